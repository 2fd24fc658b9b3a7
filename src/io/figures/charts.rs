//! Pictures of series: residuals over cycles, and the field over receivers.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use super::{hertz, solve_name, spread};
use crate::error::Result;
use crate::io::folder::{Folder, RECEIVERS};
use crate::io::pictures::{Chart, Curve, Palette, Panel, Part, png};
use crate::ndarray::{Array2, ArrayD};
use crate::{Complex32, SolveReport, Survey};

/// The residuals of a few solves over their cycles, the `worst` among them. Other methods have only a final one.
pub fn convergence(folder: &Folder, survey: &Survey, worst: usize) -> Result<Vec<u8>> {
    let solves = survey.frequencies.len() * survey.shape()[1];
    let mut curves = Vec::new();
    for index in spread(solves, 7).chain([worst]).collect::<BTreeSet<_>>() {
        let SolveReport { history, converged, .. } = folder.report_of(index)?;
        if !history.is_empty() {
            let name = solve_name(survey, index) + if converged { "" } else { ", failed" };
            curves.push(Curve { name, values: std::iter::once(1.0).chain(history).map(f64::from).collect() });
        }
    }
    let iterated = !curves.is_empty();
    if !iterated {
        curves.extend(["residual", "tolerance"].map(|name| Curve { name: name.into(), values: Vec::new() }));
        for index in 0..solves {
            let SolveReport { residual, tolerance, .. } = folder.report_of(index)?;
            curves[0].values.push(residual);
            curves[1].values.push(tolerance);
        }
    }
    let (title, across) = if iterated { ("Convergence", "multigrid cycle") } else { ("Final residuals", "solve") };
    let labels = [across, "relative residual"];
    png(&[Part::Chart(Chart { title: title.into(), labels, logarithmic: true, joined: iterated, curves })], 1)
}

/// Amplitude and phase: as curves for a few solves, and for many sources as tables of source against receiver.
pub fn receivers(folder: &Folder, survey: &Survey) -> Result<Vec<u8>> {
    const MANY: usize = 8;
    if survey.shape()[1..].iter().all(|&count| count >= MANY) {
        let rows = spread(survey.frequencies.len(), 3).map(|frequency| tables(folder, survey, frequency));
        let parts: Vec<Part> = rows.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        return png(&parts, 2);
    }
    let chart = |title: &str, label, logarithmic| Chart {
        title: title.into(),
        labels: ["receiver", label],
        logarithmic,
        joined: logarithmic,
        curves: Vec::new(),
    };
    let mut amplitude = chart("Amplitude at the receivers", "|u|", true);
    let mut phase = chart("Phase at the receivers", "arg u (radians)", false);
    for index in spread(survey.frequencies.len() * survey.shape()[1], 4) {
        let values: ArrayD<Complex32> = folder.read(RECEIVERS, index)?;
        let converged = folder.report_of::<SolveReport>(index)?.converged;
        let name = solve_name(survey, index) + if converged { "" } else { ", failed" };
        amplitude.curves.push(Curve { name: name.clone(), values: values.iter().map(|u| u.norm().into()).collect() });
        phase.curves.push(Curve { name, values: values.iter().map(|u| u.arg().into()).collect() });
    }
    png(&[Part::Chart(amplitude), Part::Chart(phase)], 1)
}

/// One frequency's amplitude and phase. A source that did not converge is grey, like the end of a short row.
fn tables(folder: &Folder, survey: &Survey, frequency: usize) -> Result<[Part; 2]> {
    const MOST_CELLS: usize = 1000;
    let [_, shots, receivers] = survey.shape();
    let counts = [receivers, shots];
    let steps = counts.map(|count| count.div_ceil(MOST_CELLS));
    let mut table = Array2::from_elem([0, 1].map(|axis| counts[axis].div_ceil(steps[axis])), Complex32::from(f32::NAN));
    for (row, mut cells) in table.columns_mut().into_iter().enumerate() {
        let index = frequency * shots + row * steps[1];
        if folder.report_of::<SolveReport>(index)?.converged {
            let values: ArrayD<Complex32> = folder.read(RECEIVERS, index)?;
            cells.iter_mut().zip(values.iter().step_by(steps[0])).for_each(|(cell, value)| *cell = *value);
        }
    }
    let panel = |quantity: &str, values: Array2<f32>| {
        let title = format!("{quantity}, {}", hertz(survey.frequencies[frequency]));
        Panel::new(&title, values.view(), steps.map(|step| step as f64)).with_labels("receiver", "source").counting()
    };
    // Decibels below the largest have one sign, and so get the plain colours.
    let largest = table.fold(0f32, |largest, u| largest.max(u.norm()));
    let amplitude =
        panel("Amplitude (dB below the largest)", table.mapv(|u| 20.0 * (u.norm() / largest).log10().clamp(-5.0, 0.0)));
    let phase = panel("Phase (radians)", table.mapv(Complex32::arg)).with_range(-PI, PI).with_palette(Palette::Cyclic);
    Ok([amplitude, phase].map(Part::Panel))
}
