//! Shots at frequencies.

use super::Shot;

/// What to compute: every shot at every frequency. Points are x, (y,) z in metres.
///
/// Wherever a result has a source axis, it runs over `sources` and then `shots`.
///
/// ```
/// let (sources, receivers) = (vec![vec![100.0, 20.0]], vec![vec![600.0, 30.0], vec![650.0, 30.0]]);
/// assert_eq!(eikohelm::Survey::new(vec![4.0, 6.0, 8.0], sources, receivers).shape(), [3, 1, 2]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Survey {
    /// In hertz.
    pub frequencies: Vec<f64>,
    /// Unit point sources, anywhere in the model. Each is a shot of its own.
    pub sources: Vec<Vec<f64>>,
    /// Anywhere in the model, for every shot that has none of its own. Without any, the result is the wavefield.
    pub receivers: Vec<Vec<f64>>,
    /// Shots with several points, strengths or receivers of their own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub shots: Vec<Shot>,
    /// γ in 1/s, which makes the angular frequency 2πf − iγ: the result is the spectrum of the trace times e^(−γt).
    #[serde(skip_serializing_if = "is_zero")]
    pub damping: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

impl Survey {
    /// A survey of these frequencies, sources and receivers.
    pub fn new(frequencies: Vec<f64>, sources: Vec<Vec<f64>>, receivers: Vec<Vec<f64>>) -> Self {
        Survey { frequencies, sources, receivers, ..Survey::default() }
    }

    /// A survey of these frequencies and shots.
    pub fn of_shots(frequencies: Vec<f64>, shots: Vec<Shot>) -> Self {
        Survey { frequencies, shots, ..Survey::default() }
    }

    /// The lengths of the results' axes: frequencies, shots, and the receivers of the shot that has most.
    pub fn shape(&self) -> [usize; 3] {
        let of_shot = |shot: &Shot| shot.receivers.as_ref().unwrap_or(&self.receivers).len();
        let of_sources = if self.sources.is_empty() { 0 } else { self.receivers.len() };
        let receivers = self.shots.iter().map(of_shot).fold(of_sources, usize::max);
        [self.frequencies.len(), self.sources.len() + self.shots.len(), receivers]
    }
}
