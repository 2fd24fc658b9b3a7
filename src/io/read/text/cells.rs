//! How a table separates its cells, and which decimal mark it uses.

use std::collections::{BTreeMap, VecDeque};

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
    /// Whether some number can only have a decimal point, and some only a decimal comma.
    has_points: bool,
    has_commas: bool,
    /// A number such as 1.500 in a table of semicolons, where nothing shows the decimal mark.
    undecided: Option<String>,
}

impl Dialect {
    pub(super) fn of(lines: &VecDeque<Line>) -> Self {
        let readings = Separator::ALL.into_iter().rev().map(|separator| (separator, separator.rows(lines)));
        // Of a title and a single row, the row is the later.
        let best = readings.max_by_key(|(_, rows)| (rows.len(), rows.last().map(|row| row.number)));
        let (separator, rows) = best
            .filter(|(_, rows)| !rows.is_empty())
            .unwrap_or_else(|| (Separator::Spaces, lines.iter().filter(|line| !line.is_comment).collect()));
        let mut dialect = Dialect { separator, has_points: false, has_commas: false, undecided: None };
        for cell in rows.iter().flat_map(|row| separator.cells(&row.text)) {
            match Number::parse(cell) {
                Some(Number::Point(_)) => dialect.has_points = true,
                Some(Number::Comma(_)) => dialect.has_commas = true,
                Some(Number::Either { .. }) if dialect.undecided.is_none() => dialect.undecided = Some(cell.into()),
                _ => {}
            }
        }
        if dialect.has_points || dialect.has_commas || separator != Separator::Letter(';') {
            dialect.undecided = None;
        }
        dialect
    }

    pub fn cells<'a>(&self, line: &'a Line) -> impl Iterator<Item = &'a str> + use<'a> {
        self.separator.cells(&line.text)
    }

    /// The value of a cell in `line`; `column` counts from 0.
    pub fn number(&self, cell: &str, line: &Line, column: usize) -> Result<f64> {
        if !self.has_commas
            && let Ok(value) = cell.parse()
        {
            return Ok(value);
        }
        let place = || format!("line {}, column {}", line.number, column + 1);
        match Number::parse(cell) {
            Some(Number::Plain(value) | Number::Point(value) | Number::Comma(value)) => Ok(value),
            Some(Number::Either { mark, decimal, grouped }) if self.has_points != self.has_commas => {
                Ok(if (mark == '.') == self.has_points { decimal } else { grouped })
            }
            Some(Number::Either { decimal, .. }) if self.undecided.is_some() => Ok(decimal),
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
        self.undecided.as_ref().map(|cell| {
            format!("{cell} is read as a decimal fraction; if it means thousands, save the table without separators")
        })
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
        write!(f, "separated by {name}{}", if self.has_commas { ", decimal commas" } else { "" })
    }
}
