//! First-arrival times for users.

use ndarray::ArrayD;
use rayon::prelude::*;

use crate::acquisition::{Geometry, Survey, positions};
use crate::eikonal::{march, march_bytes_per_node};
use crate::error::{Error, Result};
use crate::grid::distance;
use crate::memory::{available, readable};
use crate::model::Model;
use crate::options::{Order, Top};

/// First-arrival times in seconds from `source`, on the model's samples, by factored fast marching.
///
/// ```
/// use eikohelm::ndarray::ArrayD;
///
/// let model = eikohelm::Model::new(ArrayD::from_elem(&[5, 4][..], 2000.0), &[100.0])?;
/// let times = eikohelm::traveltime(&model, &[0.0, 0.0], Default::default())?;
/// assert!((times[[4, 3]] - 500.0 / 2000.0).abs() < 1e-6);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn traveltime(model: &Model, source: &[f64], order: Order) -> Result<ArrayD<f64>> {
    let (grid, source) = (&model.grid, positions::checked(model, &|| "source 1".into(), source)?);
    let (needed, free) = ((grid.shape.nodes() * march_bytes_per_node()) as f64, available() as f64);
    if needed > free {
        let [needed, free] = [needed, free].map(readable);
        return Err(Error::Memory(format!(
            "marching needs {needed} of memory, but only {free} is free; crop or thin the model"
        )));
    }
    let velocities = model.velocities();
    let mut times = march(grid, |index| velocities[index].recip(), source, model.slowness_at(source), order);
    times.par_chunks_mut(grid.shape.0[2]).enumerate().for_each(|(row, times)| {
        let [x, y, _] = grid.shape.node(row * grid.shape.0[2]);
        times.iter_mut().enumerate().for_each(|(z, time)| *time *= distance(grid.position([x, y, z]), source));
    });
    Ok(ArrayD::from_shape_vec(model.velocity().shape(), times).expect("a march fills its grid"))
}

/// The refusals and notices that a job would give for `sources`. It serves the `eikohelm` program, and is no API.
#[doc(hidden)]
pub fn check_sources(model: &Model, sources: &[Vec<f64>]) -> Result<Vec<String>> {
    // Travel times are the limit of high frequencies.
    let survey = Survey::new(vec![f64::INFINITY], sources.to_vec(), Vec::new());
    Geometry::all(model, &survey, Top::Absorbing)?;
    Ok(positions::notices(model, &survey))
}
