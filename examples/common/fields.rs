//! Solving for a 2D wavefield, and drawing it.

use std::path::Path;

use eikohelm::io::{Panel, write_figure};
use eikohelm::ndarray::{Array2, s};
use eikohelm::{Complex32, Gallery, Options, Survey};

use crate::common::Outcome;

/// The field of the case's own source and frequency, and the cycles that it took.
pub fn wavefield(case: &Gallery, options: &Options) -> Outcome<(Array2<Complex32>, usize)> {
    let survey = Survey::new(vec![case.frequency], vec![case.source.clone()], Vec::new());
    let solution = eikohelm::solve(&case.model, &survey, options)?;
    let fields = solution.wavefield.expect("a survey without receivers gives the wavefield");
    Ok((fields.slice(s![0, 0, .., ..]).to_owned(), solution.report.solves[0].cycles))
}

/// Values on the case's samples.
pub fn panel(title: &str, case: &Gallery, values: &Array2<f32>) -> Panel {
    let spacing = case.model.spacing();
    Panel::new(title, values.view(), [spacing[0], spacing[1]])
}

/// The real part, on a colour bar that suits `like`. Its peak at the source would leave all else white.
pub fn waves(title: &str, case: &Gallery, field: &Array2<Complex32>, like: &Array2<Complex32>) -> Panel {
    let limit = 2.0 * f64::from(like.mapv(|u| u.norm_sqr()).mean().unwrap_or(1.0)).sqrt();
    panel(title, case, &field.mapv(|u| u.re)).with_range(-limit, limit)
}

pub fn save(folder: &Path, name: &str, panels: &[Panel], columns: usize) -> Outcome {
    std::fs::create_dir_all(folder).map_err(|error| format!("cannot create {}: {error}", folder.display()))?;
    let path = folder.join(format!("{name}.png"));
    write_figure(&path, panels, columns)?;
    eprintln!("wrote {}", path.display());
    Ok(())
}
