//! How one frequency is to be solved.

use std::fmt;

use super::problem::Problem;
use crate::frequency::Frequency;
use crate::grid::{Grid, Point, Shape};
use crate::options::{Backend, Method, Scheme, Smoother};
use crate::scheme::amplitude;
use crate::scheme::compact::Form;
use crate::scheme::layer::Layer;
use crate::solver::{Pace, Settings};
use crate::text::percent;

/// The compact or the standard scheme in a perfectly matched layer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wave {
    pub grid: Grid,
    pub layer: Layer,
    pub pace: Pace,
}

#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "a plan holds a few, and copies them")]
pub(crate) enum Route {
    /// The paper's set-up on this grid, with a sponge of this many nodes.
    Paper(Grid, usize),
    Wave(Wave),
    /// Travel time and amplitude on a grid round each source, with a sponge of this many metres, or none.
    Amplitude {
        spacing: f64,
        sponge: Option<f64>,
        layered: bool,
    },
}

/// Why a design has its scheme.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reason {
    Paper,
    Asked,
    /// Something about the job is beyond the amplitude scheme.
    General,
    Cheap,
    ReflectingTop,
    /// The model's contrast within half a wavelength.
    Rough(f64),
    NoSaving,
    Smooth,
    /// The amplitude scheme's difference from the compact one on a section.
    FailedTrial(f64),
    Focuses,
    /// The amplitude scheme passed its trial only on a grid that does not fit.
    BeyondMemory,
    /// The difference between two amplitude grids.
    Unsettled(f64),
    Verifying,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Reason::Paper => write!(f, "the paper's set-up"),
            Reason::Asked => write!(f, "as asked"),
            Reason::General => write!(f, "right in any medium"),
            Reason::Cheap => write!(f, "right in any medium, and cheap at this size"),
            Reason::ReflectingTop => write!(f, "the top reflects"),
            Reason::Rough(contrast) => {
                write!(f, "the model has contrasts of {} within half a wavelength, which reflect", percent(contrast))
            }
            Reason::NoSaving => write!(f, "the model changes too quickly for the amplitude scheme to save anything"),
            Reason::Smooth => write!(f, "the model is smooth"),
            Reason::FailedTrial(error) => {
                write!(f, "in a 2D trial the amplitude scheme was {} from the compact one", percent(error))
            }
            Reason::BeyondMemory => write!(f, "the amplitude scheme needs a grid that is beyond the memory"),
            Reason::Focuses => write!(f, "the wavefront focuses"),
            Reason::Unsettled(change) => write!(f, "two amplitude grids differ by {}", percent(change)),
            Reason::Verifying => write!(f, "the finer solve of --verify"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Design {
    pub frequency: Frequency,
    pub accuracy: f64,
    pub scheme: Scheme,
    /// See [`Form`].
    pub homogenised: bool,
    pub method: Method,
    pub backend: Backend,
    pub route: Route,
    pub reason: Reason,
}

impl Design {
    pub fn form(&self) -> Form {
        Form { scheme: self.scheme, homogenised: self.homogenised }
    }

    /// The solver's grid for `source`.
    pub fn grid(&self, problem: &Problem, source: Point) -> Grid {
        match self.route {
            Route::Paper(grid, _) | Route::Wave(Wave { grid, .. }) => grid,
            Route::Amplitude { spacing, .. } => {
                amplitude::grid(problem.model, source, spacing, self.layer(), problem.options.top())
            }
        }
    }

    /// The grid's size for a source in the model's middle.
    pub fn shape(&self, problem: &Problem) -> Shape {
        let samples = &problem.model.grid;
        self.grid(problem, [0, 1, 2].map(|axis| samples.origin[axis] + samples.extent()[axis] / 2.0)).shape
    }

    /// The greatest width of the layer or padding, in nodes.
    pub fn layer(&self) -> usize {
        match self.route {
            Route::Paper(_, sponge) => sponge,
            Route::Wave(wave) => wave.layer.widest(),
            Route::Amplitude { spacing, sponge, .. } => {
                sponge.map_or(amplitude::PADDING, |width| (width / spacing).round() as usize)
            }
        }
    }

    pub fn spacing(&self) -> f64 {
        match self.route {
            Route::Paper(grid, _) | Route::Wave(Wave { grid, .. }) => {
                grid.shape.visible(grid.spacing).into_iter().fold(0.0, f64::max)
            }
            Route::Amplitude { spacing, .. } => spacing,
        }
    }

    pub fn ppw(&self, problem: &Problem) -> f64 {
        problem.wavelength(self.frequency) / self.spacing()
    }

    /// The multigrid cycle, and its shift.
    pub fn multigrid(&self, problem: &Problem) -> (Settings, f64) {
        let (options, paper) = (problem.options, Settings::default());
        let (settings, shift) = match self.route {
            Route::Wave(_) => {
                // A level is of use while it has about one node per wavelength.
                let levels = self.ppw(problem).log2().round().clamp(2.0, 6.0) as usize + 1;
                // Under a shift, seven points smooth nearly as well as 27, so it pays to take a step more with them.
                let collapse = problem.model.dimension() == 3
                    && self.scheme == Scheme::Compact
                    && options.smoother == Smoother::Gmres;
                let (steps, shift) = if collapse { (3, 0.4) } else { (2, 0.5) };
                // The cycle works best on a true residual, so longer runs between restarts only take more steps.
                let settings = Settings { restart: 4, levels, steps, collapse, coarsest_steps: 5, ..paper };
                (settings, if self.ppw(problem) < 8.0 { shift } else { 0.25 })
            }
            // Below that, upwind operators lose the diagonal that Jacobi needs.
            _ if self.scheme == Scheme::AdrUpwind && options.smoother == Smoother::Jacobi => {
                (Settings { levels: 3, ..paper }, 0.0)
            }
            _ => (paper, 0.2),
        };
        // A smaller shift needs the GMRES smoother.
        let shift = if options.smoother == Smoother::Jacobi { 0.5 } else { shift };
        let levels = options.levels.unwrap_or(settings.levels);
        (
            Settings { cycle: options.cycle, smoother: options.smoother, levels, ..settings },
            options.shift.unwrap_or(shift),
        )
    }

    /// The residual to reach.
    pub fn tolerance(&self, problem: &Problem) -> f64 {
        problem.options.tolerance.unwrap_or(match (self.route, self.scheme, self.method) {
            (Route::Paper(..), ..) | (_, Scheme::AdrCentral, _) => 1e-5,
            // The factors' rounding leaves an error of about half its residual.
            (.., Method::Direct) | (Route::Amplitude { .. }, ..) => self.accuracy / 10.0,
            (.., Method::Stepping) => self.accuracy / 2.0,
            _ => self.accuracy / 4.0,
        })
    }

    /// The error that the iteration may leave at the user's points, unless the residual alone is to decide.
    pub fn settled(&self, problem: &Problem) -> Option<f64> {
        let automatic = problem.options.tolerance.is_none() && !matches!(self.route, Route::Paper(..));
        automatic.then_some(self.accuracy / 4.0)
    }

    /// The cycles needed grow with the wavelengths across the model.
    pub fn max_cycles(&self, problem: &Problem) -> usize {
        let wavelengths = problem.model.diagonal() / problem.wavelength(self.frequency);
        let per_wavelength = if self.scheme == Scheme::AdrUpwind { 0.0 } else { 20.0 };
        problem.options.max_cycles.unwrap_or(1000 + (per_wavelength * wavelengths).min(1e6) as usize)
    }
}
