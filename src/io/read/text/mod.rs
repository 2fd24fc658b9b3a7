//! Tables of text as people and spreadsheets save them. Models and points share all of this.

mod cells;
mod lines;
mod number;

use std::collections::VecDeque;

use super::source::Source;
use crate::error::Result;
pub(super) use cells::{Dialect, Separator};
use lines::Lines;
pub(super) use lines::{Line, decoded};
pub(super) use number::is_number;

/// The bytes from which an encoding is judged.
const HEAD: usize = 1 << 13;

/// The lines from which the separator and the header are judged, and the bytes after which a few lines will do.
const OPENING_LINES: usize = 1000;
const OPENING_BYTES: usize = 1 << 20;

/// The share of digits, signs and separators at the start of a text file; `None` for a binary file.
pub(super) fn share_of_numerals(source: &mut Source) -> Result<Option<f64>> {
    Ok(decoded(source.peek(HEAD)?).map(|text| {
        let numerals = text.bytes().filter(|byte| b"0123456789+-.,;eE \t\r\n".contains(byte)).count();
        numerals as f64 / text.len().max(1) as f64
    }))
}

/// A file's lines that are not blank, the first of which can be studied before they are read.
pub(super) struct Table<'a> {
    pub opening: VecDeque<Line>,
    pub dialect: Dialect,
    rest: Lines<'a>,
}

impl<'a> Table<'a> {
    pub fn new(source: &'a mut Source) -> Result<Self> {
        let (mut rest, mut opening, mut bytes) = (Lines::new(source)?, VecDeque::new(), 0);
        while opening.len() < OPENING_LINES
            && (opening.len() < 4 || bytes < OPENING_BYTES)
            && let Some(line) = rest.next()?
        {
            bytes += line.text.len();
            opening.push_back(line);
        }
        Ok(Table { dialect: Dialect::of(&opening), opening, rest })
    }

    /// The next line that is no comment.
    pub fn next(&mut self) -> Result<Option<Line>> {
        loop {
            match self.opening.pop_front().map_or_else(|| self.rest.next(), |line| Ok(Some(line)))? {
                Some(line) if line.is_comment => {}
                line => return Ok(line),
            }
        }
    }
}

/// The start of `text`, fit to be shown in a message.
pub(super) fn excerpt(text: &str) -> String {
    let mut shown: String =
        text.chars().take(60).map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    if text.chars().nth(60).is_some() {
        shown.push('…');
    }
    format!("\"{shown}\"")
}
