//! From bytes in any usual encoding to lines, with comments told apart.

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::HEAD;
use crate::error::{Result, refuse};
use crate::io::read::source::Source;
use crate::memory::readable;

/// In bytes. Gzipped text may also expand to this size whatever its ratio.
const LONGEST_LINE: usize = 64_000_000;

/// The lines that one quoted cell may span.
const LONGEST_QUOTE: usize = 100;

pub(in crate::io::read) struct Line {
    /// From 1.
    pub number: usize,
    /// Without a trailing comment; a comment's own text is without its marker.
    pub text: String,
    pub is_comment: bool,
}

fn encoding(head: &[u8]) -> &'static Encoding {
    // Without a byte-order mark, UTF-16 shows in the zero that pads each digit.
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let is_padded = |parity: usize| 4 * zeros(parity) > head.len() && 8 * zeros(1 - parity) < zeros(parity);
    match (Encoding::for_bom(head), std::str::from_utf8(head)) {
        (Some((marked, _)), _) => marked,
        _ if is_padded(1) => UTF_16LE,
        _ if is_padded(0) => UTF_16BE,
        // Which code page it is matters little: numbers are the same in all.
        (_, Err(error)) if error.error_len().is_some() => WINDOWS_1252,
        _ => UTF_8,
    }
}

/// The text in `bytes`; `None` if they are binary.
pub(in crate::io::read) fn decoded(bytes: &[u8]) -> Option<String> {
    let text = encoding(bytes).decode(bytes).0;
    let text = text.trim_end_matches('\0');
    let is_binary = |byte: u8| byte < b' ' && !b"\t\n\x0b\x0c\r\x1a\x1b".contains(&byte);
    (!text.is_empty() && !text.bytes().any(is_binary)).then(|| text.to_owned())
}

pub(super) struct Lines<'a> {
    source: &'a mut Source,
    /// `None` at the end of the file.
    decoder: Option<Decoder>,
    /// Decoded text, of which everything before `start` has been handed out.
    text: String,
    start: usize,
    number: usize,
    after_return: bool,
}

impl<'a> Lines<'a> {
    pub fn new(source: &'a mut Source) -> Result<Self> {
        source.allow(LONGEST_LINE as u64)?;
        let head = source.peek(HEAD)?;
        if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
            refuse!("the text is in UTF-32; save it as UTF-8");
        }
        if decoded(head).is_none() {
            refuse!("this is not a text table; save it as CSV, or with numpy.savetxt");
        }
        let decoder = Some(encoding(head).new_decoder());
        Ok(Lines { source, decoder, text: String::new(), start: 0, number: 0, after_return: false })
    }

    /// The next line with something on it.
    pub fn next(&mut self) -> Result<Option<Line>> {
        // Spreadsheets save an empty row as its separators; people and programs rule off a header.
        let is_blank = |letter: char| letter.is_whitespace() || ",;|\"-=_+:*`\u{feff}\x1a\0".contains(letter);
        while let Some(line) = self.physical()? {
            if line.chars().all(is_blank) {
                continue;
            }
            let line = line.trim_matches([' ', '\u{feff}', '\x1a', '\0']);
            if let Some(comment) = comment(line) {
                return Ok(Some(Line { text: comment.to_owned(), number: self.number, is_comment: true }));
            }
            let (mut text, number) = (without_comment(line).to_owned(), self.number);
            while has_open_quote(&text) {
                let is_near = self.number - number < LONGEST_QUOTE && text.len() < HEAD;
                match self.physical()? {
                    Some(more) if is_near => text.extend([" ", more]),
                    _ => refuse!("line {number} opens a quote that is never closed; close it"),
                }
            }
            return Ok(Some(Line { text, number, is_comment: false }));
        }
        Ok(None)
    }

    /// The text up to the next LF, CR or CRLF.
    fn physical(&mut self) -> Result<Option<&str>> {
        let mut searched = 0;
        loop {
            let rest = &self.text.as_bytes()[self.start..];
            let end = rest[searched..].iter().position(|&byte| byte == b'\n' || byte == b'\r').map(|at| searched + at);
            if end.is_none() && self.decoder.is_some() {
                searched = rest.len();
                self.decode_more()?;
                continue;
            }
            if rest.is_empty() {
                return Ok(None);
            }
            let (first, length) = (self.start, end.unwrap_or(rest.len()));
            let completes_crlf = self.after_return && rest[0] == b'\n';
            self.after_return = rest.get(length) == Some(&b'\r');
            self.start += rest.len().min(length + 1);
            if !completes_crlf {
                self.number += 1;
                return Ok(Some(&self.text[first..first + length]));
            }
        }
    }

    fn decode_more(&mut self) -> Result<()> {
        self.text.drain(..std::mem::take(&mut self.start));
        if self.text.len() > LONGEST_LINE {
            refuse!("line {} is longer than {}; save the data as .npy", self.number + 1, readable(LONGEST_LINE as f64));
        }
        let mut bytes = [0; 1 << 15];
        let count = self.source.read(&mut bytes)?;
        if let Some(decoder) = &mut self.decoder {
            // `decode_to_string` touches all spare capacity, so a long line is not decoded in place.
            let mut piece = String::with_capacity(3 * count + 16);
            let _ = decoder.decode_to_string(&bytes[..count], &mut piece, count == 0);
            self.text += &piece;
        }
        if count == 0 {
            self.decoder = None;
        }
        Ok(())
    }
}

/// The text of a line that is a comment. A spreadsheet's error value is a cell that went wrong, and is not.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let errors = ["#N/A", "#NV", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!"];
    let marked = line.strip_prefix('"').unwrap_or(line);
    let is_comment = marked.starts_with(['#', '%', '!']) || marked.starts_with("//");
    (is_comment && !errors.iter().any(|error| marked.starts_with(error)))
        .then(|| marked.trim_start_matches(['#', '%', '!', '/']).trim_start_matches(' '))
}

/// A comment may follow a number and a space.
fn without_comment(line: &str) -> &str {
    let follows_number = |before: &str| {
        let kept = before.trim_end();
        let last = kept.rsplit([' ', '\t', ',', ';', '|']).next().unwrap_or_default();
        kept.len() < before.len() && super::is_number(last) && !has_open_quote(before)
    };
    match [line.find('#'), line.find('!'), line.find("//")].into_iter().flatten().min() {
        Some(at) if follows_number(&line[..at]) && comment(&line[at..]).is_some() => line[..at].trim_end(),
        _ => line,
    }
}

/// Whether a cell that began with a quote goes on in the next line. A quote inside a cell, as for inches, opens none.
fn has_open_quote(line: &str) -> bool {
    let opens = |at: usize| at == 0 || b" \t,;|\"".contains(&line.as_bytes()[at - 1]);
    line.match_indices('"').fold(false, |is_open, (at, _)| !is_open && opens(at))
}
