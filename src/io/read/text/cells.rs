//! How a table separates its cells, and which decimal mark it uses.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::number::{Number, is_number};
use super::{Line, excerpt};
use crate::error::{Result, refuse};

/// The cells of a line that are studied.
const STUDIED: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io::read) enum Separator {
    Letter(char),
    /// Any run of spaces and tabs.
    Spaces,
}

impl Separator {
    /// Where several fit, the earlier one is the less likely to be there by chance.
    const ALL: [Self; 5] = [Self::Letter(';'), Self::Letter('|'), Self::Letter('\t'), Self::Letter(','), Self::Spaces];

    /// The cells of `line`, without their padding and quotes.
    pub fn cells(self, line: &str) -> impl Iterator<Item = &str> {
        let separates = move |byte: u8| match self {
            Self::Letter(letter) => byte == letter as u8,
            Self::Spaces => byte.is_ascii_whitespace(),
        };
        let mut rest = Some(line);
        std::iter::from_fn(move || {
            let text = match self {
                Self::Spaces => Some(rest?.trim_ascii_start()).filter(|text| !text.is_empty())?,
                Self::Letter(_) => rest?.trim_start_matches(' '),
            };
            let quoted = quoted_length(text);
            let end = text.bytes().skip(quoted).position(separates).map_or(text.len(), |at| quoted + at);
            rest = text.get(end + 1..);
            let cell = text[..end].trim();
            Some(if quoted == cell.len() && quoted > 0 { cell[1..quoted - 1].trim() } else { cell })
        })
    }

    /// How many numbers `line` has and where the first is, if it could be a row of this table.
    fn signature(self, line: &str) -> Option<(usize, usize)> {
        // In "1,5 2,5" the commas are decimal.
        let with_commas = || Self::Spaces.cells(line).take(STUDIED).filter(|word| word.contains(','));
        if self == Self::Letter(',') && with_commas().count() > 1 && with_commas().all(is_number) {
            return None;
        }
        let cells: Vec<&str> = self.cells(line).take(STUDIED).collect();
        // With the wrong separator, numbers stay stuck together.
        let is_clump = |cell: &&str| {
            let mut pieces = cell.split([' ', '\t', ';', '|']).filter(|piece| !piece.is_empty());
            !is_number(cell) && pieces.clone().count() > 1 && pieces.all(is_number)
        };
        let count = cells.iter().filter(|cell| is_number(cell)).count();
        let first = cells.iter().position(|cell| is_number(cell))?;
        (count > 1 && !cells.iter().any(is_clump)).then_some((count, first))
    }

    /// The largest group of lines with the same signature.
    fn rows(self, lines: &VecDeque<Line>) -> Vec<&Line> {
        let mut groups: BTreeMap<_, Vec<&Line>> = BTreeMap::new();
        for line in lines.iter().filter(|line| !line.is_comment) {
            if let Some(signature) = self.signature(&line.text) {
                groups.entry(signature).or_default().push(line);
            }
        }
        groups.into_values().max_by_key(|rows| (rows.len(), rows.last().map(|row| row.number))).unwrap_or_default()
    }
}

/// The length of the quotation that `text` starts with, or 0. A doubled quote stands for itself.
fn quoted_length(text: &str) -> usize {
    let [quote @ (b'"' | b'\''), inside @ ..] = text.as_bytes() else { return 0 };
    let mut at = 0;
    while let Some(offset) = inside[at..].iter().position(|byte| byte == quote) {
        at += offset + 1;
        if inside.get(at) != Some(quote) {
            return at + 1;
        }
        at += 1;
    }
    0
}

#[derive(Clone, Debug)]
pub(in crate::io::read) struct Dialect {
    pub separator: Separator,
    mark: Mark,
}

/// What the table shows about its decimal mark, which settles numbers such as 1.500 and 1,500.
#[derive(Clone, Debug, PartialEq)]
enum Mark {
    Point,
    Comma,
    /// Nothing, and no reason to doubt that a point is decimal.
    Unseen,
    /// Nothing, in a spreadsheet's dialect. This number's mark is taken as decimal.
    Assumed(String),
    /// Both kinds of mark, or a hint of thousands.
    Doubtful,
}

impl Mark {
    fn of(rows: &[&Line], separator: Separator) -> Self {
        let (mut has_points, mut has_commas, mut has_long, mut undecided) = (false, false, false, None);
        // The columns with a short whole number, and those with one such as 2.700.
        let (mut whole, mut padded) = (BTreeSet::new(), BTreeSet::new());
        for (column, cell) in rows.iter().flat_map(|row| separator.cells(&row.text).enumerate()) {
            match Number::parse(cell) {
                Some(Number::Point(_)) => has_points = true,
                Some(Number::Comma(_)) => has_commas = true,
                Some(Number::Plain(value)) if value.abs() >= 1000.0 => has_long = true,
                Some(Number::Plain(value)) if value != 0.0 => whole.extend([column]),
                Some(Number::Either { mark, .. }) => {
                    undecided.get_or_insert((cell, mark));
                    padded.extend(cell.ends_with('0').then_some(column));
                }
                _ => {}
            }
        }
        let is_spreadsheet = matches!(separator, Separator::Letter(';' | '\t'));
        match (has_points, has_commas, undecided) {
            (true, true, _) => Mark::Doubtful,
            (true, false, _) => Mark::Point,
            (false, true, _) => Mark::Comma,
            // A program that writes 200 does not write 2.700 for 2.7.
            _ if is_spreadsheet && !has_long && !whole.is_disjoint(&padded) => Mark::Doubtful,
            (_, _, Some((cell, _))) if separator == Separator::Letter(';') => Mark::Assumed(cell.into()),
            (_, _, Some((cell, '.'))) if is_spreadsheet && !whole.is_empty() => Mark::Assumed(cell.into()),
            _ => Mark::Unseen,
        }
    }
}

impl Dialect {
    pub(super) fn of(lines: &VecDeque<Line>) -> Self {
        let readings = Separator::ALL.into_iter().rev().map(|separator| (separator, separator.rows(lines)));
        // Of a title and a single row, the row is the later.
        let best = readings.max_by_key(|(_, rows)| (rows.len(), rows.last().map(|row| row.number)));
        let (separator, rows) = best
            .filter(|(_, rows)| !rows.is_empty())
            .unwrap_or_else(|| (Separator::Spaces, lines.iter().filter(|line| !line.is_comment).collect()));
        Dialect { separator, mark: Mark::of(&rows, separator) }
    }

    pub fn cells<'a>(&self, line: &'a Line) -> impl Iterator<Item = &'a str> + use<'a> {
        self.separator.cells(&line.text)
    }

    /// The value of a cell in `line`; `column` counts from 0.
    pub fn number(&self, cell: &str, line: &Line, column: usize) -> Result<f64> {
        if !matches!(self.mark, Mark::Comma | Mark::Doubtful)
            && let Ok(value) = cell.parse()
        {
            return Ok(value);
        }
        let place = || format!("line {}, column {}", line.number, column + 1);
        match Number::parse(cell) {
            Some(Number::Plain(value) | Number::Point(value) | Number::Comma(value)) => Ok(value),
            Some(Number::Either { mark, decimal, grouped }) if matches!(self.mark, Mark::Point | Mark::Comma) => {
                Ok(if (mark == '.') == (self.mark == Mark::Point) { decimal } else { grouped })
            }
            Some(Number::Either { decimal, .. }) if matches!(self.mark, Mark::Assumed(_)) => Ok(decimal),
            Some(Number::Either { mark: '.', decimal, .. }) if self.mark == Mark::Unseen => Ok(decimal),
            Some(Number::Either { decimal, grouped, .. }) => refuse!(
                "{}: {cell} could be {decimal} or {grouped}; save the table with decimal points and no thousands \
                 separators",
                place()
            ),
            None if cell.is_empty() => refuse!("{} is empty; fill it in, or delete the line", place()),
            None => refuse!("{}: {} is not a number; correct it, or start the line with #", place(), excerpt(cell)),
        }
    }

    pub fn notice(&self) -> Option<String> {
        let Mark::Assumed(cell) = &self.mark else { return None };
        Some(format!("{cell} is read as a decimal fraction; if it means thousands, save the table without separators"))
    }
}

impl std::fmt::Display for Dialect {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = match self.separator {
            Separator::Letter(';') => "semicolons",
            Separator::Letter('|') => "bars",
            Separator::Letter('\t') => "tabs",
            Separator::Letter(_) => "commas",
            Separator::Spaces => "spaces",
        };
        write!(f, "separated by {name}{}", if self.mark == Mark::Comma { ", decimal commas" } else { "" })
    }
}
