//! `eikohelm solve`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::console;
use super::failure::{Failure, Outcome, Status, refuse};
use super::inputs::{Loaded, ModelFlags, Notices, ResourceFlags};
use super::medium::{BackgroundFlags, MediumFlags};
use super::output::{self, OutputFlags};
use super::progress::Meter;
use super::shots::ShotFlags;
use super::solver_flags::SolverFlags;
use super::values::{self, List};
use crate::io::folder::{Layout, REPORT};
use crate::io::output::{Output, SolveFolder, Tally};
use crate::memory::readable;
use crate::text::{counted, joined, number, point};
use crate::{FrequencyPlan, Job, Method, Model, Observer, Plan, Progress, SolveReport, Solved, Survey};

/// The materials whose peaks the summary prints. The report has them all.
const MOST_PEAKS: usize = 8;

const EXAMPLES: &str = "\
Examples:
  A built-in model, with its own source and frequency:
    eikohelm solve gallery:wedge --output wedge
  One wavefield, within 2% of the true one:
    eikohelm solve vp.segy --spacing 12.5 --frequency 6 --source 8500,25 --output out
  A marine survey. If it is stopped, the same command goes on where it left off:
    eikohelm solve vp.npy --spacing 25 --density rho.npy --quality 80 --top free \\
        --frequency 3:0.5:12 --sources shots.csv --receivers streamer.csv --group shot --output survey
  The echo of an inclusion alone:
    eikohelm solve speck.npy --spacing 1e-5 --background 1500 --frequency 1e6 --source 0.002,0.005 --output echo
  Focused ultrasound through a skull:
    eikohelm solve head.nii.gz --materials tissues.csv --transducer bowl.toml --frequency 500e3 --output focus
  What a job would take:
    eikohelm solve gallery:linear-3d --frequency 10 --dry-run";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    medium: MediumFlags,
    /// In hertz: a list, or FIRST:STEP:LAST
    #[arg(long, value_name = "F[,F…]", value_parser = values::frequencies, allow_hyphen_values = true)]
    #[arg(help_heading = "Survey")]
    frequency: Vec<List<f64>>,
    /// Make the angular frequency 2πf − iγ, in 1/s: the result is the spectrum of the trace times e^(−γt)
    #[arg(long, value_name = "GAMMA", default_value_t, help_heading = "Survey")]
    damping: f64,
    #[command(flatten)]
    shots: ShotFlags,
    #[command(flatten)]
    background: BackgroundFlags,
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
    let (Loaded { model, world, .. }, survey, names) = read_problem(arguments, &mut notices)?;
    let options = arguments.solver.options(&arguments.resources);
    let job = Job::new(&model, &survey, &options)?;
    let plan = job.plan();
    notices.add(plan.warnings.iter().cloned());
    let Some(path) = arguments.output.as_deref().filter(|_| !arguments.dry_run) else {
        return console::print(&describe(&model, &survey, plan));
    };

    let problem = (&model, &survey, &options);
    let mut folder = SolveFolder::open(&Output { world, ..arguments.writing.at(path) }, problem, plan, output::warn())?;
    solve_missing(&job, (&model, &survey), &mut folder, arguments.writing.quiet, &mut notices)?;
    let tally = folder.finish(problem, &notices.0, &names)?;
    notices.add(tally.warnings.iter().cloned());
    if !arguments.writing.quiet {
        console::print(&summary(&tally, path, started))?;
    }
    verdict(&tally, path)
}

/// The model, the survey, and the names of its shots.
fn read_problem(arguments: &Arguments, notices: &mut Notices) -> Outcome<(Loaded, Survey, Vec<String>)> {
    let (flags, memory) = (&arguments.model, arguments.resources.memory);
    if arguments.frequency.is_empty() && flags.gallery_name().is_none() {
        refuse!("there is no frequency: give --frequency F in hertz, a list, or FIRST:STEP:LAST");
    }
    arguments.shots.require(flags)?;
    let loaded = arguments.medium.load(flags, memory, notices)?;
    let frequencies = match &arguments.frequency[..] {
        [] => Vec::from_iter(loaded.frequency),
        lists => lists.iter().flat_map(|list| list.0.clone()).collect(),
    };
    let (survey, names) = arguments.shots.load(frequencies, &loaded, notices)?;
    let model = arguments.background.add(loaded.model, flags, memory, notices)?;
    Ok((Loaded { model, ..loaded }, Survey { damping: arguments.damping, ..survey }, names))
}

/// The text of `--dry-run`.
fn describe(model: &Model, survey: &Survey, plan: &Plan) -> String {
    let [frequencies, shots, receivers] = survey.shape();
    let counts = [(shots, if survey.shots.is_empty() { "source" } else { "shot" }), (receivers, "receiver")];
    let solves = counted(frequencies * shots, "solve");
    let peak = plan.frequencies.iter().map(|frequency| frequency.memory).max().unwrap_or(0);
    let file = |array: &Layout| format!("{} ({})", array.name, readable(array.bytes() as f64));
    let mut text = console::table(&[
        ("model", format!("{} samples, {} m apart", joined(model.velocity().shape(), " x "), point(&model.spacing()))),
        ("survey", format!("{solves}: {}", joined(counts.map(|(count, noun)| counted(count, noun)), ", "))),
        ("back end", format!("{} ({})", plan.backend, plan.device)),
        ("memory", format!("about {} at the peak", readable(peak as f64))),
        ("output", joined(SolveFolder::arrays(survey, plan).iter().map(file), ", ")),
    ]);
    for FrequencyPlan { frequency, scheme, method, backend, grid, ppw, reason, memory, device_memory, .. } in
        &plan.frequencies
    {
        let mut memory = readable(*memory as f64);
        if *device_memory > 0 {
            memory += &format!(" and {} of device memory", readable(*device_memory as f64));
        }
        text += &format!(
            "\n\n{} Hz: {scheme} scheme, {method}, {backend}, {} nodes, {ppw:.1} per shortest wavelength, {memory}\n  {reason}",
            number(*frequency, 9),
            joined(grid, " x ")
        );
    }
    text
}

fn solve_missing(
    job: &Job,
    (model, survey): (&Model, &Survey),
    folder: &mut SolveFolder,
    quiet: bool,
    notices: &mut Notices,
) -> Outcome {
    let (plan, missing, [frequencies, shots, _]) = (job.plan(), folder.missing(), survey.shape());
    let count: usize = missing.iter().map(Vec::len).sum();
    if count == 0 {
        return Ok(());
    }
    let work = missing.iter().zip(&plan.frequencies).map(|(shots, plan)| shots.len() as f64 * work(plan)).sum();
    let meter = Meter::start(frequencies * shots - count, frequencies * shots, work, quiet);
    Ok(folder.solve(job, (model, survey), &mut Watcher { plan, meter, notices })?)
}

/// A solve's cost relative to the others, for the time left. Multigrid's cycles grow with the frequency.
fn work(plan: &FrequencyPlan) -> f64 {
    let nodes: f64 = plan.grid.iter().map(|&n| n as f64).product();
    let across = plan.grid.iter().max().map_or(1.0, |&n| n as f64);
    if plan.method == Method::Direct { nodes * 10.0 } else { nodes * (10.0 + across / 10.0) }
}

/// Keeps the meter up to date.
struct Watcher<'a> {
    plan: &'a Plan,
    meter: Meter,
    notices: &'a mut Notices,
}

impl Observer for Watcher<'_> {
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

    fn notice(&mut self, warning: &str) {
        self.meter.aside(|| self.notices.add([warning.into()]));
    }

    fn solved(&mut self, solved: Solved) -> crate::Result<()> {
        self.meter.finished(work(&self.plan.frequencies[solved.frequency]));
        Ok(())
    }
}

fn summary(tally: &Tally, path: &Path, started: Instant) -> String {
    let SolveReport { scheme, grid, backend, residual, .. } = &tally.worst;
    let mut text = format!("{} in {} s", counted(tally.solves, "solve"), number(started.elapsed().as_secs_f64(), 3));
    if tally.reused > 0 {
        text += &format!(" ({} reused)", tally.reused);
    }
    if tally.solves == 1 {
        let how = effort(&tally.worst);
        text += &format!(": {scheme} on {} nodes, {backend}, {how}, residual {residual:.1e}", joined(grid, " x "));
    } else {
        text += &format!(": largest residual {residual:.1e}");
    }
    if let Some(error) = tally.estimated_error {
        text += &format!(", estimated error up to {}%", number(100.0 * error, 2));
    }
    for (name, peak) in tally.worst.peaks.iter().filter(|_| tally.solves == 1).take(MOST_PEAKS) {
        let place = joined(peak.position.iter().map(|x| format!("{:.1}", 1e3 * x)), ", ");
        text += &format!("\nPeak in {name}: {} kPa at {place} mm", number(peak.pressure / 1e3, 4));
    }
    text + &format!("\nResults are in {}", path.display())
}

/// Such as "12 cycles".
fn effort(solve: &SolveReport) -> String {
    match solve.method {
        Method::Multigrid => counted(solve.cycles, "cycle"),
        Method::Stepping => counted(solve.steps, "step"),
        method => method.to_string(),
    }
}

fn verdict(tally: &Tally, path: &Path) -> Outcome {
    let Some(failure @ SolveReport { frequency, source, method, residual, tolerance, .. }) = &tally.first_failure
    else {
        return Ok(());
    };
    let remedy = match method {
        Method::Direct => "Try a larger --tolerance or --method multigrid, with --overwrite",
        _ => "The same command with a larger --max-cycles repeats only the failed solves",
    };
    let message = format!(
        "{} of {} did not converge, the first at {frequency} Hz from source {}: its residual is {residual:.1e} \
             ({}), and the tolerance {tolerance:.1e}. Each is marked in {}; do not use its values. \
             {remedy}",
        tally.failed,
        counted(tally.solves, "solve"),
        point(source),
        effort(failure),
        path.join(REPORT).display()
    );
    Err(Failure { status: Status::NotConverged, message })
}
