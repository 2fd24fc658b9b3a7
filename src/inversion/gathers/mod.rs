//! Time-domain shot records, as sums over complex frequencies.
//!
//! Three things set their error, and each is measured for every shot: the solves, the edges of the band, and what wraps
//! round from beyond the period. The band grows until its edges are weak. Then the period is doubled, or the solves
//! are refined, until the sum of all three meets the accuracy.

mod band;
mod comb;
mod recording;
mod spectra;
mod sum;

use std::time::Instant;

use band::Band;
use ndarray::Array3;
pub use recording::Recording;
use recording::{first_comb, onsets, planned_gain};
use serde::{Deserialize, Serialize};
use spectra::{Solves, Spectra};
use sum::{EDGES, Errors, PROBES, Sum};

use super::parts::{RunReport, make_room};
use crate::acquisition::Survey;
use crate::error::{Error, Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::text::number;
use crate::{Job, Observer};

/// The share of the accuracy that is planned for the solves. Squares add.
const SOLVES: f64 = 0.8;
const MOST_REFINEMENTS: usize = 2;

/// What [`gathers`] recorded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gathers {
    /// Indexed shot, receiver, time. A gap among the receivers, or the end of a short row, is NaN.
    pub traces: Array3<f32>,
    /// One for each shot.
    pub reports: Vec<GatherReport>,
}

/// How one shot's gather was made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GatherReport {
    /// The relative RMS error over its samples, as measured.
    pub estimated_error: f64,
    /// The lowest and the highest frequency of the sum, in hertz.
    pub band: [f64; 2],
    /// How many frequencies were solved.
    pub frequencies: usize,
    /// One over their spacing, in seconds.
    pub period: f64,
    /// γ in 1/s.
    pub damping: f64,
    /// Where it ran, and what is doubtful.
    #[serde(flatten)]
    pub run: RunReport,
}

/// Solves p_tt / v² − ρ∇·(∇p/ρ) = w(t) δ for each shot of `survey`, to [`Options::accuracy`] in relative RMS over the
/// shot's samples. It chooses its own frequencies and damping. `observer` is told of progress only.
///
/// ```
/// use eikohelm::ndarray::ArrayD;
/// use eikohelm::{Model, Options, Recording, Survey, Wavelet, gathers};
///
/// let model = Model::new(ArrayD::from_elem(vec![21, 11], 2000.0), &[50.0])?;
/// let survey = Survey::new(vec![], vec![vec![100.0, 250.0]], vec![vec![900.0, 250.0]]);
/// let recording = Recording::new(Wavelet::ricker(5.0)?, 1.0, 0.01)?;
/// let traces = gathers(&model, &survey, &recording, &Options::default(), &mut ())?.traces;
/// assert!(traces[[0, 0, 35]] == 0.0 && traces[[0, 0, 72]] > 0.04);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn gathers(
    model: &Model,
    survey: &Survey,
    recording: &Recording,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Gathers> {
    let started = Instant::now();
    let mut comb = first_comb(recording, options);
    let mut band = Band::new(comb, &recording.wavelet, model.dimension());
    check(model, survey, recording, options)?;
    let [_, shots, receivers] = survey.shape();
    let expected = Band::quantile(&band.energies, 1.0 - (EDGES[1] * options.accuracy).powi(2)) + 1 + PROBES.len();
    let bytes = shots as f64 * receivers as f64 * (4.0 * recording.samples as f64 + 16.0 * expected as f64);
    make_room("the gathers", bytes, options, "take fewer shots at a time")?;

    let onsets = onsets(model, survey, recording, comb.period());
    let mut solves = Solves {
        model,
        survey: survey.clone(),
        options,
        wavelet: &recording.wavelet,
        spectra: Spectra { heard: onsets.mapv(|onset| onset < recording.duration()), lines: Default::default() },
        observer,
        count: [0, expected * shots],
        run: None,
    };
    let mut allowed = SOLVES * options.accuracy / planned_gain(recording, comb, &onsets);
    let mut refinements = if options.grid.is_some() || options.ppw.is_some() { MOST_REFINEMENTS } else { 0 };
    let mut traces = Array3::zeros((shots, receivers, recording.samples));
    loop {
        let sum = Sum::solve(&mut solves, comb, &band, allowed)?;
        let spectra = &solves.spectra;
        let errors = crate::run::in_pool(options, || Ok(sum.synthesise(spectra, recording, &onsets, &mut traces)))?;
        let worst = errors.iter().max_by(|a, b| a.total().total_cmp(&b.total())).expect("a survey has shots");
        match comb.doubled() {
            _ if worst.total() <= options.accuracy => {}
            Some(doubled) if worst.wrapped > worst.solves => {
                (comb, band) = (doubled, Band::new(doubled, &recording.wavelet, model.dimension()));
                solves.count[1] = solves.count[0] + sum.teeth.len() * shots;
                continue;
            }
            _ if refinements < MOST_REFINEMENTS => {
                allowed *= (SOLVES * options.accuracy / worst.total()).clamp(0.25, 0.7);
                refinements += 1;
                solves.count[1] = solves.count[0] + sum.teeth.len() * shots / 2;
                continue;
            }
            _ => {}
        }
        let run =
            RunReport { seconds: started.elapsed().as_secs_f64() / shots as f64, ..solves.run.unwrap_or_default() };
        let one = |errors: &Errors| report(&sum, errors, spectra.lines.len(), recording, options, run.clone());
        return Ok(Gathers { traces, reports: errors.iter().map(one).collect() });
    }
}

/// Refuses what [`gathers`] would, before any solve.
pub(crate) fn check(model: &Model, survey: &Survey, recording: &Recording, options: &Options) -> Result<()> {
    if options.paper || options.wavefield {
        refuse!("--paper and --wavefield do not apply to gathers; leave them out");
    }
    if survey.shape()[2] == 0 {
        refuse!("gathers need receivers; give --receivers, in metres");
    }
    let comb = first_comb(recording, options);
    let band = Band::new(comb, &recording.wavelet, model.dimension());
    let highest = band.teeth[Band::quantile(&band.energies, 1.0 - (EDGES[1] * options.accuracy).powi(2))];
    let survey = Survey { frequencies: vec![comb.frequency(highest)], damping: comb.damping, ..survey.clone() };
    // The band's edge is solved coarsely. An accuracy that is out of range is passed on, to be refused.
    let loosest = Options {
        accuracy: if (1e-3..0.3).contains(&options.accuracy) { 0.3 } else { options.accuracy },
        ..options.clone()
    };
    match Job::new(model, &survey, &loosest) {
        Err(Error::Memory(cause)) => Err(Error::Memory(format!(
            "--wavelet reaches {} Hz, so smooth it or lower its frequency; {cause}",
            number(survey.frequencies[0], 3)
        ))),
        outcome => outcome.map(drop),
    }
}

fn report(
    sum: &Sum,
    errors: &Errors,
    frequencies: usize,
    recording: &Recording,
    options: &Options,
    mut run: RunReport,
) -> GatherReport {
    let band = [sum.teeth[0], sum.teeth[sum.teeth.len() - 1]].map(|tooth| sum.comb.frequency(tooth));
    if band[1] > 0.5 / recording.interval {
        run.warnings
            .push(format!("--wavelet reaches {} Hz, so the traces are aliased; lower --interval", number(band[1], 2)));
    }
    if errors.total() > options.accuracy {
        run.warnings.push(format!(
            "a gather's estimated error is {}%, above --accuracy; see that its waves arrive within --duration, \
                 that no receiver lies on its source, and leave out --grid and --ppw",
            number(100.0 * errors.total(), 1)
        ));
    }
    let (period, damping) = (sum.comb.period(), sum.comb.damping);
    GatherReport { estimated_error: errors.total(), band, frequencies, period, damping, run }
}
