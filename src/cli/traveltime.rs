//! `eikohelm traveltime`.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Instant;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::console;
use super::failure::{Outcome, refuse};
use super::inputs::{ModelFlags, Notices, ResourceFlags, SourceFlags};
use super::output::OutputFlags;
use super::progress::Meter;
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, TRAVELTIME};
use crate::memory::readable;
use crate::text::{counted, number};
use crate::{Model, Options, Order, Survey};

const EXAMPLES: &str = "\
Examples:
  eikohelm traveltime gallery:waveguide --output times
  eikohelm traveltime vp.segy --spacing 12.5 --source 8500,0 --source 9000,0 --output times
  eikohelm traveltime vp.npy --spacing 50,50,25 --sources stations.csv --output times";

/// What one march takes, its queue included.
const BYTES_PER_SAMPLE: u64 = 42;
/// What marches may take together when `--memory` is not given. One always runs.
const SHARED_BYTES: u64 = 2_000_000_000;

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

/// One source's entry in the report.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct March {
    source: Vec<f64>,
    seconds: f64,
    reused: bool,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let started = Instant::now();
    arguments.resources.start_threads()?;
    arguments.sources.require(&arguments.model)?;
    let mut notices = Notices::default();
    let loaded = arguments.model.load(arguments.resources.memory, &mut notices)?;
    let survey = Survey::new(Vec::new(), arguments.sources.load(&loaded, &mut notices)?, Vec::new());
    let (model, sources, order) = (&loaded.model, &survey.sources, arguments.marching_order);
    notices.add(crate::check_sources(model, sources)?);
    let each = BYTES_PER_SAMPLE * model.velocity().len() as u64;
    if arguments.resources.memory.is_some_and(|allowed| allowed < each) {
        refuse!("marching needs about {} of memory: raise --memory, or thin the model", readable(each as f64));
    }

    let mut options = Options::default();
    options.marching_order = order;
    let shape = model.velocity().shape().to_vec();
    let contents = Contents {
        fingerprint: Fingerprint::new("traveltime", model, &survey, &options),
        results: sources.len(),
        arrays: vec![Layout::new::<f64>(TRAVELTIME, &[sources.len()], &shape)],
        pictures: if arguments.writing.no_pictures { Vec::new() } else { figures::TRAVELTIME_NAMES.into() },
    };
    let mut folder = arguments.writing.open(&arguments.output, contents)?;
    folder.reuse(|_: March| true);
    let missing: Vec<usize> = (0..sources.len()).filter(|&index| !folder.holds(index)).collect();
    march(arguments, model, sources, &missing, &mut folder)?;

    let head = serde_json::json!({
        "warnings": notices.0,
        "marching_order": order,
        "traveltime": { "origin": model.origin(), "spacing": model.spacing(), "shape": shape },
    });
    folder.finish(&head, "sources", |folder, index| {
        Ok(March { source: sources[index].clone(), reused: folder.reused(index), ..folder.report_of(index)? })
    })?;
    if !arguments.writing.no_pictures {
        figures::of_traveltime(&folder, model, &survey)?;
    }
    if arguments.writing.quiet {
        return Ok(());
    }
    let reused = sources.len() - missing.len();
    console::print(&format!(
        "Travel times from {} in {} s{}\nResults are in {}",
        counted(sources.len(), "source"),
        number(started.elapsed().as_secs_f64(), 3),
        if reused > 0 { format!(" ({reused} reused)") } else { String::new() },
        arguments.output.display()
    ))
}

/// Marches from the `missing` sources, as many at once as the threads and the memory allow.
fn march(
    arguments: &Arguments,
    model: &Model,
    sources: &[Vec<f64>],
    missing: &[usize],
    folder: &mut Folder,
) -> Outcome {
    let each = BYTES_PER_SAMPLE * model.velocity().len() as u64;
    let fitting = arguments.resources.memory.unwrap_or(SHARED_BYTES) / each;
    let at_once = fitting.clamp(1, rayon::current_num_threads() as u64) as usize;
    let meter =
        Meter::start(sources.len() - missing.len(), sources.len(), missing.len() as f64, arguments.writing.quiet);
    let shared = Mutex::new((folder, meter));
    for batch in missing.chunks(at_once) {
        batch.par_iter().try_for_each(|&index| -> Outcome {
            let started = Instant::now();
            let times = crate::traveltime(model, &sources[index], arguments.marching_order)?;
            let times = times.as_standard_layout();
            let bytes = bytemuck::cast_slice(times.as_slice().expect("the layout is standard"));
            let report =
                March { source: sources[index].clone(), seconds: started.elapsed().as_secs_f64(), reused: false };
            let (folder, meter) = &mut *shared.lock().expect("storing does not panic");
            folder.store(index, &[bytes], &report)?;
            meter.finished(1.0);
            meter.show(0.0, String::new);
            Ok(())
        })?;
    }
    Ok(())
}
