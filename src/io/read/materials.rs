//! Tables of materials: a header, and a row for each label or Hounsfield value.

use std::f64::consts::LN_10;
use std::path::Path;

use super::detect::refuse_all_but_text;
use super::names::words;
use super::source::Source;
use super::text::{Dialect, Line, Separator, Table, excerpt, is_number};
use super::{named, signed};
use crate::error::{Result, refuse};
use crate::model::materials::{Key, Material, Materials};
use crate::text::joined;

const EXAMPLE: &str = "\"label,name,velocity,density,attenuation\"";
const DECIBELS_IN_A_NEPER: f64 = 20.0 / LN_10;

/// A table of materials, and how its file was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MaterialsFile {
    /// The table.
    pub materials: Materials,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// Reads a text table with the columns `label` or `hu`, `velocity`, and optionally `name`, `density` and `attenuation`.
pub fn read_materials(path: &Path) -> Result<MaterialsFile> {
    let MaterialsFile { materials, notices } = read(path).map_err(named(path))?;
    Ok(MaterialsFile { materials, notices: signed(path, notices) })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Column {
    Label,
    Hounsfield,
    Name,
    Velocity,
    Density,
    Attenuation,
}

/// Words that add nothing to a column's name.
const FILLERS: [&str; 10] = ["in", "of", "per", "at", "sound", "mass", "coefficient", "coeff", "unit", "units"];

impl Column {
    fn of(word: &str) -> Option<Column> {
        Some(match word {
            "label" | "labels" => Column::Label,
            "hu" | "hounsfield" => Column::Hounsfield,
            "name" | "names" | "tissue" | "material" => Column::Name,
            "velocity" | "speed" | "vp" | "c" => Column::Velocity,
            "density" | "rho" | "ρ" => Column::Density,
            "attenuation" | "alpha" | "α" => Column::Attenuation,
            _ => return None,
        })
    }

    /// The column that `cell` names.
    fn named_by(cell: &str) -> Option<Column> {
        let found: Vec<Column> = words(cell).iter().filter_map(|word| Column::of(word)).collect();
        let has_name = words(cell).iter().any(|word| word == "name");
        // "Tissue label" holds labels, and "label name" holds names.
        let quantity = found.iter().find(|&&column| column != Column::Name).filter(|_| !has_name);
        quantity.or(found.iter().find(|&&column| column == Column::Name)).copied()
    }

    /// What turns this column's values into the usual unit, if the rest of its heading is a known unit.
    fn scale(self, heading: &str) -> Option<f64> {
        let is_unit = |word: &String| Column::of(word).is_none() && !FILLERS.contains(&word.as_str());
        let unit: String = words(heading).into_iter().filter(is_unit).collect();
        // An attenuation "at 0.5 MHz" is not the one at 1 MHz.
        let is_other_frequency = heading.contains(|letter| ('2'..='9').contains(&letter) || letter == '0');
        let per_megahertz = ["mhzy", "mhz"].iter().fold(unit.clone(), |unit, word| unit.replace(word, ""));
        match (self, unit.as_str()) {
            (Column::Name, _) | (Column::Label | Column::Hounsfield, "" | "id" | "value" | "number" | "ct") => {
                Some(1.0)
            }
            (Column::Velocity, "" | "ms" | "mps" | "msec") | (Column::Density, "" | "kgm") => Some(1.0),
            (Column::Velocity, "kms" | "mmus" | "mmµs" | "mmμs") => Some(1e3),
            (Column::Density, "gcm" | "gcc" | "gml") => Some(1e3),
            (Column::Attenuation, _) if !is_other_frequency => match per_megahertz.as_str() {
                "" | "dbcm" => Some(1.0),
                "dbmm" => Some(10.0),
                "dbm" => Some(0.01),
                "npcm" => Some(DECIBELS_IN_A_NEPER),
                "npm" => Some(DECIBELS_IN_A_NEPER / 100.0),
                _ => None,
            },
            _ => None,
        }
    }
}

/// Where each known column is, and what its values are multiplied by.
struct Header {
    key: Key,
    places: Vec<(Column, usize, f64)>,
    width: usize,
}

impl Header {
    fn new(mut headings: Vec<String>, units: Option<Vec<String>>, notices: &mut Vec<String>) -> Result<Self> {
        let columns: Vec<Option<Column>> = headings.iter().map(|heading| Column::named_by(heading)).collect();
        headings.iter_mut().zip(units.unwrap_or_default()).for_each(|(heading, unit)| *heading += &format!(" {unit}"));
        let (mut places, mut unknown) = (Vec::<(Column, usize, f64)>::new(), Vec::new());
        for (place, (heading, column)) in headings.iter().zip(columns).enumerate() {
            match column.map(|column| (column, column.scale(heading))) {
                Some((column, Some(_))) if places.iter().any(|known| known.0 == column) => {
                    refuse!("{} names a column for the second time; delete or rename one", excerpt(heading))
                }
                Some((column, Some(scale))) => places.push((column, place, scale)),
                _ if heading.trim().is_empty() => {}
                _ => unknown.push((column, excerpt(heading))),
            }
        }
        let has = |column: Column| places.iter().any(|known| known.0 == column);
        let lacking = |column: &Option<Column>| column.is_some_and(|column| !has(column));
        if let Some((_, heading)) = unknown.iter().find(|(column, _)| lacking(column)) {
            refuse!(
                "the column {heading} has a unit or a meaning that is not known; give velocity in m/s, density in \
                 kg/m³ and attenuation in dB/cm at 1 MHz, under the header {EXAMPLE}"
            );
        }
        let key = match (has(Column::Label), has(Column::Hounsfield), has(Column::Velocity)) {
            (true, false, true) => Key::Label,
            (false, true, true) => Key::Hounsfield,
            (true, true, _) => refuse!("there is a column `label` and a column `hu`; keep the one that the scan holds"),
            _ => refuse!("the header needs `label` or `hu`, and `velocity`, as in {EXAMPLE}"),
        };
        let unknown = joined(unknown.into_iter().map(|(_, heading)| heading), ", ");
        for (column, name) in [(Column::Density, "density"), (Column::Attenuation, "attenuation")] {
            if !has(column) && !unknown.is_empty() {
                refuse!("there is no column `{name}`, and {unknown} is not known; rename it, or delete it");
            }
        }
        if !unknown.is_empty() {
            notices.push(format!("these columns are not used: {unknown}"));
        }
        if key == Key::Hounsfield && has(Column::Name) {
            notices.push(
                "the names are not used, since a table by `hu` blends its rows; labels give peaks by name".into(),
            );
        }
        Ok(Header { key, places, width: headings.len() })
    }

    fn row(&self, dialect: &Dialect, line: &Line) -> Result<(f64, Material)> {
        let cells: Vec<&str> = dialect.cells(line).collect();
        let is_spaced = dialect.separator == Separator::Spaces;
        if cells.iter().skip(self.width).any(|cell| !cell.is_empty()) || (is_spaced && cells.len() < self.width) {
            refuse!(
                "line {} has {} cells, but the header has {}: {}; put quotes round a name of several words, and use \
                 decimal points",
                line.number,
                cells.len(),
                self.width,
                excerpt(&line.text)
            );
        }
        let cell = |column: Column| {
            let &(_, place, scale) = self.places.iter().find(|known| known.0 == column)?;
            Some((cells.get(place).copied().unwrap_or_default(), place, scale))
        };
        let number = |column: Column| {
            cell(column).map(|(text, place, scale)| Ok(dialect.number(text, line, place)? * scale)).transpose()
        };
        let required = |column: Column| number(column).map(|value| value.expect("the header has it"));
        let name = cell(Column::Name).map(|cell| cell.0.replace("\"\"", "\"")).filter(|name| !name.is_empty());
        let key = required(if self.key == Key::Label { Column::Label } else { Column::Hounsfield })?;
        let (velocity, density) = (required(Column::Velocity)?, number(Column::Density)?);
        Ok((key, Material { name, velocity, density, attenuation: number(Column::Attenuation)? }))
    }
}

/// The cells of a header. Between spaces, a unit in brackets belongs to the name before it.
fn headings(dialect: &Dialect, line: &Line) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for cell in dialect.cells(line) {
        match headings.last_mut() {
            Some(name) if dialect.separator == Separator::Spaces && cell.starts_with(['(', '[']) => name.push_str(cell),
            _ => headings.push(cell.to_owned()),
        }
    }
    headings
}

fn read(path: &Path) -> Result<MaterialsFile> {
    let mut source = Source::stream(path)?;
    refuse_all_but_text(&mut source)?;
    let mut table = Table::new(&mut source)?;
    let (dialect, mut notices) = (table.dialect.clone(), Vec::from_iter(table.dialect.notice()));
    let numbers = |line: &Line| dialect.cells(line).filter(|cell| is_number(cell)).count();
    let known = |line: &Line| headings(&dialect, line).iter().filter_map(|cell| Column::named_by(cell)).count();
    // A title may have a column's word in it too, so the header is the line with the most of them.
    let candidates = table.opening.iter().enumerate().filter(|(_, line)| numbers(line) == 0 && known(line) > 1);
    let Some((at, _)) = candidates.min_by_key(|(_, line)| (line.is_comment, std::cmp::Reverse(known(line)))) else {
        refuse!("no line names the columns; start the table with a header such as {EXAMPLE}");
    };
    let title = table.opening.drain(..=at).next_back().expect("the header is among the lines");
    let is_units = |line: &mut Line| !line.is_comment && numbers(line) == 0 && line.text.contains('/');
    let has_units = dialect.separator != Separator::Spaces && table.opening.front_mut().is_some_and(is_units);
    let units = has_units.then(|| table.opening.pop_front()).flatten().map(|line| headings(&dialect, &line));
    let header = Header::new(headings(&dialect, &title), units, &mut notices)?;

    let (mut rows, mut footer) = (Vec::new(), None);
    while let Some(line) = table.next()?.filter(|_| rows.len() <= 1 << 16) {
        let starts_with_words = dialect.cells(&line).next().is_some_and(|cell| cell.starts_with(char::is_alphabetic));
        match header.row(&dialect, &line) {
            _ if line.text == title.text => {}
            Ok(row) => match footer {
                Some((_, error)) => return Err(error),
                None => rows.push(row),
            },
            // Words under the table are a footer, but between its rows they are a row that went wrong.
            Err(error) if !rows.is_empty() && starts_with_words && numbers(&line) < 2 => {
                footer.get_or_insert((line, error));
            }
            Err(error) => return Err(error),
        }
    }
    if let Some((line, _)) = footer {
        notices.push(format!("line {} is taken as a footer, not as a material: {}", line.number, excerpt(&line.text)));
    }
    Ok(MaterialsFile { materials: Materials::new(header.key, rows)?, notices })
}
