//! A spacing and an origin from the positions of the samples, as netCDF files and lists of nodes give them.

use ndarray::{ArrayD, Axis, Zip};

use super::names::{Meaning, Name, words};
use super::unit::{FOOT, metres_in, rounded};
use super::{Header, ReadOptions};

/// The positions of the samples along one axis.
pub(super) struct Coordinates {
    pub name: String,
    /// In the file's order; two or more.
    pub values: Vec<f64>,
    /// As the file words it; empty where only the name can tell.
    pub unit: String,
    /// Whether the values rise upwards, where the file says so.
    pub is_upward: Option<bool>,
}

/// Which of x, y and z a dimension or a column called `name` runs along.
pub(super) fn letter(name: &str) -> Option<char> {
    let by_word = |word: &String| match word.as_str() {
        "nx" | "ix" | "lon" | "long" | "longitude" | "inline" | "iline" | "cdp" => Some('x'),
        "ny" | "iy" | "lat" | "latitude" | "crossline" | "xline" => Some('y'),
        "nz" | "iz" => Some('z'),
        _ => None,
    };
    match Name::of(name).meaning {
        Some(Meaning::Axis(axis)) => Some(['x', 'y', 'z'][axis]),
        Some(Meaning::Distance) => Some('x'),
        Some(Meaning::Elevation) => Some('z'),
        _ => words(name).iter().find_map(by_word),
    }
}

/// The letters for `--axes`, from those of 2 or 3 axes as far as they are known. None if they contradict each other.
pub(super) fn order(letters: &[Option<char>]) -> Option<String> {
    let count = |letter| letters.iter().filter(|&&known| known == Some(letter)).count();
    if "xyz".chars().any(|letter| count(letter) > 1) || !(2..=3).contains(&letters.len()) {
        return None;
    }
    // A section that has no z calls its depth y, and one that has no x runs along y.
    let (all, y) = match letters.len() {
        2 => ("xz", if count('x') == 1 { 'z' } else { 'x' }),
        _ => ("xyz", 'y'),
    };
    let known = Vec::from_iter(letters.iter().map(|letter| letter.map(|name| if name == 'y' { y } else { name })));
    let mut spare = all.chars().filter(|&letter| !known.contains(&Some(letter)));
    known.iter().map(|letter| letter.or_else(|| spare.next())).collect()
}

impl Coordinates {
    /// Heights count upwards, and so do "depths" that all lie at or below zero.
    fn is_height(&self) -> bool {
        let is_named = Name::of(&self.name).meaning == Some(Meaning::Elevation);
        self.is_upward.unwrap_or_else(|| is_named || self.values.iter().all(|&value| value <= 0.0))
    }

    /// Metres in the unit, or why that is in doubt.
    fn scale(&self, step: f64) -> Result<f64, String> {
        let (name, unit, named) = (&self.name, &self.unit, Name::of(&self.name));
        let counts_or_turns = letter(name).is_some() && matches!(named.meaning, None | Some(Meaning::Angle));
        match metres_in(&unit.to_lowercase()).or(named.scale.filter(|_| unit.is_empty())) {
            Some(scale) => Ok(scale),
            None if !unit.is_empty() => Err(format!("{name} is in \"{unit}\", which is not a length")),
            None if counts_or_turns || letter(name).is_none() => Err(format!("{name} has no unit of length")),
            // As kilometres, the only other habit, such a step would be rare.
            None if step > 1.0 => Ok(1.0),
            None => Err(format!("{name} runs in steps of {} without a unit", rounded(step, 6))),
        }
    }
}

/// Turns `values` so that each of x, (y,) z rises, and returns their geometry. `axes` are in that order.
pub(super) fn place<T>(
    values: &mut ArrayD<T>,
    axes: &[Coordinates],
    options: &ReadOptions,
    notices: &mut Vec<String>,
) -> Header {
    let (mut header, mut spacing, mut origin) = (Header::default(), Vec::new(), Vec::new());
    for (index, axis) in axes.iter().enumerate() {
        let name = &axis.name;
        let is_height = index + 1 == axes.len() && axis.is_height();
        let mut positions = Vec::from_iter(axis.values.iter().map(|&at| if is_height { 0.0 - at } else { at }));
        if is_height {
            notices.push(format!("{name} is taken as a height, so the depth z is its negative"));
        }
        if positions.is_sorted_by(|a, b| a > b) {
            positions.reverse();
            reverse(values, Axis(index));
        }
        let (first, last) = (positions[0], positions[positions.len() - 1]);
        let step = (last - first) / (positions.len() - 1) as f64;
        // Map coordinates in 32 bits, or printed to a few digits, are off by some percent of a step.
        let is_even = positions.iter().zip(0..).all(|(at, n)| (at - first - f64::from(n) * step).abs() < 0.05 * step);
        let labelled = axis.scale(step);
        if !is_even {
            let doubt = format!("the samples are not evenly spaced along {name}");
            notices.extend(options.spacing.is_some().then(|| format!("{doubt}, but are taken to be")));
            header.spacing_doubt = Some(format!("{doubt}. Resample them; or, to take them as they are"));
        }
        // A --spacing that repeats the file's step in some unit settles the unit of the origin too.
        let given = options.spacing.as_ref().and_then(|steps| steps.get(index).or(steps.first()));
        let repeats = |&scale: &f64| given.is_some_and(|given| (step * scale / given - 1.0).abs() < 1e-4);
        let scale = labelled.clone().ok().or_else(|| [1.0, 1e3, 1e-3, FOOT].into_iter().find(repeats));
        let metres = step * scale.unwrap_or(0.0);
        spacing.push(tidied(metres, 2e-7 * metres));
        origin.push(if first == 0.0 { Some(0.0) } else { scale.map(|scale| tidied(first * scale, 1e-5 * metres)) });
        header.spacing_doubt = header.spacing_doubt.or(labelled.err());
    }
    header.origin = origin.into_iter().collect();
    header.notices.extend(origin_notice(header.origin.as_deref(), options));
    if header.spacing_doubt.is_none() {
        let is_bare = |axis: &Coordinates| axis.unit.is_empty() && Name::of(&axis.name).scale.is_none();
        if options.spacing.is_none() && axes.iter().zip(&spacing).any(|(axis, &step)| is_bare(axis) && step < 5.0) {
            header.notices.push(format!("the spacing is taken as {spacing:?} m; if it means km, give --spacing"));
        }
        header.spacing = Some(spacing);
    }
    header
}

/// What to say about the `origin` that a file gives, which is `None` if its unit is unknown.
pub(super) fn origin_notice(origin: Option<&[f64]>, options: &ReadOptions) -> Option<String> {
    match origin {
        _ if options.origin.is_some() => None,
        None => Some("the file's origin is in an unknown unit and is not used; give --origin".into()),
        Some(point) if point.iter().all(|&x| x == 0.0) => None,
        Some(point) => Some(format!("the file puts sample 0 at {point:?} m; --origin overrides that")),
    }
}

/// `value` to six digits if that moves it by less than `tolerance`: 0.025 km in 32 bits is 25 m.
fn tidied(value: f64, tolerance: f64) -> f64 {
    Some(rounded(value, 6)).filter(|near| (near - value).abs() < tolerance).unwrap_or(value)
}

fn reverse<T>(values: &mut ArrayD<T>, axis: Axis) {
    let length = values.len_of(axis);
    let (before, rest) = values.view_mut().split_at(axis, length / 2);
    let (_, mut after) = rest.split_at(axis, length % 2);
    after.invert_axis(axis);
    Zip::from(before).and(after).for_each(std::mem::swap);
}
