//! The values that flags take: lists, ranges of frequencies and sizes.

use std::str::FromStr;

use crate::text::rounded;

const MOST_FREQUENCIES: f64 = 100_000.0;

/// Numbers with commas between them.
#[derive(Clone, Debug)]
pub struct List<T>(pub Vec<T>);

fn finite(word: &str) -> Result<f64, String> {
    match word.trim().parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err(format!("\"{word}\" is not a finite number; write numbers without units, with commas between them")),
    }
}

impl FromStr for List<f64> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',').map(finite).collect::<Result<_, _>>().map(List)
    }
}

impl FromStr for List<usize> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = |word: &str| {
            let refusal = |_| format!("\"{word}\" is not a count; write whole numbers with commas between them");
            word.trim().parse().map_err(refusal)
        };
        text.split(',').map(count).collect::<Result<_, _>>().map(List)
    }
}

/// The numbers of a flag that may be absent.
pub fn listed<T: Clone>(list: &Option<List<T>>) -> Option<Vec<T>> {
    list.as_ref().map(|list| list.0.clone())
}

/// A list whose items are F or FIRST:STEP:LAST.
pub fn frequencies(text: &str) -> Result<List<f64>, String> {
    let mut all = Vec::new();
    for item in text.split(',') {
        match item.split(':').map(finite).collect::<Result<Vec<_>, _>>()?[..] {
            [single] => all.push(single),
            [first, step, last] => {
                // A LAST that rounding leaves just out of reach still counts.
                let steps = ((last - first) / step + 1e-9).floor();
                if step == 0.0 || steps < 0.0 {
                    return Err(format!("steps of {step} do not lead from {first} to {last}; write FIRST:STEP:LAST"));
                }
                if steps == 0.0 && first != last {
                    return Err(format!("a step of {step} from {first} passes {last}; the order is FIRST:STEP:LAST"));
                }
                if all.len() as f64 + steps >= MOST_FREQUENCIES {
                    return Err(format!("that is more than {MOST_FREQUENCIES} frequencies; take a larger step"));
                }
                all.extend((0..=steps as usize).map(|index| rounded(first + index as f64 * step, 14)));
            }
            _ => return Err(format!("\"{item}\" is neither one frequency nor FIRST:STEP:LAST")),
        }
    }
    Ok(List(all))
}

/// Bytes, from such as 500M, 2G, 1.5 GB or 4GiB.
pub fn size(text: &str) -> Result<u64, String> {
    let digits = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[digits.len()..].to_ascii_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let bytes = finite(digits).ok().zip(power).map(|(count, power)| count * base.powi(power as i32));
    match bytes {
        Some(bytes) if bytes >= 1.0 => Ok(bytes.round() as u64),
        _ => Err("give a size above zero with its unit, such as 500M, 2G or 4GiB".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_reach_their_last_frequency_without_rounding_noise() {
        assert_eq!(frequencies("0.1:0.1:0.3").unwrap().0, [0.1, 0.2, 0.3]);
        assert_eq!(frequencies("2,3:2:8,1e6").unwrap().0, [2.0, 3.0, 5.0, 7.0, 1e6]);
        assert_eq!(frequencies("6:-1.5:3").unwrap().0, [6.0, 4.5, 3.0]);
        assert_eq!(frequencies("5:1:5").unwrap().0, [5.0]);
    }

    #[test]
    fn senseless_ranges_are_refused() {
        for text in ["", "1:2", "1:0:5", "1:0:1", "5:1:1", "2:10:4", "1:1e-9:9", "1:1e-320:1e300", "nan", "6Hz", "1,"] {
            assert!(frequencies(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_decimal_unless_they_say_otherwise() {
        for (text, bytes) in [("2G", 2_000_000_000), ("1.5 gb", 1_500_000_000), ("4MiB", 4 << 20), ("1e6", 1_000_000)] {
            assert_eq!(size(text), Ok(bytes));
        }
        for text in ["", "G", "0", "-1G", "2X", "2 gigabytes", "inf", "2é"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
