//! Text for people. Unlike `println!`, nothing here panics when the reader has gone, as after `| head`.

use std::io::{self, ErrorKind, Write};

use super::failure::{Failure, Outcome, Status};
use crate::text::joined;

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

/// Lines of a label and its value, with the values aligned.
pub fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    joined(rows.iter().map(|(label, value)| format!("{label:width$}  {value}")), "\n")
}
