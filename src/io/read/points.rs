//! Tables of sources and receivers: one point a row.

use std::path::Path;

use super::columns::Columns;
use super::detect::refuse_all_but_text;
use super::names::is_strength;
use super::source::Source;
use super::text::{Dialect, Line, Table, excerpt};
use super::{named, signed};
use crate::error::{Result, refuse};

const MOST_POINTS: usize = 5_000_000;

/// The points of a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Points {
    /// x, (y,) z in metres, in the order of the rows.
    pub points: Vec<Vec<f64>>,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// Reads a text table of points for a model of `dimension` 2 or 3.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("table.txt");
/// std::fs::write(&path, "station;depth (m);x (km)\nR1;40;1,5\nR2;45;2,25\n")?;
/// assert_eq!(eikohelm::io::read_points(&path, 2)?.points, [[1500.0, 40.0], [2250.0, 45.0]]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_points(path: &Path, dimension: usize) -> Result<Points> {
    let mut points = Vec::new();
    let strength = |columns: &Columns| Ok(columns.labels.iter().find(|(_, label)| is_strength(label)).cloned());
    let keep = |_: &_, _: &Dialect, _: &Line, point| {
        points.push(point);
        Ok(())
    };
    let (strength, mut notices) = read_rows(path, dimension, strength, keep).map_err(named(path))?;
    notices.extend(strength.map(|(_, label)| {
        format!("the column {} is not used: it counts only for sources, with --group", excerpt(&label))
    }));
    Ok(Points { points, notices: signed(path, notices) })
}

/// Hands each row and its point to `take`, with what `study` made of the columns. Returns that, and the notices.
pub(super) fn read_rows<T>(
    path: &Path,
    dimension: usize,
    study: impl FnOnce(&Columns) -> Result<T>,
    mut take: impl FnMut(&T, &Dialect, &Line, Vec<f64>) -> Result<()>,
) -> Result<(T, Vec<String>)> {
    if !(2..=3).contains(&dimension) {
        refuse!("points have 2 or 3 coordinates, not {dimension}");
    }
    let mut source = Source::stream(path)?;
    refuse_all_but_text(&mut source)?;
    let mut table = Table::new(&mut source)?;
    let mut notices = Vec::from_iter(table.dialect.notice());
    let columns = Columns::find(&table, dimension, &mut notices)?;
    table.opening.retain(|line| line.number >= columns.first_line);
    let (studied, mut points, mut footer) = (study(&columns)?, 0, None);
    while let Some(line) = table.next()? {
        if columns.header.as_ref() == Some(&line.text) {
            continue;
        }
        match columns.point(&table.dialect, &line) {
            Ok(point) => match footer {
                Some((_, error)) => return Err(error),
                None => {
                    take(&studied, &table.dialect, &line, point)?;
                    points += 1;
                }
            },
            // Words under the table are a footer, but between its rows they are a row that went wrong.
            Err(error) if points > 0 && columns.is_footer(&table.dialect, &line) => {
                footer.get_or_insert((line, error));
            }
            Err(error) => return Err(error),
        }
        if points > MOST_POINTS {
            refuse!("there are more than {MOST_POINTS} points; split the table, or use --wavefield");
        }
    }
    if let Some((line, _)) = footer {
        notices.push(format!("line {} is taken as a footer, not as a point: {}", line.number, excerpt(&line.text)));
    }
    match columns.announced {
        Some(count) if count != points => refuse!(
            "the number above the table is {count}, but {points} points follow; check that the file is whole, or delete \
             that line"
        ),
        _ => Ok((studied, notices)),
    }
}
