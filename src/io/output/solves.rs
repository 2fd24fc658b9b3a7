//! The folder of a survey's solves.

use std::collections::HashSet;

use ndarray::ArrayViewD;
use num_complex::Complex32;

use super::exposures::Exposures;
use super::place::Output;
use crate::error::Result;
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, RECEIVERS, WAVEFIELD, Warn};
use crate::io::npy::{self, Element};
use crate::text::counted;
use crate::{Backend, Job, Model, Observer, Options, Plan, Progress, Report, SolveReport, Solved, Survey};

const RECEIVER_POSITIONS: &str = "receiver_positions.npy";

/// Solves a survey into a folder like the command line's, and returns the job's warnings.
///
/// Each solve is written as it finishes, so the same call goes on from where an interrupted one stopped. If a solve
/// does not converge, the others are finished and written before that is returned as an error.
///
/// ```
/// use eikohelm::io::{Output, load, solve_into};
/// use eikohelm::{Options, Survey};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let path = scratch.path();
/// let model = eikohelm::gallery("wedge", Some(&[65, 65]))?.model;
/// let survey = Survey::new(vec![5.0], vec![vec![500.0, 10.0]], vec![vec![500.0, 900.0]]);
/// for is_repeated in [false, true] {
///     solve_into(&Output::new(path), &model, &survey, &Options::default(), &mut ())?;
///     let solution = load(path)?;
///     assert_eq!((solution.receivers.dim(), solution.report.solves[0].reused), ((1, 1, 1), is_repeated));
/// }
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn solve_into(
    output: &Output,
    model: &Model,
    survey: &Survey,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Vec<String>> {
    let (job, (sender, warnings)) = (Job::new(model, survey, options)?, std::sync::mpsc::channel());
    let warn = Box::new(move |warning| _ = sender.send(warning));
    let mut folder = SolveFolder::open(output, (model, survey, options), job.plan(), warn)?;
    folder.solve(&job, (model, survey), observer)?;
    let tally = folder.finish((model, survey, options), &[], &[])?;
    tally.require_convergence()?;
    Ok(warnings.try_iter().chain(tally.warnings).collect())
}

pub struct SolveFolder {
    folder: Folder,
    plan: Plan,
    /// The survey's.
    shape: [usize; 3],
    pictures: bool,
    exposures: Exposures,
}

impl SolveFolder {
    /// The arrays that a job will write.
    pub fn arrays(survey: &Survey, plan: &Plan) -> Vec<Layout> {
        let [frequencies, shots, receivers] = survey.shape();
        let receivers = (receivers > 0).then(|| (RECEIVERS, vec![receivers]));
        let wavefield = plan.wavefield.as_ref().map(|sampling| (WAVEFIELD, sampling.shape.clone()));
        let layout = |(name, each): (&str, Vec<usize>)| Layout::new::<Complex32>(name, &[frequencies, shots], &each);
        receivers.into_iter().chain(wavefield).map(layout).collect()
    }

    /// Locks the folder, and keeps the converged solves of earlier runs, unless another back end is now asked for by
    /// name.
    pub fn open(
        output: &Output,
        (model, survey, options): (&Model, &Survey, &Options),
        plan: &Plan,
        warn: Warn,
    ) -> Result<Self> {
        let shape = survey.shape();
        let mut others = if output.no_pictures { Vec::new() } else { figures::solve_names(survey, plan) };
        others.extend((shape[2] > 0).then_some(RECEIVER_POSITIONS));
        output.world.iter().try_for_each(|world| world.check(model))?;
        let exposures = Exposures::new(survey, output.world.as_ref(), !output.no_pictures);
        others.extend(exposures.joint_file());
        let contents = Contents {
            fingerprint: Fingerprint::new("solve", model, survey, options),
            results: shape[0] * shape[1],
            arrays: Self::arrays(survey, plan),
            pictures: others,
        };
        let mut folder = Folder::open_keeping(&output.path, contents, &exposures.own_files(), output.overwrite, warn)?;
        let mut elsewhere = 0;
        folder.reuse(|solve: SolveReport| {
            let same_backend = [Backend::Auto, solve.backend].contains(&options.backend);
            elsewhere += usize::from(!same_backend);
            solve.converged && same_backend
        });
        exposures.require_volumes(&mut folder);
        if elsewhere > 0 {
            let solves = counted(elsewhere, "solve");
            folder.warn(format!("repeating {solves} from another back end with --backend {}", options.backend));
        }
        Ok(SolveFolder { folder, plan: plan.clone(), shape, pictures: !output.no_pictures, exposures })
    }

    pub fn holds(&self, frequency: usize, shot: usize) -> bool {
        self.folder.holds(frequency * self.shape[1] + shot)
    }

    /// For each frequency, the shots that are still to be solved.
    pub fn missing(&self) -> Vec<Vec<usize>> {
        let at = |frequency| (0..self.shape[1]).filter(|&shot| !self.holds(frequency, shot)).collect();
        (0..self.shape[0]).map(at).collect()
    }

    /// Solves what is missing. `observer` gets each result once it is stored.
    pub fn solve(&mut self, job: &Job, problem: (&Model, &Survey), observer: &mut dyn Observer) -> Result<()> {
        if self.missing().iter().all(Vec::is_empty) {
            return Ok(());
        }
        job.stream(&mut Recorder { folder: self, problem, observer })
    }

    /// Stores a solve of this process, whose field may have files of its own.
    pub fn store_solved(&mut self, problem: (&Model, &Survey), solved: &Solved) -> Result<()> {
        if let Some(field) = &solved.field {
            let index = solved.frequency * self.shape[1] + solved.source;
            self.exposures.write(&self.folder, problem, index, field, &solved.report)?;
        }
        let wavefield = solved.wavefield.as_ref().map(|field| field.view());
        self.store([solved.frequency, solved.source], &solved.receivers, wavefield, &solved.report)
    }

    pub fn store(
        &mut self,
        [frequency, shot]: [usize; 2],
        receivers: &[Complex32],
        wavefield: Option<ArrayViewD<Complex32>>,
        report: &SolveReport,
    ) -> Result<()> {
        let wavefield = wavefield.as_ref().map(|field| field.as_standard_layout());
        let row = Some(receivers).filter(|values| !values.is_empty());
        let parts = row.into_iter().chain(wavefield.as_ref().and_then(|field| field.as_slice()));
        let parts: Vec<&[u8]> = parts.map(bytemuck::cast_slice).collect();
        self.folder.store(frequency * self.shape[1] + shot, &parts, report)
    }

    /// Gives the arrays their final names, and writes the report and the pictures. `notices` are about the input, and
    /// `names` are the shots', if they have any.
    pub fn finish(
        mut self,
        (model, survey, options): (&Model, &Survey, &Options),
        notices: &[String],
        names: &[String],
    ) -> Result<Tally> {
        let [frequencies, shots, receivers] = self.shape;
        let recall = |folder: &Folder, index: usize| -> Result<SolveReport> {
            let mut solve: SolveReport = folder.report_of(index)?;
            solve.reused = folder.reused(index);
            // Reading JSON may change a number's last bit, and users compare these two with their own.
            solve.frequency = survey.frequencies[index / shots];
            let of_shot = || survey.shots[index % shots - survey.sources.len()].points.first();
            if let Some(source) = survey.sources.get(index % shots).or_else(of_shot) {
                solve.source.clone_from(source);
            }
            self.exposures.locate(&mut solve);
            Ok(solve)
        };
        let mut tally = Tally::default();
        for index in 0..frequencies * shots {
            tally.add(recall(&self.folder, index)?);
        }
        let mut report = Report::new(&self.plan, std::mem::take(&mut tally.telling));
        let mut seen = HashSet::new();
        tally.warnings = notices.iter().chain(&report.warnings).filter(|text| seen.insert(*text)).cloned().collect();
        report.warnings.clone_from(&tally.warnings);
        let mut head = serde_json::json!(report);
        head["shape"] = serde_json::json!(self.shape);
        if !names.is_empty() {
            head["shots"] = names.into();
        }
        if receivers > 0 {
            self.folder.write(RECEIVER_POSITIONS, &receiver_positions(survey, model.dimension()))?;
        }
        self.exposures.finish(&self.folder)?;
        self.folder.finish(&head, "solves", recall)?;
        if self.pictures {
            figures::of_solve(&self.folder, model, survey, options, &self.plan, tally.worst_index)?;
        }
        Ok(tally)
    }
}

/// Takes each solve to the folder as it finishes.
struct Recorder<'a> {
    folder: &'a mut SolveFolder,
    problem: (&'a Model, &'a Survey),
    observer: &'a mut dyn Observer,
}

impl Observer for Recorder<'_> {
    fn wants(&mut self, frequency: usize, source: usize) -> bool {
        !self.folder.holds(frequency, source)
    }

    fn progress(&mut self, progress: &Progress) -> Result<()> {
        self.observer.progress(progress)
    }

    fn notice(&mut self, warning: &str) {
        self.observer.notice(warning);
    }

    fn solved(&mut self, solved: Solved) -> Result<()> {
        self.folder.store_solved(self.problem, &solved)?;
        self.observer.solved(solved)
    }
}

/// A .npy file indexed receiver, axis; or shot, receiver, axis if any shot has its own.
fn receiver_positions(survey: &Survey, dimension: usize) -> Vec<u8> {
    let [_, shots, receivers] = survey.shape();
    let are_shared = survey.shots.iter().all(|shot| shot.receivers.is_none());
    let shape = [shots, receivers, dimension];
    let mut file = npy::header(f64::KIND, &shape[usize::from(are_shared)..]);
    let own = survey.shots.iter().map(|shot| shot.receivers.as_ref().unwrap_or(&survey.receivers));
    let rows = std::iter::repeat_n(&survey.receivers, survey.sources.len()).chain(own);
    for row in rows.take(if are_shared { 1 } else { shots }) {
        let mut coordinates = row.concat();
        coordinates.resize(receivers * dimension, f64::NAN);
        file.extend_from_slice(bytemuck::cast_slice(&coordinates));
    }
    file
}

/// What is told of a survey's solves, gathered without keeping them all.
#[derive(Default)]
pub struct Tally {
    pub solves: usize,
    pub reused: usize,
    pub failed: usize,
    pub first_failure: Option<SolveReport>,
    /// The solve with the largest residual.
    pub worst: SolveReport,
    worst_index: usize,
    pub estimated_error: Option<f64>,
    /// The report's.
    pub warnings: Vec<String>,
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

    pub fn require_convergence(&self) -> Result<()> {
        self.first_failure.as_ref().map_or(Ok(()), SolveReport::require_convergence)
    }
}
