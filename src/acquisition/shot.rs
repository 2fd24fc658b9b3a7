//! Points that fire together.

use num_complex::Complex64;

use super::transducer::Transducer;

/// The points that fire together, each with a complex strength, and the receivers that record them. Points are
/// x, (y,) z in metres.
///
/// ```
/// use eikohelm::{Complex64, Shot};
///
/// let dipole = Shot::array(vec![vec![100.0, 20.0], vec![110.0, 20.0]], vec![Complex64::ONE, -Complex64::ONE]);
/// let towed = Shot::point(vec![100.0, 20.0]).with_receivers(vec![vec![600.0, 30.0], vec![650.0, 30.0]]);
/// assert!(dipole.receivers.is_none() && towed.receivers.is_some());
/// ```
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Shot {
    /// Where it fires.
    pub points: Vec<Vec<f64>>,
    /// One for each point.
    pub strengths: Vec<Complex64>,
    /// Its own receivers. Without them it has the survey's. A receiver whose coordinates are all NaN is a gap, and
    /// records NaN.
    pub receivers: Option<Vec<Vec<f64>>>,
    /// A transducer that fires with the points, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transducer: Option<Transducer>,
}

impl Shot {
    /// A unit point source.
    pub fn point(point: Vec<f64>) -> Self {
        Shot::array(vec![point], vec![Complex64::ONE])
    }

    /// Points that fire together.
    pub fn array(points: Vec<Vec<f64>>, strengths: Vec<Complex64>) -> Self {
        Shot { points, strengths, ..Shot::default() }
    }

    /// A transducer alone.
    pub fn transducer(transducer: Transducer) -> Self {
        Shot { transducer: Some(transducer), ..Shot::default() }
    }

    /// Gives it receivers of its own.
    pub fn with_receivers(self, receivers: Vec<Vec<f64>>) -> Self {
        Shot { receivers: Some(receivers), ..self }
    }
}
