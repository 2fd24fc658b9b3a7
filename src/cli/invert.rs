//! `eikohelm invert`.

use std::path::PathBuf;
use std::time::Instant;

use super::failure::{Outcome, refuse};
use super::inputs::{ModelFlags, Notices, ResourceFlags};
use super::medium::MediumFlags;
use super::output::{self, OutputFlags};
use super::records::{DataFlags, Follower, conclude};
use super::solver_flags::SolverFlags;
use super::values::List;
use crate::inversion::Problem;
use crate::io::output::InversionFolder;
use crate::text::{counted, number};
use crate::{InversionOptions, IterationReport};

const EXAMPLES: &str = "\
Examples:
  If it is stopped, the same command goes on from its last iteration:
    eikohelm invert start.segy --spacing 25 --data shots.segy --frequency 2,2.5,3.2,4,5 --iterations 12 \\
        --bounds 1400,4800 --fixed-above 450 --output found";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    medium: MediumFlags,
    #[command(flatten)]
    data: DataFlags,
    /// Iterations of L-BFGS at each frequency in turn
    #[arg(long, value_name = "N", default_value_t = InversionOptions::default().iterations, help_heading = "Inversion")]
    iterations: usize,
    /// The least and the greatest velocity, in m/s [default: 0.7 times the start's least, 1.5 times its greatest]
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Inversion")]
    bounds: Option<List<f64>>,
    /// Keep the velocity above this depth, such as the water's
    #[arg(long, value_name = "Z", help_heading = "Inversion")]
    fixed_above: Option<f64>,
    /// The folder for the model, its iterations, report and pictures
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,
    #[command(flatten)]
    writing: OutputFlags,
    #[command(flatten)]
    resources: ResourceFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let Arguments { resources, writing, iterations, fixed_above, .. } = arguments;
    let (started, mut notices) = (Instant::now(), Notices::default());
    resources.start_threads()?;
    let bounds = match arguments.bounds.as_ref().map(|list| &list.0[..]) {
        None => None,
        Some(&[low, high]) => Some([low, high]),
        Some(other) => refuse!("--bounds has {}; give LOW,HIGH in m/s", counted(other.len(), "number")),
    };
    let settings = InversionOptions { iterations: *iterations, bounds, fixed_above: *fixed_above };
    let start = arguments.medium.load(&arguments.model, resources.memory, &mut notices)?.model;
    let (data, _) = arguments.data.load(&start, resources.memory, &mut notices)?;
    let options = arguments.solver.options(resources);

    let problem = Problem::new(&start, &data.survey, data.observed.view(), &settings, &options)?;
    let folder = InversionFolder::open(&writing.at(&arguments.output), &problem, output::warn())?;
    let (found, warnings) = folder.run(&problem, &notices.0, &mut Follower::new(writing.quiet))?;
    notices.add(warnings);
    conclude(&summary(&found.iterations, iterations + 1, started), &arguments.output, writing.quiet)
}

/// A line for each frequency, which has `each` reports, and one for all.
fn summary(reports: &[IterationReport], each: usize, started: Instant) -> String {
    let mut text = String::new();
    for stage in reports.chunks(each) {
        let [first, last] = [&stage[0], &stage[each - 1]].map(|report| number(100.0 * f64::from(report.misfit), 3));
        let steps = counted(stage[1..].iter().filter(|report| !report.stalled).count(), "iteration");
        text += &format!("{} Hz: the misfit went from {first}% to {last}% in {steps}\n", number(stage[0].frequency, 6));
    }
    let gradients = |reused| reports.iter().filter(|one| one.run.reused == reused).map(|one| one.evaluations).sum();
    text += &format!("{} in {} s", counted(gradients(false), "gradient"), number(started.elapsed().as_secs_f64(), 3));
    if gradients(true) > 0 {
        text += &format!(" ({} more reused)", gradients(true));
    }
    text
}
