//! Pictures of fields: the model, travel times and wavefields.

use super::sections::Lattice;
use super::{centres, firing_points, solve_name, spread};
use crate::error::Result;
use crate::io::folder::{Folder, WAVEFIELD};
use crate::io::pictures::{Mark, Palette};
use crate::ndarray::{Array2, ArrayD, ArrayViewD, Dimension, IxDyn};
use crate::{Attenuation, Complex32, Model, Quality, Sampling, SolveReport, Survey};

/// Each property of the medium, with the survey on it.
pub fn model(model: &Model, survey: &Survey) -> Result<Vec<u8>> {
    let mut properties = vec![("Velocity (m/s)", model.velocity())];
    properties.extend(model.density().map(|density| ("Density", density)));
    if let Some(Quality::Samples(quality)) = model.quality() {
        properties.push(("Quality factor", quality.view()));
    }
    if let Some((Attenuation::Samples(attenuation), _)) = model.attenuation() {
        properties.push(("dB/cm at 1 MHz", attenuation.view()));
    }
    let (lattice, centres) = (Lattice::of(model), centres(survey));
    let sources: Vec<_> = survey.sources.iter().cloned().chain(survey.shots.iter().flat_map(firing_points)).collect();
    let own = survey.shots.iter().flat_map(|shot| shot.receivers.iter().flatten());
    let receivers: Vec<_> = survey.receivers.iter().chain(own).filter(|point| !point[0].is_nan()).cloned().collect();
    let mut panels = Vec::new();
    for (title, values) in properties {
        let [low, high] = range(values.view());
        for section in lattice.sections(&centres[0]) {
            let mut panel = section.panel(title, section.slice(values.view()));
            if low < high {
                panel = panel.with_range(low, high);
            }
            panel = section.marked(panel, Mark::Receiver, &receivers);
            panels.push(section.marked(panel, Mark::Source, &sources));
        }
    }
    lattice.figure(panels)
}

/// The least and the greatest finite value.
fn range<T: Copy + Into<f64>>(values: ArrayViewD<T>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], &value| match value.into() {
        value if value.is_finite() => [low.min(value), high.max(value)],
        _ => [low, high],
    })
}

/// The same velocities and extent on few enough samples that marching for a picture takes a fraction of a second.
pub fn thinned(model: &Model) -> Result<Model> {
    const SAMPLES: f64 = 300e3;
    const FEWEST: usize = 33;
    let (velocity, lattice) = (model.velocity(), Lattice::of(model));
    let share = (SAMPLES / velocity.len() as f64).powf(1.0 / model.dimension() as f64);
    let shape: Vec<usize> = lattice.shape.iter().map(|&n| ((n as f64 * share) as usize).max(FEWEST).min(n)).collect();
    let samples = ArrayD::from_shape_fn(&shape[..], |mut index: IxDyn| {
        for (axis, index) in index.slice_mut().iter_mut().enumerate() {
            *index = (2 * *index * (lattice.shape[axis] - 1) / (shape[axis] - 1)).div_ceil(2);
        }
        velocity[index]
    });
    let spacing: Vec<f64> = (0..shape.len()).map(|axis| lattice.extent(axis) / (shape[axis] - 1) as f64).collect();
    Model::new(samples, &spacing)?.with_origin(&lattice.origin)
}

/// First arrivals with their fronts. `times_from` gives a source's times on the samples of `model`.
pub fn travel_times(
    model: &Model,
    sources: &[Vec<f64>],
    times_from: impl Fn(usize) -> Result<ArrayD<f64>>,
) -> Result<Vec<u8>> {
    let lattice = Lattice::of(model);
    let mut panels = Vec::new();
    for index in spread(sources.len(), lattice.results_shown()) {
        let times = times_from(index)?;
        let [_, latest] = range(times.view());
        let decade = 10f64.powf((latest / 10.0).log10().floor());
        let interval = [5.0, 2.0].map(|factor| factor * decade).into_iter().find(|&step| 10.0 * step <= latest);
        let title =
            if sources.len() == 1 { "Travel time (s)".into() } else { format!("Travel time (s), source {index}") };
        for section in lattice.sections(&sources[index]) {
            let panel = section.panel(&title, section.slice(times.view())).with_range(0.0, latest);
            let panel = panel.with_palette(Palette::Contoured(interval.unwrap_or(decade)));
            panels.push(section.marked(panel, Mark::Source, &sources[index..=index]));
        }
    }
    lattice.figure(panels)
}

/// Wavefields times r^((d−1)/2), which undoes the spreading that would hide the far field.
pub fn wavefields(folder: &Folder, model: &Model, survey: &Survey, sampling: &Sampling) -> Result<Vec<u8>> {
    let Sampling { origin, spacing, shape, .. } = sampling.clone();
    let lattice = Lattice { origin, spacing, shape };
    let [slowest, _] = range(model.velocity());
    let (power, weight) = if model.dimension() == 2 { (0.5, "√r") } else { (1.0, "r") };
    let (centres, mut panels) = (centres(survey), Vec::new());
    for index in spread(survey.frequencies.len() * centres.len(), lattice.results_shown()) {
        let field: ArrayD<Complex32> = folder.read(WAVEFIELD, index)?;
        let source = &centres[index % centres.len()];
        let oscillating = resolves(&lattice, slowest / survey.frequencies[index / centres.len()]);
        let sections = lattice.sections(source);
        let planes: Vec<Array2<f64>> = (sections.iter())
            .map(|section| {
                let plane = section.slice(field.view());
                Array2::from_shape_fn(plane.dim(), |at| {
                    let value = if oscillating { plane[at].re } else { plane[at].norm() };
                    f64::from(value) * section.distance(at, source).powf(power)
                })
            })
            .collect();
        let limit = bright(&planes);
        let kind = if model.background().is_some() { ", scattered" } else { "" };
        let mut title =
            format!("{} · {weight}{kind}, {}", if oscillating { "Re u" } else { "|u|" }, solve_name(survey, index));
        if !folder.report_of::<SolveReport>(index)?.converged {
            title += ", NOT CONVERGED";
        }
        for (section, plane) in sections.iter().zip(&planes) {
            let panel = section.panel(&title, plane.view()).with_range(if oscillating { -limit } else { 0.0 }, limit);
            panels.push(section.marked(panel, Mark::Source, std::slice::from_ref(source)));
        }
    }
    lattice.figure(panels)
}

/// Whether both the samples and the pixels can show `wavelength`. If not, the real part would be a moiré pattern.
fn resolves(lattice: &Lattice, wavelength: f64) -> bool {
    let step = |axis: usize| lattice.spacing[axis].max(lattice.extent(axis) / lattice.pixels());
    (0..lattice.shape.len()).all(|axis| 2.5 * step(axis) <= wavelength)
}

/// The size that all but the brightest hundredth of the values stay within.
fn bright(planes: &[Array2<f64>]) -> f64 {
    let mut sizes: Vec<f64> =
        planes.iter().flatten().map(|value| value.abs()).filter(|size| size.is_normal()).collect();
    match sizes.len() {
        0 => 1.0,
        count => *sizes.select_nth_unstable_by(count * 99 / 100, f64::total_cmp).1,
    }
}
