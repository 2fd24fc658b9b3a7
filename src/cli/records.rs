//! The flags that name shot records, and what the commands that make or take them print.

use std::path::{Path, PathBuf};

use super::console;
use super::failure::{Outcome, refuse};
use super::inputs::Notices;
use super::progress::Meter;
use super::values::{self, List};
use crate::io::{self, Observations, RecordOptions};
use crate::text::number;
use crate::{Model, Observer, Progress};

pub const WAVELET: &str = "The source's time function: Ricker's, which peaks at F hertz and at 1.5/F seconds; or a file of \
                           one SEG-Y trace, of times and values, or of values at the records' interval";

#[derive(clap::Args)]
#[command(next_help_heading = "Records")]
pub struct DataFlags {
    /// Shot records as SEG-Y or SU, gzipped or not, with their geometry in the trace headers
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    /// In hertz: a list, or FIRST:STEP:LAST
    #[arg(long, value_name = "F[,F…]", value_parser = values::frequencies, allow_hyphen_values = true, required = true)]
    frequency: Vec<List<f64>>,
    /// The depth of every source [default: the headers']
    #[arg(long, value_name = "Z")]
    source_depth: Option<f64>,
    /// The depth of every receiver [default: the headers']
    #[arg(long, value_name = "Z")]
    receiver_depth: Option<f64>,
    /// Seconds between samples [default: the headers']
    #[arg(long, value_name = "DT")]
    interval: Option<f64>,
}

impl DataFlags {
    /// The records' spectra, and the seconds between their samples.
    pub fn load(&self, model: &Model, memory: Option<u64>, notices: &mut Notices) -> Outcome<(Observations, f64)> {
        let DataFlags { source_depth, receiver_depth, interval, .. } = *self;
        let frequencies: Vec<f64> = self.frequency.iter().flat_map(|list| list.0.clone()).collect();
        if let Some(frequency) = frequencies.iter().find(|&&frequency| frequency <= 0.0) {
            refuse!("a frequency is {frequency}; give --frequency in hertz, above zero");
        }
        let records = io::read_gathers(&self.data, &RecordOptions { source_depth, receiver_depth, interval, memory })?;
        let observations = records.observations(model, &frequencies)?;
        notices.add(observations.notices.iter().cloned());
        Ok((observations, records.interval()))
    }
}

/// Shows the progress of a series of jobs, from the first that it hears of.
pub struct Follower {
    meter: Option<Meter>,
    quiet: bool,
}

impl Follower {
    pub fn new(quiet: bool) -> Self {
        Follower { meter: None, quiet }
    }
}

impl Observer for Follower {
    fn progress(&mut self, progress: &Progress) -> crate::Result<()> {
        let Progress { done, total, frequency, cycles, residual, tolerance } = *progress;
        let meter = self.meter.get_or_insert_with(|| Meter::start(done, total, 0.0, self.quiet));
        meter.reach(done, total);
        meter.show(0.0, || {
            let detail = match cycles {
                // Only an inversion has a residual without a tolerance.
                0 if tolerance == 0.0 && residual > 0.0 => format!(", misfit {}%", number(100.0 * residual, 3)),
                0 => String::new(),
                _ => format!(", cycle {cycles}, residual {residual:.1e}"),
            };
            format!(", {} Hz{detail}", number(frequency, 4))
        });
        Ok(())
    }
}

/// Prints what was done, unless `quiet`.
pub fn conclude(summary: &str, output: &Path, quiet: bool) -> Outcome {
    if quiet { Ok(()) } else { console::print(&format!("{summary}\nResults are in {}", output.display())) }
}
