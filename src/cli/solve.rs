//! `eikohelm solve`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::console;
use super::failure::{Failure, Outcome, Status, refuse};
use super::inputs::{self, ModelFlags, Notices, ResourceFlags, SourceFlags};
use super::output::OutputFlags;
use super::progress::Meter;
use super::solver_flags::SolverFlags;
use super::values::{self, List};
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, RECEIVERS, WAVEFIELD};
use crate::memory::readable;
use crate::text::{counted, joined, number, point};
use crate::{
    Backend, Complex32, FrequencyPlan, Job, Method, Model, Observer, Options, Plan, Progress, Quality, Report,
    SolveReport, Solved, Survey,
};

const EXAMPLES: &str = "\
Examples:
  A built-in model, with its own source and frequency:
    eikohelm solve gallery:wedge --output wedge
  One wavefield, within 2% of the true one:
    eikohelm solve vp.segy --spacing 12.5 --frequency 6 --source 8500,25 --output out
  A marine survey. If it is stopped, the same command goes on where it left off:
    eikohelm solve vp.npy --spacing 25 --density rho.npy --quality 80 --top free \\
        --frequency 3:0.5:12 --sources shots.csv --receivers streamer.csv --output survey
  What a job would take:
    eikohelm solve gallery:linear-3d --frequency 10 --dry-run";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
    /// Densities on the model's samples, in any unit [default: uniform]
    #[arg(long, value_name = "FILE", help_heading = "Model")]
    density: Option<PathBuf>,
    /// The quality factor: one number, or a file on the model's samples [default: no attenuation]
    #[arg(long, value_name = "Q|FILE", help_heading = "Model")]
    quality: Option<PathBuf>,
    /// In hertz: a list, or FIRST:STEP:LAST
    #[arg(long, value_name = "F[,F…]", value_parser = values::frequencies, allow_hyphen_values = true)]
    #[arg(help_heading = "Survey")]
    frequency: Vec<List<f64>>,
    #[command(flatten)]
    sources: SourceFlags,
    /// A text table of receivers, one a row; without it the wavefield is written
    #[arg(long, value_name = "FILE", help_heading = "Survey")]
    receivers: Option<PathBuf>,
    /// The folder for results, report and pictures
    #[arg(short, long, value_name = "DIR", required_unless_present = "dry_run", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Print the plan and its memory; solve and write nothing
    #[arg(long, help_heading = "Output")]
    dry_run: bool,
    #[command(flatten)]
    writing: OutputFlags,
    #[command(flatten)]
    resources: ResourceFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let started = Instant::now();
    arguments.resources.start_threads()?;
    let mut notices = Notices::default();
    let (model, survey) = read_problem(arguments, &mut notices)?;
    let options = arguments.solver.options(&arguments.resources);
    let job = Job::new(&model, &survey, &options)?;
    let plan = job.plan();
    notices.add(plan.warnings.iter().cloned());
    let Some(path) = arguments.output.as_deref().filter(|_| !arguments.dry_run) else {
        return console::print(&describe(&model, &survey, plan));
    };

    let contents = Contents {
        fingerprint: Fingerprint::new("solve", &model, &survey, &options),
        results: survey.frequencies.len() * survey.sources.len(),
        arrays: arrays(&survey, plan),
        pictures: if arguments.writing.no_pictures { Vec::new() } else { figures::solve_names(&survey, plan) },
    };
    let mut folder = arguments.writing.open(path, contents)?;
    keep_reusable(&mut folder, &options);
    solve_missing(&job, &survey, &mut folder, arguments.writing.quiet)?;
    let tally = finish(&mut folder, &survey, plan, &mut notices)?;
    if !arguments.writing.no_pictures {
        figures::of_solve(&folder, &model, &survey, &options, plan, tally.worst_index)?;
    }
    if !arguments.writing.quiet {
        console::print(&tally.summary(path, started))?;
    }
    tally.verdict(path)
}

fn read_problem(arguments: &Arguments, notices: &mut Notices) -> Outcome<(Model, Survey)> {
    let (flags, memory) = (&arguments.model, arguments.resources.memory);
    if arguments.frequency.is_empty() && flags.gallery_name().is_none() {
        refuse!("there is no frequency: give --frequency F in hertz, a list, or FIRST:STEP:LAST");
    }
    arguments.sources.require(flags)?;
    let loaded = flags.load(memory, notices)?;
    let frequencies = match &arguments.frequency[..] {
        [] => Vec::from_iter(loaded.frequency),
        lists => lists.iter().flat_map(|list| list.0.clone()).collect(),
    };
    let sources = arguments.sources.load(&loaded, notices)?;
    let mut model = loaded.model;
    let receivers = match &arguments.receivers {
        Some(path) => inputs::points(path, &model, notices)?,
        None => Vec::new(),
    };
    if let Some(path) = &arguments.density {
        let density = flags.property(path, &model, memory, notices)?;
        model = model.with_density(density)?;
    }
    if let Some(path) = &arguments.quality {
        let quality = match path.to_str().and_then(|text| text.parse().ok()) {
            Some(uniform) => Quality::Uniform(uniform),
            None => Quality::Samples(flags.property(path, &model, memory, notices)?),
        };
        model = model.with_quality(quality)?;
    }
    Ok((model, Survey::new(frequencies, sources, receivers)))
}

fn arrays(survey: &Survey, plan: &Plan) -> Vec<Layout> {
    let solves = [survey.frequencies.len(), survey.sources.len()];
    let receivers = (!survey.receivers.is_empty()).then(|| (RECEIVERS, vec![survey.receivers.len()]));
    let wavefield = plan.wavefield.as_ref().map(|sampling| (WAVEFIELD, sampling.shape.clone()));
    receivers.into_iter().chain(wavefield).map(|(name, each)| Layout::new::<Complex32>(name, &solves, &each)).collect()
}

/// The text of `--dry-run`.
fn describe(model: &Model, survey: &Survey, plan: &Plan) -> String {
    let counts = [(survey.sources.len(), "source"), (survey.receivers.len(), "receiver")];
    let solves = counted(survey.frequencies.len() * survey.sources.len(), "solve");
    let peak = plan.frequencies.iter().map(|frequency| frequency.memory).max().unwrap_or(0);
    let file = |array: &Layout| format!("{} ({})", array.name, readable(array.bytes() as f64));
    let mut text = console::table(&[
        ("model", format!("{} samples, {} m apart", joined(model.velocity().shape(), " x "), point(&model.spacing()))),
        ("survey", format!("{solves}: {}", joined(counts.map(|(count, noun)| counted(count, noun)), ", "))),
        ("back end", format!("{} ({})", plan.backend, plan.device)),
        ("memory", format!("about {} at the peak", readable(peak as f64))),
        ("output", joined(arrays(survey, plan).iter().map(file), ", ")),
    ]);
    for FrequencyPlan { frequency, scheme, method, grid, ppw, reason, memory, .. } in &plan.frequencies {
        text += &format!(
            "\n\n{} Hz: {scheme} scheme, {method}, {} nodes, {ppw:.1} per shortest wavelength, {}\n  {reason}",
            number(*frequency, 9),
            joined(grid, " x "),
            readable(*memory as f64)
        );
    }
    text
}

/// Keeps the converged solves of earlier runs, unless another back end is now asked for by name.
fn keep_reusable(folder: &mut Folder, options: &Options) {
    let mut elsewhere = 0;
    folder.reuse(|solve: SolveReport| {
        let same_backend = [Backend::Auto, solve.backend].contains(&options.backend);
        elsewhere += usize::from(!same_backend);
        solve.converged && same_backend
    });
    if elsewhere > 0 {
        let solves = counted(elsewhere, "solve");
        console::remark(&format!("note: repeating {solves} from another back end with --backend {}", options.backend));
    }
}

fn solve_missing(job: &Job, survey: &Survey, folder: &mut Folder, quiet: bool) -> Outcome {
    let (plan, sources) = (job.plan(), survey.sources.len());
    let total = survey.frequencies.len() * sources;
    let missing = || (0..total).filter(|&index| !folder.holds(index));
    let reused = total - missing().count();
    if reused == total {
        return Ok(());
    }
    let meter =
        Meter::start(reused, total, missing().map(|index| work(&plan.frequencies[index / sources])).sum(), quiet);
    Ok(job.stream(&mut Recorder { folder, plan, sources, meter })?)
}

/// A solve's cost relative to the others, for the time left. Multigrid's cycles grow with the frequency.
fn work(plan: &FrequencyPlan) -> f64 {
    let nodes: f64 = plan.grid.iter().map(|&n| n as f64).product();
    let across = plan.grid.iter().max().map_or(1.0, |&n| n as f64);
    if plan.method == Method::Direct { nodes * 10.0 } else { nodes * (10.0 + across / 10.0) }
}

/// Takes each solve to the folder as it finishes.
struct Recorder<'a> {
    folder: &'a mut Folder,
    plan: &'a Plan,
    sources: usize,
    meter: Meter,
}

impl Observer for Recorder<'_> {
    fn wants(&mut self, frequency: usize, source: usize) -> bool {
        !self.folder.holds(frequency * self.sources + source)
    }

    fn progress(&mut self, progress: &Progress) -> crate::Result<()> {
        let Progress { frequency, cycles, residual, tolerance, .. } = *progress;
        let iterating = cycles > 0 && residual > tolerance;
        let plan = self.plan.frequencies.iter().find(|plan| iterating && plan.frequency == frequency);
        let underway = plan.map_or(0.0, |plan| work(plan) * (residual.ln() / tolerance.ln()).max(0.0));
        self.meter.show(underway, || match cycles {
            0 => format!(", {} Hz", number(frequency, 6)),
            _ => format!(", {} Hz, cycle {cycles}, residual {residual:.1e}", number(frequency, 6)),
        });
        Ok(())
    }

    fn solved(&mut self, solved: Solved) -> crate::Result<()> {
        let wavefield = solved.wavefield.as_ref().map(|field| field.as_standard_layout());
        let receivers = Some(&solved.receivers[..]).filter(|values| !values.is_empty());
        let parts = receivers.into_iter().chain(wavefield.as_ref().and_then(|field| field.as_slice()));
        let parts: Vec<&[u8]> = parts.map(bytemuck::cast_slice).collect();
        self.folder.store(solved.frequency * self.sources + solved.source, &parts, &solved.report)?;
        self.meter.finished(work(&self.plan.frequencies[solved.frequency]));
        Ok(())
    }
}

/// What is told of a survey's solves, gathered without keeping them all.
#[derive(Default)]
struct Tally {
    solves: usize,
    reused: usize,
    failed: usize,
    first_failure: Option<SolveReport>,
    /// The solve with the largest residual.
    worst: SolveReport,
    worst_index: usize,
    estimated_error: Option<f64>,
    /// The first solve with each back end and each warning: all that the head of the report depends on.
    telling: Vec<SolveReport>,
    told: HashSet<String>,
}

impl Tally {
    fn add(&mut self, solve: SolveReport) {
        self.solves += 1;
        self.reused += usize::from(solve.reused);
        if !solve.converged {
            self.failed += 1;
            self.first_failure.get_or_insert_with(|| solve.clone());
        }
        self.estimated_error = self.estimated_error.into_iter().chain(solve.estimated_error).reduce(f64::max);
        let known = self.told.len();
        self.told.extend(solve.warnings.iter().cloned().chain([solve.backend.to_string()]));
        if self.told.len() > known {
            self.telling.push(solve.clone());
        }
        if solve.residual >= self.worst.residual {
            (self.worst, self.worst_index) = (solve, self.solves - 1);
        }
    }

    fn summary(&self, path: &Path, started: Instant) -> String {
        let SolveReport { scheme, grid, backend, method, cycles, residual, .. } = &self.worst;
        let mut text = format!("{} in {} s", counted(self.solves, "solve"), number(started.elapsed().as_secs_f64(), 3));
        if self.reused > 0 {
            text += &format!(" ({} reused)", self.reused);
        }
        if self.solves == 1 {
            let how = if *method == Method::Direct { "direct".into() } else { counted(*cycles, "cycle") };
            text += &format!(": {scheme} on {} nodes, {backend}, {how}, residual {residual:.1e}", joined(grid, " x "));
        } else {
            text += &format!(": largest residual {residual:.1e}");
        }
        if let Some(error) = self.estimated_error {
            text += &format!(", estimated error up to {}%", number(100.0 * error, 2));
        }
        text + &format!("\nResults are in {}", path.display())
    }

    fn verdict(&self, path: &Path) -> Outcome {
        let Some(SolveReport { frequency, source, method, cycles, residual, tolerance, .. }) = &self.first_failure
        else {
            return Ok(());
        };
        let remedy = match method {
            Method::Direct => "Try a larger --tolerance or --method multigrid, with --overwrite",
            _ => "The same command with a larger --max-cycles repeats only the failed solves",
        };
        let message = format!(
            "{} of {} did not converge, the first at {frequency} Hz from source {}: its residual is {residual:.1e} \
             after {cycles} cycles, and the tolerance {tolerance:.1e}. Each is marked in {}; do not use its values. \
             {remedy}",
            self.failed,
            counted(self.solves, "solve"),
            point(source),
            path.join(crate::io::folder::REPORT).display()
        );
        Err(Failure { status: Status::NotConverged, message })
    }
}

/// Gives the arrays their final names, and writes the report.
fn finish(folder: &mut Folder, survey: &Survey, plan: &Plan, notices: &mut Notices) -> Outcome<Tally> {
    let recall = |folder: &Folder, index: usize| -> crate::Result<SolveReport> {
        let mut solve: SolveReport = folder.report_of(index)?;
        solve.reused = folder.reused(index);
        // Reading JSON may change a number's last bit, and users compare these two with their own.
        solve.frequency = survey.frequencies[index / survey.sources.len()];
        solve.source.clone_from(&survey.sources[index % survey.sources.len()]);
        Ok(solve)
    };
    let mut tally = Tally::default();
    for index in 0..survey.frequencies.len() * survey.sources.len() {
        tally.add(recall(folder, index)?);
    }
    let mut head = Report::new(plan, std::mem::take(&mut tally.telling));
    notices.add(head.warnings);
    head.warnings = notices.0.clone();
    folder.finish(&head, "solves", recall)?;
    Ok(tally)
}
