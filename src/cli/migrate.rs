//! `eikohelm migrate`.

use std::path::PathBuf;
use std::time::Instant;

use super::failure::Outcome;
use super::inputs::{ModelFlags, Notices, ResourceFlags};
use super::medium::MediumFlags;
use super::output::{self, OutputFlags};
use super::records::{DataFlags, Follower, WAVELET, conclude};
use super::solver_flags::SolverFlags;
use crate::inversion::Imaging;
use crate::io::output::MigrationFolder;
use crate::io::read_wavelet;
use crate::text::{counted, number};

const EXAMPLES: &str = "\
Examples:
  eikohelm migrate smooth.segy --spacing 12.5 --data shots.segy --frequency 3:0.25:20 --wavelet ricker:8 --output image";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    medium: MediumFlags,
    #[command(flatten)]
    data: DataFlags,
    #[arg(long, value_name = "ricker:F|FILE", help = WAVELET, help_heading = "Records")]
    wavelet: PathBuf,
    /// The folder for the image, report and pictures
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
    let Arguments { resources, writing, .. } = arguments;
    let (started, mut notices) = (Instant::now(), Notices::default());
    resources.start_threads()?;
    let model = arguments.medium.load(&arguments.model, resources.memory, &mut notices)?.model;
    let (data, interval) = arguments.data.load(&model, resources.memory, &mut notices)?;
    let (wavelet, options) = (read_wavelet(&arguments.wavelet, interval)?, arguments.solver.options(resources));

    let imaging = Imaging::new(&model, &data.survey, data.observed.view(), &wavelet, &options)?;
    let folder = MigrationFolder::open(&writing.at(&arguments.output), &imaging, output::warn())?;
    let mut follower = Follower::new(writing.quiet);
    let found = folder.run(|terms| imaging.sum(terms, &mut follower), &notices.0)?;
    drop(follower);
    notices.add(found.report.warnings);

    let [frequencies, shots, _] = data.survey.shape();
    let frequencies = if frequencies == 1 { "1 frequency".into() } else { format!("{frequencies} frequencies") };
    let seconds = number(started.elapsed().as_secs_f64(), 3);
    conclude(&format!("{} at {frequencies} in {seconds} s", counted(shots, "shot")), &arguments.output, writing.quiet)
}
