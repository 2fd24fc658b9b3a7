//! `eikohelm gathers`.

use std::path::PathBuf;
use std::time::Instant;

use super::failure::Outcome;
use super::inputs::{ModelFlags, Notices, ResourceFlags};
use super::medium::{BackgroundFlags, MediumFlags};
use super::output::{self, OutputFlags};
use super::records::{Follower, WAVELET, conclude};
use super::shots::ShotFlags;
use super::solver_flags::SolverFlags;
use crate::Recording;
use crate::io::output::GatherFolder;
use crate::io::read_wavelet;
use crate::text::{counted, number};

const EXAMPLES: &str = "\
Examples:
  eikohelm gathers vp.segy --spacing 25 --top free --sources shots.csv --receivers streamers.csv --group shot \\
      --wavelet ricker:8 --duration 6 --interval 0.004 --output records";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    medium: MediumFlags,
    #[command(flatten)]
    shots: ShotFlags,
    #[arg(long, value_name = "ricker:F|FILE", help = WAVELET, help_heading = "Records")]
    wavelet: PathBuf,
    /// The length of a trace, in seconds from t = 0
    #[arg(long, value_name = "T", help_heading = "Records")]
    duration: f64,
    /// Seconds between samples
    #[arg(long, value_name = "DT", help_heading = "Records")]
    interval: f64,
    #[command(flatten)]
    background: BackgroundFlags,
    /// The folder for the gathers, report and pictures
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
    let Arguments { model: flags, resources, writing, interval, .. } = arguments;
    let (started, mut notices) = (Instant::now(), Notices::default());
    resources.start_threads()?;
    arguments.shots.require(flags)?;
    let recording = Recording::new(read_wavelet(&arguments.wavelet, *interval)?, arguments.duration, *interval)?;
    let loaded = arguments.medium.load(flags, resources.memory, &mut notices)?;
    let (survey, names) = arguments.shots.load(Vec::new(), &loaded, &mut notices)?;
    let model = arguments.background.add(loaded.model, flags, resources.memory, &mut notices)?;
    let options = arguments.solver.options(resources);

    let job = (&model, &survey, &options);
    let mut folder = GatherFolder::open(&writing.at(&arguments.output), job, &recording, output::warn())?;
    folder.record(&mut Follower::new(writing.quiet))?;
    let (reports, warnings) = folder.finish(&notices.0, &names)?;
    notices.add(warnings);

    let reused = reports.iter().filter(|report| report.run.reused).count();
    let most = |of: fn(&crate::GatherReport) -> f64| reports.iter().map(of).fold(0.0, f64::max);
    let summary = format!(
        "{} in {} s{}: frequencies up to {} Hz, estimated error up to {}%",
        counted(reports.len(), "gather"),
        number(started.elapsed().as_secs_f64(), 3),
        if reused > 0 { format!(" ({reused} reused)") } else { String::new() },
        number(most(|report| report.band[1]), 3),
        number(100.0 * most(|report| report.estimated_error), 2)
    );
    conclude(&summary, &arguments.output, writing.quiet)
}
