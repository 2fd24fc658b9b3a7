//! Tables of sources and receivers in which a column ties rows into shots.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::path::Path;

use num_complex::Complex64;

use super::columns::Columns;
use super::names::{AMPLITUDE, PHASE, has_word};
use super::points::read_rows;
use super::text::{Dialect, Line, excerpt};
use super::{named, signed};
use crate::acquisition::Shot;
use crate::error::{Result, refuse};

/// The shots of a table of sources and one of receivers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Shots {
    /// In the order in which the sources' table first names them.
    pub shots: Vec<Shot>,
    /// What the sources' table calls each.
    pub names: Vec<String>,
    /// The receivers of every shot, if their table does not name shots.
    pub receivers: Vec<Vec<f64>>,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// Reads the shots for a model of `dimension` 2 or 3. Rows with the same value in the column `group` are one shot.
///
/// A point's strength is amplitude × e^(i·phase), from the optional columns `amplitude` and `phase`. If the receivers'
/// table lacks the column `group`, every shot has every receiver.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let (sources, receivers) = (folder.path().join("sources.csv"), folder.path().join("receivers.csv"));
/// std::fs::write(&sources, "shot,x,z,amplitude\nA,1000,25,1\nA,1050,25,-1\nB,4000,25,2\n")?;
/// std::fs::write(&receivers, "shot,x,z\nB,3500,50\nA,1500,50\nA,1550,50\n")?;
/// let table = eikohelm::io::read_shots(&sources, Some(&receivers), "shot", 2)?;
/// assert_eq!(table.names, ["A", "B"]);
/// assert_eq!(eikohelm::Survey::of_shots(vec![6.0], table.shots).shape(), [1, 2, 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_shots(sources: &Path, receivers: Option<&Path>, group: &str, dimension: usize) -> Result<Shots> {
    let mut table = Table { group, dimension, found: Shots::default(), indices: HashMap::new(), lines: Vec::new() };
    let notices = table.read_sources(sources).map_err(named(sources))?;
    table.found.notices = signed(sources, notices);
    if let Some(receivers) = receivers {
        let notices = table.read_receivers(receivers, sources).map_err(named(receivers))?;
        table.found.notices.extend(signed(receivers, notices));
        table.require_receivers(receivers).map_err(named(sources))?;
    }
    Ok(table.found)
}

/// The shots so far.
struct Table<'a> {
    group: &'a str,
    dimension: usize,
    found: Shots,
    /// By [`key`].
    indices: HashMap<String, usize>,
    /// The first line of each shot in the sources' table.
    lines: Vec<usize>,
}

impl Table<'_> {
    fn read_sources(&mut self, path: &Path) -> Result<Vec<String>> {
        let (group, mut largest_whole_phase) = (self.group, Some(0f64));
        let study = |columns: &Columns| match group_column(columns, group)? {
            Some(names) => Ok((names, Strength::find(columns, names)?)),
            None => refuse!("{}; add that column, or correct --group", lacks(columns, group)),
        };
        let (_, mut notices) = read_rows(path, self.dimension, study, |(names, strength), dialect, line, point| {
            let name = name_in(dialect, line, *names, group)?;
            let index = *self.indices.entry(key(name).into()).or_insert(self.lines.len());
            if index == self.lines.len() {
                self.lines.push(line.number);
                self.found.names.push(name.into());
                self.found.shots.push(Shot::default());
            }
            let (amplitude, phase) = strength.of(dialect, line)?;
            let is_whole = phase.fract() == 0.0;
            largest_whole_phase = largest_whole_phase.filter(|_| is_whole).map(|largest| largest.max(phase.abs()));
            self.found.shots[index].points.push(point);
            self.found.shots[index].strengths.push(amplitude * unit(phase));
            Ok(())
        })?;
        if let Some(largest) = largest_whole_phase.filter(|&largest| largest > TAU) {
            notices.push(format!(
                "the phases are whole numbers up to {largest}, and are taken as radians; if they are degrees, name the \
                 column \"phase (deg)\""
            ));
        }
        Ok(notices)
    }

    fn read_receivers(&mut self, path: &Path, sources: &Path) -> Result<Vec<String>> {
        let (group, mut doubt) = (self.group, None);
        let study = |columns: &Columns| {
            let names = group_column(columns, group)?;
            let has_others = columns.labels.iter().any(|&(column, _)| !columns.is_coordinate(column));
            if names.is_none() && has_others {
                doubt = Some(format!("{}, so every shot has every receiver", lacks(columns, group)));
            }
            Ok(names)
        };
        let (_, notices) = read_rows(path, self.dimension, study, |names, dialect, line, point| {
            let Some(names) = *names else {
                self.found.receivers.push(point);
                return Ok(());
            };
            let name = name_in(dialect, line, names, group)?;
            let Some(&index) = self.indices.get(key(name)) else {
                refuse!(
                    "line {} is a receiver of the shot {}, which {} does not have; correct the name, or delete the line",
                    line.number,
                    excerpt(name),
                    sources.display()
                );
            };
            self.found.shots[index].receivers.get_or_insert_default().push(point);
            Ok(())
        })?;
        Ok(notices.into_iter().chain(doubt).collect())
    }

    fn require_receivers(&self, receivers: &Path) -> Result<()> {
        let is_deaf = |shot: &Shot| shot.receivers.is_none() && self.found.receivers.is_empty();
        match self.found.shots.iter().position(is_deaf) {
            None => Ok(()),
            Some(index) => refuse!(
                "line {} starts the shot {}, which has no receivers in {}; give it some, or delete the shot",
                self.lines[index],
                excerpt(&self.found.names[index]),
                receivers.display()
            ),
        }
    }
}

/// The column that `group` names, whatever its capitals, spaces and underscores.
fn group_column(columns: &Columns, group: &str) -> Result<Option<usize>> {
    let plain = |text: &str| text.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    let is_group = |label: &str| plain(label) == plain(group);
    let header = columns.header.as_deref().unwrap_or_default();
    let mut found = columns.labels.iter().filter(|(_, label)| is_group(label)).map(|&(column, _)| column);
    match (found.next(), found.next()) {
        (Some(_), Some(_)) => refuse!("the header {} has two columns \"{group}\"; rename one", excerpt(header)),
        (Some(column), None) => require_no_coordinate(columns, column).map(|()| Some(column)),
        _ if columns.labels.is_empty() && header.split([' ', '\t', ',', ';', '|']).any(is_group) => refuse!(
            "the header {} does not have one name for each column, so \"{group}\" cannot be placed; separate its names \
             as the rows do",
            excerpt(header)
        ),
        _ => Ok(None),
    }
}

/// Where a table has only as many numbers as a point needs, they are taken as coordinates whatever their names.
fn require_no_coordinate(columns: &Columns, column: usize) -> Result<()> {
    match columns.labels.iter().find(|label| label.0 == column && columns.is_coordinate(column)) {
        None => Ok(()),
        Some((_, label)) => refuse!(
            "the header {} lacks a coordinate beside the column {}; name the columns x, (y,) z",
            excerpt(columns.header.as_deref().unwrap_or_default()),
            excerpt(label)
        ),
    }
}

fn lacks(columns: &Columns, group: &str) -> String {
    match &columns.header {
        Some(header) => {
            format!("the header {} above line {} has no column \"{group}\"", excerpt(header), columns.first_line)
        }
        None => format!("no header above line {} names a column \"{group}\"", columns.first_line),
    }
}

fn name_in<'a>(dialect: &Dialect, line: &'a Line, column: usize, group: &str) -> Result<&'a str> {
    match dialect.cells(line).nth(column).filter(|name| !name.is_empty()) {
        Some(name) => Ok(name),
        None => refuse!("line {} has nothing in the column \"{group}\"; name its shot in every row", line.number),
    }
}

/// What identifies a shot. Programs write one whole number as 7, 007, 7.0 or 7,00.
fn key(name: &str) -> &str {
    let (whole, fraction) = name.split_once(['.', ',']).unwrap_or((name, ""));
    // In 7.000 the point may separate thousands.
    let has_no_fraction = fraction.len() != 3 && fraction.bytes().all(|digit| digit == b'0');
    if !has_no_fraction || whole.is_empty() || !whole.bytes().all(|digit| digit.is_ascii_digit()) {
        return name;
    }
    &whole[whole.find(|digit| digit != '0').unwrap_or(whole.len() - 1)..]
}

/// e^(i·phase), to the same last bit on every system, so that a folder resumes on any.
fn unit(phase: f64) -> Complex64 {
    Complex64::new(libm::cos(phase), libm::sin(phase))
}

/// The columns that give a point's strength.
struct Strength {
    amplitude: Option<usize>,
    /// With the radians in its unit.
    phase: Option<(usize, f64)>,
}

impl Strength {
    fn find(columns: &Columns, group: usize) -> Result<Self> {
        let pick = |names: &[&str]| {
            let mut found = columns.labels.iter().filter(|(column, label)| *column != group && has_word(label, names));
            match (found.next(), found.next()) {
                (Some((_, first)), Some((_, second))) => refuse!(
                    "the columns {} and {} could each be the {}; rename the one that is not",
                    excerpt(first),
                    excerpt(second),
                    names[0]
                ),
                (Some((column, label)), None) => {
                    require_no_coordinate(columns, *column).map(|()| Some((*column, label.as_str())))
                }
                _ => Ok(None),
            }
        };
        let (amplitude, phase) = (pick(&AMPLITUDE)?, pick(&PHASE)?);
        // `words` splits "dB" at its capital.
        let is_relative = |label: &str| label.contains('%') || has_word(&label.to_lowercase(), &["db", "decibels"]);
        if let Some((_, label)) = amplitude.filter(|(_, label)| is_relative(label)) {
            refuse!("the column {} is not a plain factor; convert it to one, and name it amplitude", excerpt(label));
        }
        let radians = |label: &str| match () {
            () if label.contains(['°', 'º']) || has_word(label, &["deg", "degree", "degrees", "grad"]) => TAU / 360.0,
            () if has_word(label, &["cycles", "turns"]) => TAU,
            () => 1.0,
        };
        Ok(Strength {
            amplitude: amplitude.map(|(column, _)| column),
            phase: phase.map(|(column, label)| (column, radians(label))),
        })
    }

    /// A row's amplitude, and its phase in radians.
    fn of(&self, dialect: &Dialect, line: &Line) -> Result<(f64, f64)> {
        let number = |column: usize| {
            let cell = dialect.cells(line).nth(column).unwrap_or_default();
            match dialect.number(cell, line, column)? {
                value if value.abs() <= f64::from(f32::MAX) => Ok(value),
                _ => {
                    refuse!("line {}, column {}: {} is no strength; correct it", line.number, column + 1, excerpt(cell))
                }
            }
        };
        let phase = self.phase.map_or(Ok(0.0), |(column, radians)| number(column).map(|phase| phase * radians));
        Ok((self.amplitude.map_or(Ok(1.0), number)?, phase?))
    }
}
