//! What the name of a column of points says: an axis, and a unit.

use super::unit::metres_in;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    /// 0, 1 or 2 for x, y or z.
    Axis(usize),
    /// A word for x, unless another column has that name.
    Distance,
    /// Points up.
    Elevation,
    /// Degrees of latitude or longitude.
    Angle,
}

/// Words that say whose coordinate it is, as in `sx`, `xrec` or "receiver depth".
const OWNERS: [&str; 22] = [
    "s",
    "r",
    "g",
    "src",
    "rec",
    "rcv",
    "source",
    "receiver",
    "shot",
    "station",
    "sensor",
    "geophone",
    "hydrophone",
    "group",
    "pos",
    "position",
    "coord",
    "coordinate",
    "loc",
    "location",
    "utm",
    "local",
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Name {
    pub meaning: Option<Meaning>,
    /// Metres in its unit, if it has one.
    pub scale: Option<f64>,
    /// How many of its words are not understood, as in "water depth".
    pub other_words: usize,
}

impl Name {
    pub fn of(cell: &str) -> Self {
        let mut name = Name { meaning: None, scale: None, other_words: 0 };
        for word in words(cell) {
            match (meaning(&word), metres_in(&word)) {
                (Some(meaning), _) if name.meaning.is_none_or(|first| first == Meaning::Distance) => {
                    name.meaning = Some(meaning);
                }
                // "Z (elevation)" points up.
                (Some(Meaning::Elevation), _) => name.meaning = Some(Meaning::Elevation),
                (Some(meaning), _) if name.meaning == Some(meaning) => {}
                (_, Some(scale)) => name.scale = Some(scale),
                _ if word == "in" || OWNERS.contains(&word.as_str()) => {}
                _ => name.other_words += 1,
            }
        }
        name
    }
}

/// In lower case, split at anything but letters, and where a capital follows a small letter.
pub(super) fn words(text: &str) -> Vec<String> {
    let (mut spaced, mut after_small) = (String::new(), false);
    for letter in text.chars().take(200) {
        if after_small && letter.is_uppercase() {
            spaced.push(' ');
        }
        after_small = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).map(String::from).collect()
}

fn meaning(word: &str) -> Option<Meaning> {
    let bare = |word: &str| match word {
        "x" | "easting" | "east" | "rechtswert" => Some(Meaning::Axis(0)),
        "y" | "northing" | "north" | "hochwert" => Some(Meaning::Axis(1)),
        "z" | "depth" | "tvd" | "tiefe" | "teufe" | "profondeur" | "profundidad" | "profundidade" | "profondità"
        | "diepte" | "глубина" | "深度" => Some(Meaning::Axis(2)),
        "distance" | "offset" | "range" => Some(Meaning::Distance),
        "elevation" | "elev" | "height" | "altitude" | "höhe" => Some(Meaning::Elevation),
        "latitude" | "longitude" | "lat" | "lon" | "long" => Some(Meaning::Angle),
        _ => None,
    };
    let owned = OWNERS.iter().flat_map(|owner| [word.strip_prefix(owner), word.strip_suffix(owner)]).flatten();
    std::iter::once(word).chain(owned.filter(|rest| rest.len() == 1 || ["depth", "elev"].contains(rest))).find_map(bare)
}

pub(super) const AMPLITUDE: [&str; 4] = ["amplitude", "amplitudes", "amp", "ampl"];
pub(super) const PHASE: [&str; 2] = ["phase", "phases"];

/// Whether `label` names a column of amplitudes or phases.
pub(super) fn is_strength(label: &str) -> bool {
    has_word(label, &AMPLITUDE) || has_word(label, &PHASE)
}

pub(super) fn has_word(label: &str, wanted: &[&str]) -> bool {
    words(label).iter().any(|word| wanted.contains(&word.as_str()))
}
