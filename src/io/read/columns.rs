//! Which columns of a table hold x, (y,) z, and where its rows begin.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::names::{Meaning, Name, words};
use super::text::{Dialect, Line, Separator, Table, excerpt, is_number};
use crate::error::{Result, refuse};

/// The cells of a line that are looked at.
const MOST_COLUMNS: usize = 1000;

pub(super) struct Columns {
    /// For each coordinate, its column and the metres in its unit.
    places: Vec<(usize, f64)>,
    /// For a 2D model, a column of y and the one value that it must keep.
    constant: Option<(usize, f64)>,
    /// No row has a number from this column on, unless a decimal comma split one.
    end: usize,
    pub first_line: usize,
    pub header: Option<String>,
    /// The header's cell over each column, if it has one for each.
    pub labels: Vec<(usize, String)>,
    /// The count of points, where that stands alone above them.
    pub announced: Option<usize>,
}

/// A line before the rows, and the names on it by column.
struct Heading<'a> {
    line: &'a Line,
    names: Vec<(usize, Name)>,
    /// Whether each cell stands over a column, rather than the words only giving an order.
    is_aligned: bool,
}

/// The lines from which the columns are judged.
struct Opening<'a> {
    dialect: &'a Dialect,
    /// The columns that hold a number in the usual row, and that row's cells without trailing empty ones.
    numeric: Vec<usize>,
    width: usize,
    dimension: usize,
}

impl Columns {
    pub fn find(table: &Table, dimension: usize, notices: &mut Vec<String>) -> Result<Self> {
        let (dialect, lines) = (&table.dialect, Vec::from_iter(&table.opening));
        let Some(usual) = usual_row(dialect, &lines) else {
            refuse!("no line holds a point; write one a line, as {}", letters(dimension));
        };
        let numeric = numeric_columns(dialect, lines[usual]);
        let opening = Opening { dialect, width: cells(dialect, lines[usual]).len(), numeric, dimension };
        let last_above = |end: usize| (0..end).rev().find_map(|at| Some((at, opening.heading(lines[at])?)));
        // A title with numbers in it can look like a row, so a header is also sought below that.
        let below =
            (usual..lines.len()).take(5).find(|&at| !lines[at].is_comment && opening.heading(lines[at]).is_some());
        let below = below.filter(|_| !cells(dialect, lines[usual]).first().is_some_and(|cell| is_number(cell)));
        let mut heading = last_above(usual).or_else(|| last_above(below? + 1));
        let mut start = heading.as_ref().map_or(0, |(at, _)| at + 1);
        if let Some((_, heading)) = &mut heading
            && let Some(units) = lines.get(start).and_then(|line| opening.units(line, heading))
        {
            heading.names.iter_mut().zip(units).for_each(|((_, name), scale)| name.scale = scale.or(name.scale));
            start += 1;
        }
        let is_titled = heading.as_ref().is_some_and(|(_, heading)| !heading.line.is_comment);
        let is_first = |at: &usize| !lines[*at].is_comment && (is_titled || opening.is_row(lines[*at]));
        let Some(first) = (start..lines.len()).find(is_first) else {
            refuse!("no point follows the header; write one a line, as {}", letters(dimension));
        };
        let above = lines[..first].iter().filter(|line| !line.is_comment);
        let announced = above.filter_map(|line| line.text.trim().parse().ok()).next_back().filter(|_| !is_titled);
        let (places, constant, end, header) = (Vec::new(), None, usize::MAX, None);
        let mut columns =
            Columns { places, constant, end, first_line: lines[first].number, header, labels: Vec::new(), announced };
        match heading {
            Some((_, heading)) => columns.name(&opening, &heading, lines[first], notices)?,
            None => columns.count(&opening, &lines[..first], lines[usual], notices)?,
        }
        Ok(columns)
    }

    /// Takes the numbers of a row in order.
    fn count(&mut self, opening: &Opening, above: &[&Line], row: &Line, notices: &mut Vec<String>) -> Result<()> {
        let (found, dimension) = (opening.numeric.len(), opening.dimension);
        if found != dimension {
            refuse!(
                "line {} has {found} coordinates, but the model is {dimension}D and takes {dimension}; write {1}, or \
                 name the columns in a header such as \"id,{1}\"",
                row.number,
                letters(dimension)
            );
        }
        self.places = opening.numeric.iter().map(|&column| (column, 1.0)).collect();
        self.end = opening.width;
        if let Some(line) = above.iter().rfind(|line| !line.is_comment).filter(|_| self.announced.is_none()) {
            notices.push(format!(
                "line {} does not name the columns, so they are taken as {} in metres: {}",
                line.number,
                letters(dimension),
                excerpt(&line.text)
            ));
        }
        Ok(())
    }

    /// Takes the columns that `heading` names.
    fn name(&mut self, opening: &Opening, heading: &Heading, row: &Line, notices: &mut Vec<String>) -> Result<()> {
        let dimension = opening.dimension;
        let header = format!("the header in line {}, {},", heading.line.number, excerpt(&heading.line.text));
        let pick = |meaning: Meaning| {
            let named = heading.names.iter().copied().filter(|(_, name)| name.meaning == Some(meaning));
            let plainest = named.clone().map(|(_, name)| name.other_words).min();
            match named.filter(|(_, name)| Some(name.other_words) == plainest).collect::<Vec<_>>()[..] {
                [_, _, ..] if matches!(meaning, Meaning::Axis(_)) => {
                    refuse!("{header} has two columns for one axis; delete or rename the one that is not meant")
                }
                ref found => Ok(found.first().copied()),
            }
        };
        let x = pick(Meaning::Axis(0))?.or(pick(Meaning::Distance)?);
        let (mut y, mut z) = (pick(Meaning::Axis(1))?, pick(Meaning::Axis(2))?);
        if z.is_none() && pick(Meaning::Elevation)?.is_some() {
            refuse!("{header} gives elevations, but z points down; give depths in a column named z");
        }
        if x.is_none() && pick(Meaning::Angle)?.is_some() {
            refuse!("{header} gives degrees; project them to metres in columns named {}", letters(dimension));
        }
        if dimension == 2 && z.is_none() && x.is_some() && y.is_some() {
            notices.push("there is no column z, so y is taken as the depth".into());
            z = y.take();
        }
        let wanted = if dimension == 2 { vec![x.or_else(|| y.take()), z] } else { vec![x, y, z] };
        // Where the numbers leave no choice, the columns without a known name are the missing axes.
        let is_named = |column: &usize| wanted.iter().flatten().any(|(named, _)| named == column);
        let mut spare =
            heading.names.iter().filter(|(column, _)| opening.numeric.contains(column) && !is_named(column));
        let (has_no_choice, is_complete) = (opening.numeric.len() == dimension, wanted.iter().all(Option::is_some));
        let filled = wanted.iter().map(|found| found.or_else(|| spare.next().copied().filter(|_| has_no_choice)));
        let Some(chosen) = filled.collect::<Option<Vec<_>>>() else {
            refuse!(
                "{header} does not name the {dimension} coordinates of a {dimension}D model: {}",
                letters(dimension)
            );
        };
        self.places = chosen.iter().map(|(column, name)| (*column, name.scale.unwrap_or(1.0))).collect();
        let is_plain = heading.is_aligned && chosen.iter().all(|(_, name)| name.other_words == 0);
        if !is_complete || (!is_plain && !self.places.is_sorted_by_key(|place| place.0)) {
            let numbers: Vec<usize> = self.places.iter().map(|place| place.0 + 1).collect();
            notices.push(format!("by {header} {} are taken from columns {numbers:?}", letters(dimension)));
        }
        if self.places.iter().any(|place| place.1 != 1.0) {
            notices.push(format!("by {header} positions were converted to metres"));
        }
        if let (2, Some((column, _))) = (dimension, y) {
            let value = opening.dialect.cells(row).nth(column).map(|cell| opening.dialect.number(cell, row, column));
            self.constant = value.and_then(Result::ok).map(|value| (column, value));
        }
        self.end = if heading.is_aligned { heading.names.last().map_or(0, |last| last.0 + 1) } else { opening.width };
        self.header = Some(heading.line.text.clone());
        if heading.is_aligned {
            self.labels = heading.names.iter().map(|name| name.0).zip(opening.labels(heading.line)).collect();
        }
        Ok(())
    }

    pub fn is_coordinate(&self, column: usize) -> bool {
        self.places.iter().any(|place| place.0 == column) || self.constant.is_some_and(|y| y.0 == column)
    }

    pub fn point(&self, dialect: &Dialect, line: &Line) -> Result<Vec<f64>> {
        let (cells, dimension) = (cells(dialect, line), self.places.len());
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        let beyond = cells.iter().skip(self.end).any(|cell| is_number(cell));
        if beyond || self.places.iter().any(|place| place.0 >= cells.len()) {
            refuse!(
                "line {} has too {} cells for {dimension} coordinates: {}; write each row like the others, with \
                 decimal points",
                line.number,
                if beyond { "many" } else { "few" },
                excerpt(&line.text)
            );
        }
        if let Some(word) = total(&cells) {
            refuse!("line {} is a row of totals (\"{word}\") among the points; delete it", line.number);
        }
        if let Some(unit) = cells.iter().find(|cell| ["km", "cm", "mm", "ft"].contains(cell)) {
            refuse!(
                "line {} is in {unit}; give metres, or put the unit in a header such as \"x ({unit})\"",
                line.number
            );
        }
        if let Some((column, value)) = self.constant
            && dialect.number(cell(column), line, column)? != value
        {
            refuse!(
                "line {}: y varies, so the points have 3 coordinates, but the model is 2D; delete the column y",
                line.number
            );
        }
        let coordinate = |&(column, scale): &(usize, f64)| match dialect.number(cell(column), line, column)? * scale {
            value if value.is_finite() => Ok(value),
            _ => refuse!("line {}, column {}: {} is no position; correct it", line.number, column + 1, cell(column)),
        };
        self.places.iter().map(coordinate).collect()
    }

    /// Whether `line` could be a footer: totals, or words with no number where a coordinate belongs.
    pub fn is_footer(&self, dialect: &Dialect, line: &Line) -> bool {
        let cells = cells(dialect, line);
        let has_coordinate = self.places.iter().any(|place| cells.get(place.0).is_some_and(|cell| is_number(cell)));
        let is_words = cells.first().is_some_and(|cell| cell.starts_with(char::is_alphabetic));
        total(&cells).is_some() || (is_words && !has_coordinate)
    }
}

impl Opening<'_> {
    /// Whether `line` is meant as a row, even a faulty one, rather than as a title.
    fn is_row(&self, line: &Line) -> bool {
        let (cells, numeric) = (cells(self.dialect, line), numeric_columns(self.dialect, line));
        let shared = self.numeric.iter().filter(|column| numeric.contains(column)).count();
        let is_count = line.text.trim().parse::<usize>().is_ok() && self.numeric.len() > 1;
        let looks_numeric =
            |cell: &&str| cell.starts_with(|first: char| first.is_ascii_digit() || "+-.#".contains(first));
        let has_words = line.text.matches(char::is_alphabetic).count() > 3;
        let is_garbled = !has_words && cells.len() > 1 && cells.first().is_some_and(looks_numeric);
        // "Line 7, 2024" is a title; "missing,40" and "about 200.5,40" are not.
        let is_title_word = |cell: &&str| cell.contains(' ') && !cell.contains('.');
        let is_title = has_words && (self.dialect.separator == Separator::Spaces || cells.iter().any(is_title_word));
        let is_partial = shared > 0 && !is_title && cells.len() == self.width;
        !is_count && (shared == self.numeric.len() || is_garbled || is_partial)
    }

    /// The names on `line`, if it is a header.
    fn heading<'a>(&self, line: &'a Line) -> Option<Heading<'a>> {
        let cells = self.labels(line);
        if cells.iter().any(|cell| is_number(cell)) {
            return None;
        }
        let names: Vec<Name> = cells.iter().map(|cell| Name::of(cell)).collect();

        let is_positional = matches!(self.dialect.separator, Separator::Letter(_)) && !line.is_comment;
        // R leaves the column of row names out of the header.
        let shift = usize::from(names.len() + 1 == self.width && line.text.starts_with('"') && !is_positional);
        let named: Vec<(usize, Name)> =
            names.iter().enumerate().map(|(column, &name)| (column + shift, name)).collect();
        let over_numbers =
            named.iter().filter(|(column, name)| name.meaning.is_some() && self.numeric.contains(column));
        let is_aligned = match (over_numbers.count(), names.len() + shift == self.width) {
            (2.., is_as_wide) => is_as_wide || is_positional,
            (1, is_as_wide) => is_as_wide && !line.is_comment,
            _ => false,
        };
        let is_sentence = line.is_comment && names.iter().any(|name| name.meaning.is_some() && name.other_words > 0);
        if is_aligned && !is_sentence {
            return Some(Heading { line, names: named, is_aligned });
        }
        let (mut ordered, mut other_words) = (Vec::<Name>::new(), 0);
        for word in words(&line.text).iter().map(|word| Name::of(word)) {
            match (word.meaning, word.scale) {
                (Some(_), _) => ordered.push(word),
                (_, Some(_)) => ordered.iter_mut().for_each(|name| name.scale = name.scale.or(word.scale)),
                _ => other_words += word.other_words,
            }
        }
        let lists_axes = ordered.len() == self.numeric.len() && ordered.len() >= self.dimension;
        let is_terse = other_words <= 1 + self.width - self.numeric.len();
        let names = self.numeric.iter().copied().zip(ordered).collect();
        (lists_axes && is_terse).then_some(Heading { line, names, is_aligned: false })
    }

    /// The cells of a header. Between spaces, a unit in brackets belongs to the name before it.
    fn labels(&self, line: &Line) -> Vec<String> {
        let mut labels: Vec<String> = Vec::new();
        for cell in cells(self.dialect, line) {
            match labels.last_mut() {
                Some(name) if self.dialect.separator == Separator::Spaces && cell.starts_with(['(', '[']) => {
                    name.push_str(cell);
                }
                _ => labels.push(cell.to_owned()),
            }
        }
        labels
    }

    /// The scale for each of the heading's names, if `line` is a row of units.
    fn units(&self, line: &Line, heading: &Heading) -> Option<Vec<Option<f64>>> {
        let cells = cells(self.dialect, line);
        let names: Vec<Name> = cells.iter().map(|cell| Name::of(cell)).collect();
        let scales: Vec<f64> = names.iter().filter_map(|name| name.scale).collect();
        if scales.is_empty() || cells.iter().any(|cell| cell.contains(|letter: char| letter.is_ascii_digit())) {
            return None;
        }
        let is_uniform = scales.iter().all(|&scale| scale == scales[0]) && names.len() < self.width;
        let scale = |column: usize| if is_uniform { Some(scales[0]) } else { names.get(column)?.scale };
        let is_terse = names.iter().map(|name| name.other_words).sum::<usize>() < self.width;
        is_terse.then(|| heading.names.iter().map(|&(column, _)| scale(column)).collect())
    }
}

fn cells<'a>(dialect: &Dialect, line: &'a Line) -> Vec<&'a str> {
    let mut cells: Vec<&str> = dialect.cells(line).take(MOST_COLUMNS).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// The cell that marks a spreadsheet's row of totals.
fn total<'a>(cells: &[&'a str]) -> Option<&'a str> {
    let words = ["total", "totals", "grand total", "subtotal", "sum", "summe", "mean", "average"];
    cells.iter().copied().find(|cell| words.iter().any(|word| cell.trim_end_matches(':').eq_ignore_ascii_case(word)))
}

fn numeric_columns(dialect: &Dialect, line: &Line) -> Vec<usize> {
    cells(dialect, line).iter().enumerate().filter(|(_, cell)| is_number(cell)).map(|(column, _)| column).collect()
}

/// The first of the lines that have their numbers in the most common columns.
fn usual_row(dialect: &Dialect, lines: &[&Line]) -> Option<usize> {
    let mut groups: BTreeMap<Vec<usize>, (usize, usize)> = BTreeMap::new();
    for (at, line) in lines.iter().enumerate().filter(|(_, line)| !line.is_comment) {
        groups.entry(numeric_columns(dialect, line)).or_insert((0, at)).0 += 1;
    }
    groups.remove(&Vec::new());
    let rank = |(columns, (count, first)): &(Vec<usize>, (usize, usize))| {
        (columns.len() > 1, *count, Reverse(columns[0]), Reverse(*first))
    };
    groups.into_iter().max_by_key(rank).map(|(_, (_, first))| first)
}

fn letters(dimension: usize) -> &'static str {
    if dimension == 2 { "x,z" } else { "x,y,z" }
}
