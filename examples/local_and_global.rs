//! The paper's figure of a local against a global approximation, on the wedge.
//!
//! The shifted Laplacian gets a few wavelengths round the source right, and loses the rest. First-order upwind
//! advection gets the first arrival everywhere, and loses the reflections.

mod common;
#[path = "common/fields.rs"]
mod fields;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use common::{Outcome, finish, paper};
use eikohelm::{Order, Quality, Scheme, gallery};
use fields::{save, wavefield, waves};

/// The shift α. It adds iαω²κ² to the operator, as an attenuation of Q = 1/α does.
const SHIFT: f32 = 0.2;

/// Draws the wedge's wavefield beside its local and its global approximation.
#[derive(Parser)]
struct Arguments {
    /// The folder for the picture.
    #[arg(short, long, default_value = "out/paper")]
    output: PathBuf,
}

fn run(arguments: Arguments) -> Outcome {
    let wedge = gallery("wedge", None)?;
    let mut shifted = wedge.clone();
    shifted.model = shifted.model.with_quality(Quality::Uniform(SHIFT.recip()))?;
    let [standard, mut upwind] = [Scheme::Standard, Scheme::AdrUpwind].map(|scheme| {
        let mut options = paper(scheme);
        options.layer = Some(37);
        options
    });
    upwind.upwind_order = Order::First;

    let solves = [
        ("The solution", wavefield(&wedge, &standard)?),
        ("Local: shifted Laplacian", wavefield(&shifted, &standard)?),
        ("Global: first-order upwind", wavefield(&wedge, &upwind)?),
    ];
    let (_, (solution, _)) = &solves[0];
    let panels = solves.each_ref().map(|(title, (field, cycles))| {
        println!("{title}: {cycles} cycles");
        waves(&format!("{title}, Re u"), &wedge, field, solution)
    });
    save(&arguments.output, "local-and-global", &panels, 3)
}

fn main() -> ExitCode {
    finish(run(Arguments::parse()))
}
