//! `eikohelm traveltime`.

use std::path::PathBuf;
use std::time::Instant;

use super::console;
use super::failure::Outcome;
use super::inputs::{ModelFlags, Notices, ResourceFlags, SourceFlags};
use super::output::{self, OutputFlags};
use super::progress::Meter;
use crate::io::output::MarchFolder;
use crate::text::{counted, number};
use crate::{Observer, Options, Order, Progress};

const EXAMPLES: &str = "\
Examples:
  eikohelm traveltime gallery:waveguide --output times
  eikohelm traveltime vp.segy --spacing 12.5 --source 8500,0 --source 9000,0 --output times
  eikohelm traveltime vp.npy --spacing 50,50,25 --sources stations.csv --output times";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    sources: SourceFlags,
    /// The folder for results, report and pictures
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,
    #[command(flatten)]
    writing: OutputFlags,
    #[command(flatten)]
    resources: ResourceFlags,
    /// The order of fast marching
    #[arg(long, value_name = "ORDER", default_value_t, help_heading = "Numerics")]
    marching_order: Order,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let (started, memory) = (Instant::now(), arguments.resources.memory);
    arguments.resources.start_threads()?;
    arguments.sources.require(&arguments.model)?;
    let mut notices = Notices::default();
    let loaded = arguments.model.load(memory, &mut notices)?;
    let sources = arguments.sources.load(&loaded, &mut notices)?;
    notices.add(crate::check_sources(&loaded.model, &sources)?);

    let options = Options { marching_order: arguments.marching_order, memory, ..Options::default() };
    let (total, job) = (sources.len(), (&loaded.model, sources, &options));
    let mut folder = MarchFolder::open(&arguments.writing.at(&arguments.output), job, output::warn())?;
    let reused = total - folder.missing().len();
    folder.march(&mut Counter(Meter::start(reused, total, (total - reused) as f64, arguments.writing.quiet)))?;
    folder.finish(&notices.0)?;
    if arguments.writing.quiet {
        return Ok(());
    }
    console::print(&format!(
        "Travel times from {} in {} s{}\nResults are in {}",
        counted(total, "source"),
        number(started.elapsed().as_secs_f64(), 3),
        if reused > 0 { format!(" ({reused} reused)") } else { String::new() },
        arguments.output.display()
    ))
}

/// Counts each report of progress as one march.
struct Counter(Meter);

impl Observer for Counter {
    fn progress(&mut self, _: &Progress) -> crate::Result<()> {
        self.0.finished(1.0);
        self.0.show(0.0, String::new);
        Ok(())
    }
}
