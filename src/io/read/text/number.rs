//! Numbers with a decimal point or a decimal comma, and perhaps with their thousands set apart.

/// What a cell can mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    /// The same with either decimal mark.
    Plain(f64),
    /// Only a number where the mark is a point.
    Point(f64),
    /// Only a number where the mark is a comma.
    Comma(f64),
    /// Such as 1,500 or 1.500: its one `mark` may start the decimals or the last three digits.
    Either { mark: char, decimal: f64, grouped: f64 },
}

pub(in crate::io::read) fn is_number(cell: &str) -> bool {
    Number::parse(cell).is_some()
}

impl Number {
    pub fn parse(cell: &str) -> Option<Self> {
        match cell.parse() {
            Ok(value) if !cell.contains('.') => Some(Number::Plain(value)),
            Ok(value) if !is_grouped(cell, '.') => Some(Number::Point(value)),
            _ => {
                // Metres are the unit of positions anyway.
                let digits = cell.strip_suffix('m').unwrap_or(cell).trim_end();
                (digits.len() <= 64 && digits.ends_with(char::is_numeric)).then(|| Self::parse_local(digits))?
            }
        }
    }

    fn parse_local(cell: &str) -> Option<Self> {
        let plain = |letter| match letter {
            '−' | '–' => '-',
            // Fortran's exponent of a double.
            'D' | 'd' => 'e',
            '\u{a0}' | '\u{2009}' | '\u{202f}' | '\'' | '’' => ' ',
            '０'..='９' | '．' | '－' => char::from((u32::from(letter) - 0xfee0) as u8),
            other => other,
        };
        let text: String = cell.chars().map(plain).collect();
        let with_mark = |mark: char, other: char| {
            let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
            let spacer = [other, ' '].into_iter().find(|&spacer| is_grouped(whole, spacer));
            let whole = spacer.map_or(whole.to_owned(), |spacer| whole.replace(spacer, ""));
            let point = if text.contains(mark) { "." } else { "" };
            format!("{whole}{point}{fraction}").parse::<f64>().ok().filter(|_| !whole.contains(other))
        };
        match (with_mark('.', ','), with_mark(',', '.')) {
            (Some(decimal), Some(grouped)) if text.contains('.') => {
                Some(Number::Either { mark: '.', decimal, grouped })
            }
            (Some(grouped), Some(decimal)) if text.contains(',') => {
                Some(Number::Either { mark: ',', decimal, grouped })
            }
            (Some(value), Some(_)) => Some(Number::Plain(value)),
            (Some(value), None) => Some(Number::Point(value)),
            (None, comma) => comma.map(Number::Comma),
        }
    }
}

/// Whether `text` is a whole number in groups of three digits, such as 12,345,678.
fn is_grouped(text: &str, spacer: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    text.strip_prefix(['-', '+']).unwrap_or(text).split_once(spacer).is_some_and(|(first, rest)| {
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0') && digits(first);
        leads && rest.split(spacer).all(|group| group.len() == 3 && digits(group))
    })
}
