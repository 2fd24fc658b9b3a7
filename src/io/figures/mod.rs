//! The pictures of an output folder. Each is one file that shows a few results, however large the survey.

mod charts;
mod fields;
mod sections;

use crate::error::Result;
use crate::io::folder::{self, Folder};
use crate::{Model, Options, Plan, Survey};

const MODEL: &str = "model.png";
const TRAVELTIME: &str = "traveltime.png";
const WAVEFIELD: &str = "wavefield.png";
const CONVERGENCE: &str = "convergence.png";
const RECEIVERS: &str = "receivers.png";

/// The files that [`of_traveltime`] writes.
pub const TRAVELTIME_NAMES: [&str; 2] = [MODEL, TRAVELTIME];

/// The files that [`of_solve`] writes.
pub fn solve_names(survey: &Survey, plan: &Plan) -> Vec<&'static str> {
    let receivers = (!survey.receivers.is_empty()).then_some(RECEIVERS);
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
    let travel_times = fields::thinned(model).and_then(|thinned| {
        let march = |index: usize| crate::traveltime(&thinned, &survey.sources[index], options.marching_order);
        fields::travel_times(&thinned, &survey.sources, march)
    });
    save(folder, TRAVELTIME, travel_times)?;
    save(folder, MODEL, fields::model(model, survey))?;
    save(folder, CONVERGENCE, charts::convergence(folder, survey, worst))?;
    if !survey.receivers.is_empty() {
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

/// At most `most` indices below `count`, evenly spread from the first to the last.
fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let shown = count.min(most);
    (0..shown).map(move |index| index * (count - 1) / (shown - 1).max(1))
}

/// Names solve `index` of a survey in few words.
fn solve_name(survey: &Survey, index: usize) -> String {
    let frequency = hertz(survey.frequencies[index / survey.sources.len()]);
    if survey.sources.len() == 1 { frequency } else { format!("{frequency}, source {}", index % survey.sources.len()) }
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
