//! Text for people. Unlike `println!`, nothing here panics when the reader has gone, as after `| head`.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use crate::failure::{Failure, Outcome, Status};

/// Writes a command's answer to standard output.
pub fn print(text: &str) -> Outcome {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure { status: Status::Other, message: format!("cannot write to standard output: {error}") })
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub fn remark(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Prints the first few of `warnings`: a survey can have one for each of its solves.
pub fn warn(warnings: &[String]) {
    const MOST: usize = 20;
    for warning in warnings.iter().take(MOST) {
        remark(&format!("warning: {warning}"));
    }
    if warnings.len() > MOST {
        remark(&format!("warning: {} more warnings are left to report.json", warnings.len() - MOST));
    }
}

/// `value` to `digits` significant digits, without the noise of its binary form.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number to `digits` significant digits, with an exponent only if it is very large or very small.
pub fn number(value: f64, digits: usize) -> String {
    let value = rounded(value, digits);
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// Such as "8500, 25".
pub fn point(coordinates: &[f64]) -> String {
    joined(coordinates.iter().map(|&x| number(x, 9)), ", ")
}

pub fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// Such as "1 source" or "3 sources".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Lines of a label and its value, with the values aligned.
pub fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    joined(rows.iter().map(|(label, value)| format!("{label:width$}  {value}")), "\n")
}
