//! Units of velocity and length, and which one a file's values imply.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};
use crate::options::choice;

/// In metres.
pub(super) const FOOT: f64 = 0.3048;

/// The velocities in m/s that are believed without being told their unit.
pub(super) const PLAUSIBLE: [f64; 2] = [50.0, 20_000.0];

choice! {
    /// What the samples of a velocity model measure.
    Unit, "--unit" {
        /// Velocity.
        #[default]
        MetresPerSecond = "m/s",
        /// Velocity.
        KilometresPerSecond = "km/s",
        /// Velocity.
        FeetPerSecond = "ft/s",
        /// Slowness.
        SecondsPerMetre = "s/m",
        /// Slowness.
        SecondsPerKilometre = "s/km",
        /// Squared slowness.
        SquaredSecondsPerMetre = "s2/m2",
        /// Squared slowness.
        SquaredSecondsPerKilometre = "s2/km2",
    }
}

impl Unit {
    /// The unit that a file's `label` names, as in `km/s`, `m s-1`, `(ft/sec)` or `meters per second`.
    pub(super) fn labelled(label: &str) -> Option<Self> {
        let plain = label.to_lowercase().replace(['^', '*'], "").replace('²', "2").replace("⁻¹", "-1");
        let words = plain.split([' ', '.', '_', '/', '·', '(', ')', '[', ']']);
        let mut words = words.filter(|word| !["", "per"].contains(word));
        let symbol = |word: &str| match (word.trim_end_matches("-1"), metres_in(word.trim_end_matches("-1"))) {
            ("s" | "sec" | "second" | "seconds", _) => "s".into(),
            (_, Some(1.0)) => "m".into(),
            (_, Some(1e3)) => "km".into(),
            (_, Some(FOOT)) => "ft".into(),
            (other, _) => other.replace("-2", "2"),
        };
        let text = format!("{}/{}", symbol(words.next()?), symbol(words.next()?));
        text.parse().ok().filter(|_| words.next().is_none())
    }

    /// A sample s is a velocity of scale · s^power in m/s.
    fn scale_and_power(self) -> (f64, f64) {
        match self {
            Unit::MetresPerSecond => (1.0, 1.0),
            Unit::KilometresPerSecond => (1e3, 1.0),
            Unit::FeetPerSecond => (FOOT, 1.0),
            Unit::SecondsPerMetre => (1.0, -1.0),
            Unit::SecondsPerKilometre => (1e3, -1.0),
            Unit::SquaredSecondsPerMetre => (1.0, -0.5),
            Unit::SquaredSecondsPerKilometre => (1e3, -0.5),
        }
    }

    /// Turns samples into m/s. Invalid ones keep their value, for the error to quote.
    pub(super) fn convert(self, values: &mut [f32]) {
        fn apply(values: &mut [f32], velocity: impl Fn(f32) -> f32 + Sync) {
            let convert = |value: &mut f32| *value = if is_valid(*value) { velocity(*value) } else { *value };
            values.par_chunks_mut(1 << 16).for_each(|chunk| {
                crate::simd::widest(
                    #[inline(always)]
                    || chunk.iter_mut().for_each(convert),
                );
            });
        }
        let (scale, power) = self.scale_and_power();
        match (scale as f32, power) {
            (1.0, 1.0) => {}
            (scale, 1.0) => apply(values, |speed| scale * speed),
            (scale, -1.0) => apply(values, |slowness| scale / slowness),
            (scale, _) => apply(values, |square| scale / square.sqrt()),
        }
    }

    /// The range in m/s of samples in `range`.
    fn velocity_range(self, range: [f64; 2]) -> [f64; 2] {
        let (scale, power) = self.scale_and_power();
        ordered(range.map(|sample| scale * sample.powf(power)))
    }

    /// The range of the samples that give velocities in `range`.
    pub(super) fn stored_range(self, range: [f64; 2]) -> [f64; 2] {
        let (scale, power) = self.scale_and_power();
        ordered(range.map(|velocity| (velocity / scale).powf(power.recip())))
    }

    fn is_plausible(self, range: [f64; 2]) -> bool {
        let [low, high] = self.velocity_range(range);
        low >= PLAUSIBLE[0] && high <= PLAUSIBLE[1]
    }
}

fn ordered([a, b]: [f64; 2]) -> [f64; 2] {
    [a.min(b), a.max(b)]
}

/// Whether `value` is finite and above zero. Such floats are ordered like their bits, which compare in vector lanes.
#[inline(always)]
fn is_valid(value: f32) -> bool {
    (1..f32::INFINITY.to_bits()).contains(&value.to_bits())
}

/// The least and the greatest of the samples that could be velocities.
pub(super) fn range(values: &[f32]) -> [f64; 2] {
    let none = (f32::INFINITY.to_bits(), 0);
    let widen = |a: (u32, u32), b: (u32, u32)| (a.0.min(b.0), a.1.max(b.1));
    let own = |&value: &f32| if is_valid(value) { (value.to_bits(), value.to_bits()) } else { none };
    let bounds = |chunk: &[f32]| chunk.iter().map(own).fold(none, widen);
    let (low, high) = values.par_chunks(1 << 16).map(bounds).reduce(|| none, widen);
    [low, high].map(|bits| f32::from_bits(bits).into())
}

/// The only unit that [`infer`] can find, without a label, for values that include `sample`.
pub(super) fn suggested_by(sample: f32) -> Unit {
    if f64::from(sample) < PLAUSIBLE[0] { Unit::KilometresPerSecond } else { Unit::MetresPerSecond }
}

/// The unit of samples in `range`, which a header may have `labelled`.
pub(super) fn infer(range: [f64; 2], labelled: Option<Unit>) -> Result<Unit> {
    let [low, high] = range;
    if low > high {
        refuse!("no sample is finite and above zero, so this is no velocity; check the file, or give --sample-type");
    }
    if let Some(unit) = labelled.filter(|unit| unit.is_plausible(range)) {
        return Ok(unit);
    }
    if low >= PLAUSIBLE[0] {
        return Ok(Unit::MetresPerSecond);
    }
    // Slownesses in s/km mostly stay below 1.
    if Unit::KilometresPerSecond.is_plausible(range) && high > 1.0 {
        return Ok(Unit::KilometresPerSecond);
    }
    let fitting: Vec<String> = Unit::ALL.iter().filter(|unit| unit.is_plausible(range)).map(Unit::to_string).collect();
    let advice = match &fitting[..] {
        [] => "give --unit m/s if they really are that slow".into(),
        _ => format!("they may be slownesses. Give --unit: {} would fit", fitting.join(" or ")),
    };
    refuse!("the samples run from {} to {}, which leaves their unit open; {advice}", brief(low), brief(high));
}

/// What to tell a user who did not state the unit.
pub(super) fn notice(unit: Unit, labelled: Option<Unit>) -> Option<String> {
    match labelled {
        Some(label) if label != unit => Some(format!(
            "the header says {label}, but the values only fit {unit}, which is used; --unit overrides that"
        )),
        _ if unit == Unit::MetresPerSecond => None,
        Some(_) => Some(format!("the samples are taken as {unit}, as the header says; --unit overrides that")),
        None => {
            Some(format!("the samples are taken as {unit}; if they are slownesses or in another unit, give --unit"))
        }
    }
}

/// Metres in a unit of length, given in lower case.
pub(super) fn metres_in(word: &str) -> Option<f64> {
    match word.strip_suffix('s').unwrap_or(word) {
        "m" | "metre" | "meter" if word != "ms" => Some(1.0),
        "km" | "kilometre" | "kilometer" => Some(1e3),
        "cm" | "centimetre" | "centimeter" => Some(1e-2),
        "mm" | "millimetre" | "millimeter" => Some(1e-3),
        "um" | "µm" | "μm" | "micron" => Some(1e-6),
        "ft" | "feet" | "foot" => Some(FOOT),
        "kft" => Some(1e3 * FOOT),
        _ => None,
    }
}

/// The nearest number of so many decimal `digits`: a spacing of 0.1 that was stored in 32 bits is 0.1 again.
pub(super) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number to four digits.
pub(super) fn brief(value: f64) -> String {
    let rounded = format!("{value:.3e}");
    if (1e-4..1e7).contains(&value) { rounded.parse().unwrap_or(value).to_string() } else { rounded }
}
