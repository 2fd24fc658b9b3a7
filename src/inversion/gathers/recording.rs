//! The span of time that traces cover, and the period and damping that it calls for.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::comb::Comb;
use crate::acquisition::{Survey, Wavelet, check_interval};
use crate::error::{Result, refuse};
use crate::inversion::parts::offsets;
use crate::model::Model;
use crate::options::{Options, Top};

const MOST_FREQUENCIES: f64 = 1e6;

/// What fires, and how it is recorded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recording {
    pub(super) wavelet: Wavelet,
    pub(super) samples: usize,
    pub(super) interval: f64,
}

impl Recording {
    /// Traces of round(`duration` / `interval`) samples from t = 0. Both are in seconds.
    pub fn new(wavelet: Wavelet, duration: f64, interval: f64) -> Result<Self> {
        check_interval(interval)?;
        let samples = (duration / interval).round();
        if !(1.0..1e8).contains(&samples) {
            refuse!("--duration {duration} and --interval {interval} make {samples} samples; give both in seconds");
        }
        if wavelet.highest_frequency() * duration > MOST_FREQUENCIES {
            refuse!("--duration {duration} is too many cycles of --wavelet; give it in seconds, and ricker:F in hertz");
        }
        Ok(Recording { wavelet, samples: samples as usize, interval })
    }

    /// In each trace.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// Seconds between samples.
    pub fn interval(&self) -> f64 {
        self.interval
    }

    pub(super) fn duration(&self) -> f64 {
        self.samples as f64 * self.interval
    }
}

/// Strong damping would magnify the solves' errors at the record's end, so it is only as strong as the waves that
/// outlast a record usually need. Those are more under a top that reflects.
pub(super) fn first_comb(recording: &Recording, options: &Options) -> Comb {
    let (stretch, remainder) = if options.top() == Top::Absorbing { (1.1, 0.3) } else { (1.25, 0.12) };
    Comb::new(stretch * (recording.duration() - recording.wavelet.start().min(0.0)), remainder)
}

/// A time before which each trace is silent, indexed shot, receiver; NaN for a gap. A period counts from there, so a
/// first arrival cannot wrap round, however late it is.
pub(super) fn onsets(model: &Model, survey: &Survey, recording: &Recording, period: f64) -> Array2<f64> {
    let media = || std::iter::once(model).chain(model.background());
    let fastest = media().map(|model| model.range[1]).fold(0.0, f64::max);
    // Attenuation without dispersion spreads an arrival both ways, by about its travel time over Q.
    let attenuates = media().any(|model| model.quality().is_some() || model.attenuation().is_some());
    let slowness = if attenuates { 0.5 / fastest } else { 1.0 / fastest };
    let start = recording.wavelet.start();
    let margin = 0.25 * (period + start.min(0.0) - recording.duration());
    let distances = offsets(survey);
    distances.mapv(|distance| start + slowness * distance - margin)
}

/// By how much undoing the damping will magnify errors that are spread evenly over the period, against the earliest
/// arrival.
pub(super) fn planned_gain(recording: &Recording, comb: Comb, onsets: &Array2<f64>) -> f64 {
    let first = onsets.fold(f64::INFINITY, |first, &onset| first.min(onset));
    let arrival = first - recording.wavelet.start() + recording.wavelet.centre();
    (magnification(recording, comb, first).sqrt() * (-comb.damping * arrival).exp()).max(1.0)
}

/// The energy that the record gets from a unit of damped energy spread evenly over the period.
pub(super) fn magnification(recording: &Recording, comb: Comb, onset: f64) -> f64 {
    let [from, to] = [onset.max(0.0), recording.duration()].map(|time| (2.0 * comb.damping * time).exp());
    (to - from).max(0.0) / (2.0 * comb.damping * comb.period())
}
