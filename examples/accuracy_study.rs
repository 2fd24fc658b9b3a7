//! The paper's accuracy study: its three schemes on 513² nodes, against the standard one on 2049².

mod common;
#[path = "common/fields.rs"]
mod fields;

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use common::{Outcome, finish, paper};
use eikohelm::ndarray::{Array2, Zip, s};
use eikohelm::{Complex32, Gallery, Order, Quality, Scheme, gallery, traveltime};
use fields::{panel, save, wavefield, waves};

const NODES: usize = 513;

/// How much finer the reference is.
const REFINEMENT: usize = 4;

/// The models, each with its sponge's width in nodes.
const SQUARES: [(&str, usize); 4] = [("linear-slowness", 21), ("gaussian", 51), ("waveguide", 65), ("wedge", 37)];

const SCHEMES: [Scheme; 3] = [Scheme::Standard, Scheme::AdrCentral, Scheme::AdrUpwind];

/// Prints each scheme's error, and draws its wavefield and a map of its error.
#[derive(Parser)]
struct Arguments {
    /// The models to study; all four by default.
    #[arg(value_parser = SQUARES.map(|square| square.0))]
    models: Vec<String>,
    /// The folder for the pictures.
    #[arg(short, long, default_value = "out/paper")]
    output: PathBuf,
}

/// The finer solve at the coarse nodes.
///
/// The built-in sponge grows stronger as the grid grows finer, which would make this another problem. So it is turned
/// off, and the coarse grid's sponge is given as the medium's attenuation: 1/Q = γ/ω.
fn reference(name: &str, coarse: &Gallery, layer: usize) -> Outcome<Array2<Complex32>> {
    let last = REFINEMENT * (NODES - 1);
    let slowest = coarse.model.velocity().fold(f32::MAX, |least, &velocity| least.min(velocity));
    let gamma = TAU * f64::from(slowest) / (10.0 * coarse.model.spacing()[0]);
    let open = |from_face: usize| 1.0 - (1.0 - from_face as f64 / (REFINEMENT * layer) as f64).max(0.0).powi(2);
    let quality = Array2::from_shape_fn([last + 1; 2], |(x, z)| {
        (TAU * coarse.frequency / (gamma * (1.0 - open(x) * open(last - x) * open(last - z)))) as f32
    });

    let mut fine = gallery(name, Some(quality.shape()))?;
    fine.model = fine.model.with_quality(Quality::Samples(quality.into_dyn()))?;
    let mut options = paper(Scheme::Standard);
    options.layer = Some(0);
    // Down to the same coarsest grid as the paper's five levels reach from the coarse one.
    options.levels = Some(5 + REFINEMENT.ilog2() as usize);
    Ok(wavefield(&fine, &options)?.0.slice_move(s![..;REFINEMENT, ..;REFINEMENT]))
}

/// The relative RMS error outside the sponge and two wavelengths or more from the source, weighted by √r.
fn error(case: &Gallery, layer: usize, field: &Array2<Complex32>, reference: &Array2<Complex32>) -> f64 {
    let spacing = case.model.spacing()[0];
    let wavelength = f64::from(case.model.velocity()[[NODES / 2, 0]]) / case.frequency;
    let (mut difference, mut size) = (0.0, 0.0);
    for ((x, z), truth) in reference.indexed_iter() {
        let distance = (x as f64 * spacing - case.source[0]).hypot(z as f64 * spacing);
        if x >= layer && x.max(z) < NODES - layer && distance >= 2.0 * wavelength {
            difference += distance * f64::from((field[[x, z]] - truth).norm_sqr());
            size += distance * f64::from(truth.norm_sqr());
        }
    }
    (difference / size).sqrt()
}

fn study(name: &str, layer: usize, output: &Path) -> Outcome {
    let case = gallery(name, Some(&[NODES; 2]))?;
    let reference = reference(name, &case, layer)?;
    let squared_slowness = case.model.velocity().mapv(|velocity| (1e3 / velocity).powi(2)).into_dimensionality()?;
    let times = traveltime(&case.model, &case.source, Order::Second)?;
    let phase = times.mapv(|time| (TAU * case.frequency * time).cos() as f32).into_dimensionality()?;
    let mut panels = vec![
        panel(&format!("{name}: squared slowness (s²/km²)"), &case, &squared_slowness),
        panel(&format!("cos ωτ at {} Hz", case.frequency), &case, &phase),
        waves("Reference, Re u", &case, &reference, &reference),
    ];

    let (mut maps, mut row) = (Vec::new(), format!("| {name} | {} | {layer} |", case.frequency));
    for scheme in SCHEMES {
        let mut options = paper(scheme);
        options.layer = Some(layer);
        let (field, _) = wavefield(&case, &options)?;
        let relative = Zip::from(&field).and(&reference).map_collect(|u, truth| (u - truth).norm() / truth.norm());
        panels.push(waves(&format!("{scheme}, Re u"), &case, &field, &reference));
        maps.push(panel(&format!("{scheme}, relative error"), &case, &relative).with_range(0.0, 1.0));
        row += &format!(" {:.1}% |", 100.0 * error(&case, layer, &field, &reference));
    }
    println!("{row}");
    panels.append(&mut maps);
    save(output, &format!("accuracy-{name}"), &panels, 3)
}

fn run(Arguments { models, output }: Arguments) -> Outcome {
    println!("| model | Hz | sponge | standard | ADR central | ADR upwind |\n|---|---|---|---|---|---|");
    let mut chosen = SQUARES.iter().filter(|(name, _)| models.is_empty() || models.iter().any(|model| model == name));
    chosen.try_for_each(|&(name, layer)| study(name, layer, &output))
}

fn main() -> ExitCode {
    finish(run(Arguments::parse()))
}
