//! The library's messages name the command line's flags. This puts them in Python's words.

use std::sync::LazyLock;

use eikohelm::cli::{Flag, flags};
use pyo3::prelude::*;

/// The flags whose keyword has another name.
const RENAMED: [(&str, &str); 2] = [("frequency", "frequencies"), ("source", "sources")];

const PHRASES: [(&str, &str); 3] = [
    ("`sources=` or `sources=`", "`sources=`"),
    ("run the same command", "make the same call"),
    ("the same command", "the same call"),
];

/// `message` with `--max-cycles` as `max_cycles=`, `--top rigid` as `top="rigid"` and `--paper` as `paper=True`.
#[pyfunction]
pub fn reworded(message: &str) -> String {
    static FLAGS: LazyLock<Vec<Flag>> = LazyLock::new(flags);
    let (mut text, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once("--") {
        text += before;
        let length = after.find(|letter: char| !letter.is_ascii_lowercase() && letter != '-').unwrap_or(after.len());
        let (name, tail) = after.split_at(length);
        // Dashes within a word, or before an extension, belong to a file's name.
        let stands_alone = (text.is_empty() || text.ends_with([' ', '(']))
            && !tail
                .trim_start_matches('.')
                .starts_with(|letter: char| letter.is_alphanumeric() || "/_".contains(letter));
        let Some(flag) = FLAGS.iter().find(|flag| stands_alone && flag.name == name) else {
            text += "--";
            rest = after;
            continue;
        };
        let keyword = RENAMED.iter().find(|(flag, _)| *flag == name).map_or(name, |(_, keyword)| keyword);
        let (value, tail) = value(flag, tail);
        text += &format!("`{}={value}`", keyword.replace('-', "_"));
        rest = tail;
    }
    PHRASES.iter().fold(text + rest, |text, (command, call)| text.replace(command, call))
}

/// The value that `tail` gives `flag`, as Python writes it, and what follows.
fn value<'a>(flag: &Flag, tail: &'a str) -> (String, &'a str) {
    if !flag.takes_value {
        return ("True".into(), tail);
    }
    let Some(next) = tail.strip_prefix(' ') else { return (String::new(), tail) };
    let word = next.split(' ').next().unwrap_or_default().trim_end_matches([',', ';', ':', '.', ')']);
    let is_number = |word: &str| word.parse().is_ok_and(f64::is_finite);
    let is_word = match &*flag.name {
        "axes" => word.len() > 1 && word.chars().all(|letter| "xyz".contains(letter)),
        "sample-type" => word.starts_with("ibm") || word.contains(|letter: char| letter.is_ascii_digit()),
        _ => flag.choices.iter().any(|choice| choice == word),
    };
    let value = match () {
        () if is_number(word) => word.into(),
        () if word.split(',').all(is_number) => format!("({})", word.replace(',', ", ")),
        () if is_word => format!("\"{word}\""),
        () => return (String::new(), tail),
    };
    (value, &next[word.len()..])
}
