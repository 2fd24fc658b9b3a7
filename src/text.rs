//! Numbers and lists in messages.

use std::fmt::Display;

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

/// Such as "1.2%".
pub fn percent(share: f64) -> String {
    match 100.0 * share {
        value if value < 1.0 => format!("{value:.2}%"),
        value => format!("{value:.1}%"),
    }
}
