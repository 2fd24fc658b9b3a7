//! Stopping on what the user asked for. Far points converge last, so a small residual does not vouch for them.

use num_complex::{Complex32, Complex64};

/// Groups of values read from a field. Each group must settle on its own.
type Readings = Vec<Vec<Complex64>>;

/// Where a field is watched.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Gauges {
    /// Groups of nodes with their weights.
    pub groups: Vec<Vec<(usize, f64)>>,
    /// Whether the nodes of the last group also count by their intensities.
    pub is_beam: bool,
    /// How many nodes a wave has to cross to reach the furthest.
    pub reach: f64,
}

impl Gauges {
    pub(super) fn nodes(&self) -> Vec<usize> {
        self.groups.iter().flatten().map(|gauge| gauge.0).collect()
    }

    /// From the `values` at [`Self::nodes`].
    fn readings(&self, values: &[Complex32]) -> Readings {
        let mut values = values.iter().map(|&value| crate::precision::widen(value));
        self.groups
            .iter()
            .map(|group| group.iter().zip(&mut values).map(|(gauge, value)| value * gauge.1).collect())
            .collect()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Watch<'a> {
    /// For each problem.
    pub gauges: &'a [Gauges],
    /// The relative error that the iteration may leave in each group.
    pub error: f64,
}

/// One problem's readings so far, each with the residual at the time.
#[derive(Default)]
pub(super) struct Record(Vec<(f64, Readings)>);

impl Record {
    /// Notes the `values` at the `gauges`, and estimates their error. The error is taken to fall like the residual: if that has
    /// fallen by q since an earlier reading, q / (1 − q) of the change since then is still to come.
    pub fn error(&mut self, residual: f64, gauges: &Gauges, values: &[Complex32]) -> f64 {
        let readings = gauges.readings(values);
        let earlier = self.0.iter().rev().find(|earlier| residual < 0.6 * earlier.0);
        let error = earlier.map_or(10.0 * residual, |(before, earlier)| {
            let change = |(group, (now, then)): (usize, (&Vec<Complex64>, &Vec<Complex64>))| {
                let is_beam = gauges.is_beam && group + 1 == readings.len();
                let weight = |now: &Complex64| if is_beam { now.norm_sqr() } else { 1.0 };
                let change: f64 = now.iter().zip(then).map(|(now, then)| weight(now) * (now - then).norm_sqr()).sum();
                (change / now.iter().map(|now| weight(now) * now.norm_sqr()).sum::<f64>().max(f64::MIN_POSITIVE)).sqrt()
            };
            readings.iter().zip(earlier).enumerate().map(change).fold(0.0, f64::max) * residual / (before - residual)
        });
        self.0.push((residual, readings));
        error
    }
}
