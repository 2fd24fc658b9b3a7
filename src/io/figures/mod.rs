//! The pictures of an output folder. Each is one file that shows a few results, however large the survey.

mod charts;
mod fields;
pub(super) mod focus;
mod records;
mod sections;

pub use records::{GATHERS_NAMES, INVERSION_NAMES, MIGRATION_NAMES, of_gathers, of_inversion, of_migration};

use crate::error::Result;
use crate::io::folder::{self, Folder};
use crate::{Model, Options, Plan, Shot, Survey};

const MODEL: &str = "model.png";
const TRAVELTIME: &str = "traveltime.png";
const WAVEFIELD: &str = "wavefield.png";
const CONVERGENCE: &str = "convergence.png";
const RECEIVERS: &str = "receivers.png";

/// The files that [`of_traveltime`] writes.
pub const TRAVELTIME_NAMES: [&str; 2] = [MODEL, TRAVELTIME];

/// The files that [`of_solve`] writes.
pub fn solve_names(survey: &Survey, plan: &Plan) -> Vec<&'static str> {
    let receivers = (survey.shape()[2] > 0).then_some(RECEIVERS);
    let wavefield = plan.wavefield.as_ref().map(|_| WAVEFIELD);
    [MODEL, TRAVELTIME, CONVERGENCE].into_iter().chain(receivers).chain(wavefield).collect()
}

/// Draws a finished folder of solves. `worst` is the solve with the largest residual.
pub fn of_solve(
    folder: &Folder,
    model: &Model,
    survey: &Survey,
    options: &Options,
    plan: &Plan,
    worst: usize,
) -> Result<()> {
    let centres = centres(survey);
    let travel_times = fields::thinned(model).and_then(|thinned| {
        let march = |index: usize| crate::traveltime(&thinned, &centres[index], options.marching_order);
        fields::travel_times(&thinned, &centres, march)
    });
    save(folder, TRAVELTIME, travel_times)?;
    save(folder, MODEL, fields::model(model, survey))?;
    save(folder, CONVERGENCE, charts::convergence(folder, survey, worst))?;
    if survey.shape()[2] > 0 {
        save(folder, RECEIVERS, charts::receivers(folder, survey))?;
    }
    match &plan.wavefield {
        Some(sampling) => save(folder, WAVEFIELD, fields::wavefields(folder, model, survey, sampling)),
        None => Ok(()),
    }
}

/// Draws a finished folder of travel times.
pub fn of_traveltime(folder: &Folder, model: &Model, survey: &Survey) -> Result<()> {
    save(folder, MODEL, fields::model(model, survey))?;
    let read = |index: usize| folder.read(folder::TRAVELTIME, index);
    save(folder, TRAVELTIME, fields::travel_times(model, &survey.sources, read))
}

/// A picture that cannot be drawn, such as of a wavefield one sample thick, leaves the results as good as they were.
fn save(folder: &Folder, name: &str, picture: Result<Vec<u8>>) -> Result<()> {
    match picture {
        Ok(bytes) => folder.write(name, &bytes)?,
        Err(error) => folder.warn(format!("{name} is left out: {error}")),
    }
    Ok(())
}

/// Where a shot fires: its points, and the middle of each element of its transducer.
fn firing_points(shot: &Shot) -> Vec<Vec<f64>> {
    let elements = shot.transducer.iter().flat_map(|transducer| &transducer.elements);
    shot.points.iter().chain(elements.map(|element| &element.position)).cloned().collect()
}

/// The middle of each shot, from which pictures measure distances and times.
fn centres(survey: &Survey) -> Vec<Vec<f64>> {
    let centre = |shot: &Shot| {
        let points = firing_points(shot);
        let along = |axis: usize| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64;
        (0..points.first().map_or(0, Vec::len)).map(along).collect()
    };
    survey.sources.iter().cloned().chain(survey.shots.iter().map(centre)).collect()
}

/// At most `most` indices below `count`, evenly spread from the first to the last.
fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let shown = count.min(most);
    (0..shown).map(move |index| index * (count - 1) / (shown - 1).max(1))
}

/// Names solve `index` of a survey in few words.
fn solve_name(survey: &Survey, index: usize) -> String {
    let shots = survey.shape()[1];
    let frequency = hertz(survey.frequencies[index / shots]);
    if shots == 1 { frequency } else { format!("{frequency}, source {}", index % shots) }
}

fn hertz(frequency: f64) -> String {
    let (scale, prefix) =
        [(1e6, "M"), (1e3, "k")].into_iter().find(|&(scale, _)| frequency >= scale).unwrap_or((1.0, ""));
    format!("{} {prefix}Hz", crate::text::number(frequency / scale, 5))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_spread_has_both_ends_and_no_index_twice() {
        let spread = |count, most| super::spread(count, most).collect::<Vec<_>>();
        assert_eq!(spread(1, 4), [0]);
        assert_eq!(spread(3, 4), [0, 1, 2]);
        assert_eq!(spread(100, 4), [0, 33, 66, 99]);
    }
}
