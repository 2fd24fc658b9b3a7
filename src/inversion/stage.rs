//! The misfit that an inversion lowers at one frequency.

use ndarray::{ArrayView2, Zip};
use num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};

use super::parts::Sums;
use super::residual::{self, Comparison};
use crate::acquisition::Survey;
use crate::error::Result;
use crate::model::Model;
use crate::options::Options;
use crate::precision::widen;
use crate::{Calibration, Job, Observer};

/// What stays as it is through one frequency's iterations, so that the misfit is a smooth function of the model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    calibration: Calibration,
    /// The shortest one in the model that it began with, in metres.
    wavelength: f64,
}

impl Stage {
    /// For a survey of one frequency.
    pub fn new((model, survey, options): (&Model, &Survey, &Options), observer: &mut dyn Observer) -> Result<Self> {
        let options = crate::plan::for_any_source(options, "an inversion")?;
        let calibration = Job::new(model, survey, &options)?.pin(0, observer)?;
        Ok(Stage { calibration, wavelength: model.range[0] / survey.frequencies[0] })
    }

    /// The misfit's sums over the shots of `survey`. Weights undo the waves' spreading, so that far receivers count
    /// as much as near ones, and give every shot the same energy, whatever its strength.
    pub fn sums(
        &self,
        (model, survey, options): (&Model, &Survey, &Options),
        observed: ArrayView2<Complex32>,
        illumination: bool,
        observer: &mut dyn Observer,
    ) -> Result<Sums> {
        let mut weights = residual::weights(survey, observed, self.wavelength, model.dimension() as i32 - 1);
        for (mut row, data) in weights.rows_mut().into_iter().zip(observed.rows()) {
            let add = |sum: f64, &weight: &f64, &d: &Complex32| {
                if weight > 0.0 { sum + weight * widen(d).norm_sqr() } else { sum }
            };
            let energy = Zip::from(&row).and(data).fold(0.0, add);
            row *= if energy > 0.0 { energy.recip() } else { 0.0 };
        }
        let options = crate::plan::for_any_source(options, "an inversion")?;
        let job = Job::new(model, survey, &options)?.with_calibration(0, self.calibration)?;
        let comparison = Comparison { job: &job, observed: observed.view(), weights: weights.view() };
        comparison.backpropagate(|strength: Complex64| strength.conj(), illumination, observer)
    }
}
