//! What the examples of the paper share.

use std::process::ExitCode;

use eikohelm::{Options, Scheme};

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The paper's set-up with one of its schemes.
pub fn paper(scheme: Scheme) -> Options {
    let mut options = Options::default();
    options.paper = true;
    options.scheme = scheme;
    options
}

/// Ends with the error's message, where returning it from `main` would print its structure.
pub fn finish(outcome: Outcome) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
