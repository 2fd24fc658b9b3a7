//! Signs that a model was not read as its owner meant. Each looks at a few thousand samples, and gives a notice.

use ndarray::{ArrayViewD, Axis, Slice};

use super::layout::{flag, squeezed};
use super::sample::{Kind, SampleType};
use super::unit::{PLAUSIBLE, Unit, brief};

/// Velocities in m/s that suggest the wrong unit, or a header that confuses IBM and IEEE floats.
pub(super) fn odd_speeds([low, high]: [f64; 2], unit: Unit, claimed: Option<SampleType>) -> Option<String> {
    // Rock at 1500 to 6000 m/s comes out at 220 to 610 if IBM floats are read as IEEE, and above 40,000 the other way.
    let advice = match claimed.map(|sample| sample.kind) {
        Some(Kind::Ibm) if high > 30_000.0 => "the samples may be IEEE floats despite the header: --sample-type f32",
        Some(Kind::Float(4)) if low > 128.0 && high < 700.0 => {
            "the samples may be IBM floats despite the header: --sample-type ibm"
        }
        _ if high > 9000.0 && high < 30_000.0 && unit == Unit::MetresPerSecond => {
            "few rocks are that fast, so if they are in ft/s, give --unit ft/s"
        }
        _ if high < PLAUSIBLE[0] => "that is slower than any sound, so if they are slownesses or km/s, correct --unit",
        _ if high > PLAUSIBLE[1] => "that is faster than any sound, so check --unit, and look for filler values",
        _ => return None,
    };
    Some(format!("the velocities run from {} to {} m/s; {advice}", brief(low), brief(high)))
}

/// Velocity mostly rises with depth, and changes fastest across the layers. `axes` are the letters by which the file was read.
pub(super) fn odd_orientation(velocity: ArrayViewD<'_, f32>, axes: &str) -> Option<String> {
    let trends: Vec<Trend> = (0..velocity.ndim()).map(|axis| Trend::along(&velocity, axis)).collect();
    let (depth, across) = trends.split_last()?;
    let is_depth = |trend: &Trend| {
        let rises_more = trend.correlation > 0.7 && trend.spread > 2.0 * depth.spread;
        let crosses_layers = trend.correlation > 0.3 && trend.roughness > 1.5 * depth.roughness;
        trend.spread > 0.02 && (rises_more || crosses_layers)
    };
    let steepest = across.iter().zip(['x', 'y']).filter(|(trend, _)| is_depth(trend));
    if let Some((_, letter)) = steepest.max_by(|a, b| a.0.spread.total_cmp(&b.0.spread)) {
        let mut others = ['x', 'y'].into_iter();
        let meant: String =
            axes.chars().filter_map(|axis| if axis == letter { Some('z') } else { others.next() }).collect();
        let meant = if meant == "zxy" { "zyx or zxy" } else { &meant };
        return Some(format!(
            "the axes look swapped: the velocity changes along {letter} as it usually does with depth. If so, give --axes {meant}; \
             if not, --axes {axes} silences this"
        ));
    }
    (depth.correlation < -0.8 && depth.spread > 0.15).then(|| {
        format!(
            "the velocity falls with depth. z points down, so flip the model if it is upside down, or give --unit if \
             it holds slownesses; otherwise --axes {axes} silences this"
        )
    })
}

/// How the velocity changes along an axis.
struct Trend {
    /// The standard deviation of the slices' means of ln v.
    spread: f64,
    /// The correlation of those means with the position.
    correlation: f64,
    /// The mean change from one sample to the next.
    roughness: f64,
}

impl Trend {
    fn along(velocity: &ArrayViewD<'_, f32>, axis: usize) -> Self {
        let level = |slice: ArrayViewD<'_, f32>| mean(slice.iter().map(|&value| f64::from(value).ln()));
        let thinned = |length: usize, kept: usize| Slice::new(0, None, length.div_ceil(kept) as isize);
        let lattice = velocity.slice_each_axis(|each| thinned(each.len, 24));
        let profile: Vec<f64> = lattice.axis_iter(Axis(axis)).map(level).collect();
        let lines = velocity.slice_each_axis(|each| thinned(each.len, if each.axis.0 == axis { each.len } else { 8 }));
        let roughness = mean(lines.diff(1, Axis(axis)).iter().map(|step| f64::from(step.abs())));
        let (count, centre) = (profile.len() as f64, mean(profile.iter().copied()));
        let spread = mean(profile.iter().map(|level| (level - centre).powi(2))).sqrt();
        let covariance = mean(profile.iter().enumerate().map(|(at, level)| at as f64 * (level - centre)));
        Trend { spread, correlation: covariance / (spread * ((count * count - 1.0) / 12.0).sqrt()), roughness }
    }
}

/// A `--shape` in reverse order fits a raw file just as well, and shears the model. With the true length of a row,
/// the jumps lie at the rows' ends, and each row is like the next. `sample` takes an index in the file's order.
pub(super) fn reversed_shape(shape: &[usize], sample: impl Fn(usize) -> f64) -> Option<String> {
    let mut shape = squeezed(shape);
    let [other, .., given] = shape[..] else { return None };
    let total: usize = shape.iter().product();
    // The mean change over `lag` samples, back from the multiples of `period`; the prime scatters them over the file.
    let change = |lag: usize, period: usize| {
        let (first, end) = (lag.div_ceil(period) as u64, total.div_ceil(period) as u64);
        let ends = (0..(end - first).min(4096)).map(|k| (first + k * 2_654_435_761 % (end - first)) as usize * period);
        mean(ends.map(|index| (sample(index) - sample(index - lag)).abs()))
    };
    let jumps = change(1, other) > 3.0 * change(1, 1) && change(1, other) > 0.9 * change(1, given);
    shape.reverse();
    (jumps && change(other, 1) < 0.5 * change(given, 1)).then(|| {
        format!(
            "the rows seem to be {other} samples long, not {given}; slowest first, that is --shape {}",
            flag(&shape)
        )
    })
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
