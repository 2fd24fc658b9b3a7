//! What a background takes from its model when a user names only some of its properties.

use crate::error::Result;
use crate::model::Model;

/// Gives `model` a `background`, which keeps the model's density and attenuation unless it has its own. The notice
/// says if nothing is left to scatter.
pub fn with_background(model: Model, mut background: Model) -> Result<(Model, Option<String>)> {
    let keeps_loss = background.quality().is_none() && background.attenuation().is_none();
    // Samples that differ are for `Model::with_background` to refuse.
    if background.velocity().shape() == model.velocity().shape() {
        if let (None, Some(density)) = (background.density(), model.density()) {
            background = background.with_density(density.to_owned())?;
        }
        if let Some(quality) = model.quality().filter(|_| keeps_loss) {
            background = background.with_quality(quality.clone())?;
        }
        if let Some((attenuation, power)) = model.attenuation().filter(|_| keeps_loss) {
            background = background.with_attenuation(attenuation.clone(), power)?;
        }
    }
    let is_same = background.velocity() == model.velocity() && background.density() == model.density() && keeps_loss;
    let notice = is_same.then(|| {
        "the background is the model itself, so nothing scatters; it keeps the model's density and Q unless \
         --background-density or --background-quality is given"
            .into()
    });
    Ok((model.with_background(background)?, notice))
}
