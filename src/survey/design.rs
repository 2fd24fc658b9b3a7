//! Chooses a frequency's scheme, grid, layer and method.

use super::smoothness::{Smoothness, roughness_at_a_glance};
use super::{Setting, footprint, resolution};
use crate::backend::Machine;
use crate::error::{Error, Result, refuse};
use crate::grid::{Grid, Point, Shape, triple};
use crate::memory::readable;
use crate::options::{Method, Scheme, Smoother, Top};
use crate::scheme::layer::{Clear, Demand, Layer};
use crate::scheme::{amplitude, paper};
use crate::solver::Settings;

/// The compact stencil has no wave at all below two nodes per wavelength, and nonsense just above.
const FEWEST_PPW: f64 = 2.5;

/// Central advection is solved as a wave, so it needs the paper's resolution.
const CENTRAL_PPW: f64 = 10.0;

#[derive(Clone, Debug)]
pub(super) enum Route {
    /// The paper's set-up on this grid.
    Paper(Grid),
    /// The compact or standard scheme in a perfectly matched layer.
    Wave { spacing: f64, layer: Layer },
    /// Travel time and amplitude on a grid round each source.
    Amplitude { spacing: f64, sponge: Option<f64>, smoothness: Smoothness },
}

#[derive(Clone, Debug)]
pub(super) struct Design {
    pub frequency: f64,
    pub accuracy: f64,
    pub scheme: Scheme,
    pub method: Method,
    pub route: Route,
    pub reason: String,
    pub warnings: Vec<String>,
}

impl Setting<'_> {
    /// The spacing that `--grid` or `--ppw` asks for.
    pub(super) fn forced_spacing(&self, frequency: f64) -> Option<f64> {
        let extent = self.model.grid.shape.visible(self.model.grid.extent());
        let finest =
            |grid: &Vec<usize>| extent.iter().zip(grid).map(|(x, &n)| x / (n - 1) as f64).fold(f64::MAX, f64::min);
        self.options.grid.as_ref().map(finest).or(self.options.ppw.map(|ppw| self.model.range[0] / frequency / ppw))
    }

    pub(super) fn design(&self, frequency: f64) -> Result<Design> {
        let design = match self.options.scheme {
            _ if self.options.paper => self.paper(frequency),
            Scheme::Auto => self.automatic(frequency)?,
            scheme @ (Scheme::Compact | Scheme::Standard) => self.asked_wave(frequency, scheme, "as asked")?,
            scheme => self.amplitude(frequency, scheme, Smoothness::of(self.model, frequency), "as asked")?,
        };
        self.check_memory(&design)?;
        Ok(design)
    }

    /// The compact scheme, unless the amplitude one would be far cheaper and nothing in the model speaks against it.
    fn automatic(&self, frequency: f64) -> Result<Design> {
        let compact = |why: &str| self.asked_wave(frequency, Scheme::Compact, why);
        if self.forced_spacing(frequency).is_some() || self.options.method == Method::Direct {
            return compact("right in any medium");
        }
        let safe = compact("right in any medium, and cheap at this size")?;
        let cheap = if safe.method == Method::Direct { 3e6 } else { 2e5 };
        if footprint::nodes(safe.shape(self)) < cheap && self.check_memory(&safe).is_ok() {
            return Ok(safe);
        }
        if self.options.top() != Top::Absorbing {
            return compact(&format!("the {} top reflects", self.options.top()));
        }
        if let Some(why) = too_rough(roughness_at_a_glance(self.model), self.options.accuracy) {
            return compact(&why);
        }
        let smoothness = Smoothness::of(self.model, frequency);
        if let Some(why) = too_rough(smoothness.roughness, self.options.accuracy) {
            return compact(&why);
        }
        let smooth = self.amplitude(frequency, Scheme::AdrUpwind, smoothness, "the model is smooth")?;
        if 2.0 * footprint::nodes(smooth.shape(self)) > footprint::nodes(safe.shape(self)) {
            return compact("the model changes too quickly for the amplitude scheme to save anything");
        }
        Ok(smooth)
    }

    pub(super) fn paper_grid(&self, frequency: f64) -> Grid {
        let model = self.model;
        let shape = match (&self.options.grid, self.forced_spacing(frequency)) {
            (Some(grid), _) => triple(grid, 1).map_or(model.grid.shape, Shape),
            (None, Some(spacing)) => Shape(model.grid.extent().map(|x| ((x / spacing).ceil() + 1.0) as usize)),
            (None, None) => model.grid.shape,
        };
        paper::grid(model, shape)
    }

    fn paper(&self, frequency: f64) -> Design {
        let options = self.options;
        let mut design = Design {
            frequency,
            accuracy: options.accuracy,
            scheme: if options.scheme == Scheme::Auto { Scheme::AdrUpwind } else { options.scheme },
            method: Method::Multigrid,
            route: Route::Paper(self.paper_grid(frequency)),
            reason: "the paper's set-up".into(),
            warnings: vec![
                "the paper's schemes are often 10% to 100% from the true solution; leave out --paper to meet --accuracy".into(),
            ],
        };
        if design.ppw(self) < 7.0 {
            design.warnings.push(format!(
                "{:.1} nodes per wavelength at {frequency} Hz are too few: the paper has 10 or more; give a finer --grid",
                design.ppw(self)
            ));
        }
        design
    }

    /// The compact or the standard scheme, on the user's grid if there is one.
    pub(super) fn asked_wave(&self, frequency: f64, scheme: Scheme, why: &str) -> Result<Design> {
        let (model, accuracy) = (self.model, self.options.accuracy);
        let needed = match scheme {
            Scheme::Standard => resolution::standard_ppw(model, frequency, accuracy),
            _ => resolution::compact_ppw(model, frequency, accuracy),
        };
        let forced = self.forced_spacing(frequency);
        let spacing = forced.unwrap_or_else(|| resolution::spacing(model, frequency, needed));
        let (mut design, ppw) = (self.wave(frequency, scheme, spacing, accuracy), model.range[0] / frequency / spacing);
        design.reason = match forced {
            Some(_) => format!("{why}; {ppw:.1} nodes per shortest wavelength, as asked"),
            None => format!("{why}; {ppw:.1} nodes per shortest wavelength for an error under {}", percent(accuracy)),
        };
        // What contrasts need beyond that shows in the solve.
        let least = if scheme == Scheme::Compact { resolution::smooth_ppw(model, frequency, accuracy) } else { needed };
        let shortfall = format!(
            "{ppw:.1} nodes per shortest wavelength at {frequency} Hz are too few: the {scheme} scheme needs {least:.1} \
             to stay within --accuracy; raise --ppw or --grid, or leave them out"
        );
        if ppw < FEWEST_PPW {
            return Err(Error::Input(shortfall));
        }
        design.warnings.extend((ppw < 0.97 * least).then_some(shortfall));
        design.warnings.extend(resolution::beyond_reach(model));
        self.pin_layer(&mut design);
        Ok(design)
    }

    /// Gives a wave the layer that `--layer` asks for.
    pub(super) fn pin_layer(&self, design: &mut Design) {
        let (Some(width), Route::Wave { layer, .. }) = (self.options.layer, &mut design.route) else { return };
        if width < layer.widest() {
            design.warnings.push(format!(
                "a --layer of {width} nodes may reflect more than --accuracy allows at {} Hz; {} would not",
                design.frequency,
                layer.widest()
            ));
        }
        *layer = Layer::of_width(self.model, self.options.top(), layer.strength, width);
    }

    /// The compact or the standard scheme at `spacing`, in a layer that is good for `accuracy`.
    pub(super) fn wave(&self, frequency: f64, scheme: Scheme, spacing: f64, accuracy: f64) -> Design {
        self.wave_in(Clear::default(), false, frequency, scheme, spacing, accuracy)
    }

    /// The same, with the layer thinned as in [`Demand`].
    pub(super) fn wave_in(
        &self,
        clear: Clear,
        thin: bool,
        frequency: f64,
        scheme: Scheme,
        spacing: f64,
        accuracy: f64,
    ) -> Design {
        // A strong stretch makes a thin layer, but slows multigrid.
        let with = |method: Method| {
            let strength = if method == Method::Direct { 2.0 } else { 1.3 };
            let reflection = accuracy * if self.model.dimension() == 2 { 0.2 } else { 0.5 };
            // A pinned layer is steady as it is, and is judged on the model's own velocities.
            let steady = self.options.grid.is_some() && self.options.layer.is_none();
            let demand = Demand { frequency, reflection, clear, thin, steady };
            let layer = Layer::reflecting(self.model, self.options.top(), strength, spacing, &demand);
            let route = Route::Wave { spacing, layer };
            Design { frequency, accuracy, scheme, method, route, reason: String::new(), warnings: Vec::new() }
        };
        let may_factor = self.model.dimension() == 2 && matches!(self.machine, Machine::Cpu);
        match self.options.method {
            Method::Auto if may_factor => Some(with(Method::Direct)).filter(|design| self.check_memory(design).is_ok()),
            Method::Direct => Some(with(Method::Direct)),
            _ => None,
        }
        .unwrap_or_else(|| with(Method::Multigrid))
    }

    pub(super) fn amplitude(
        &self,
        frequency: f64,
        scheme: Scheme,
        smoothness: Smoothness,
        why: &str,
    ) -> Result<Design> {
        let (model, accuracy, wavelength) = (self.model, self.options.accuracy, self.model.range[0] / frequency);
        let mut needed = resolution::amplitude_spacing(model, &smoothness, frequency, accuracy);
        let central = scheme == Scheme::AdrCentral;
        if central {
            needed = needed.min(wavelength / CENTRAL_PPW);
        }
        let spacing = self.forced_spacing(frequency).unwrap_or(needed);
        if central && wavelength / spacing < 4.0 {
            refuse!(
                "{:.1} nodes per shortest wavelength at {frequency} Hz are too few: adr-central needs {CENTRAL_PPW}; \
                 raise --ppw or --grid, or take --scheme adr-upwind",
                wavelength / spacing
            );
        }
        let width = self.options.layer.map_or(3.0 * model.range[1] / frequency, |nodes| nodes as f64 * spacing);
        let warning = too_rough(smoothness.roughness, accuracy).map(|why| {
            format!("at {frequency} Hz {scheme} is likely to miss --accuracy: {why}; take --scheme auto or compact")
        });
        Ok(Design {
            frequency,
            accuracy,
            scheme,
            method: Method::Multigrid,
            route: Route::Amplitude { spacing, sponge: central.then_some(width), smoothness },
            reason: why.into(),
            warnings: warning.into_iter().collect(),
        })
    }

    pub(super) fn check_memory(&self, design: &Design) -> Result<()> {
        let needed = footprint::bytes(self, design, 1);
        if needed <= self.memory {
            return Ok(());
        }
        let nodes: Vec<String> =
            self.model.grid.shape.visible(design.shape(self).0).iter().map(usize::to_string).collect();
        Err(Error::Memory(format!(
            "at {} Hz the {} scheme ({}) needs {} nodes and about {} of memory, but only {} is {}; lower the \
             frequency, loosen --accuracy or crop the model",
            design.frequency,
            design.scheme,
            design.reason,
            nodes.join(" × "),
            readable(needed),
            readable(self.memory),
            if self.options.memory.is_some() { "allowed by --memory" } else { "free" },
        )))
    }
}

pub(super) fn percent(share: f64) -> String {
    match 100.0 * share {
        value if value < 1.0 => format!("{value:.2}%"),
        value => format!("{value:.1}%"),
    }
}

/// A 6% step leaves the amplitude scheme 10% wrong, so a contrast may be a fifth of the accuracy.
fn too_rough(roughness: f64, accuracy: f64) -> Option<String> {
    let why = || format!("the model has contrasts of {} within half a wavelength, which reflect", percent(roughness));
    (roughness > accuracy / 5.0).then(why)
}

impl Design {
    /// The solver's grid for `source`.
    pub fn grid(&self, setting: &Setting, source: Point) -> Grid {
        match &self.route {
            Route::Paper(grid) => *grid,
            Route::Wave { spacing, layer } => layer.grid(setting.model, *spacing),
            Route::Amplitude { spacing, .. } => {
                amplitude::grid(setting.model, source, *spacing, self.layer(setting), setting.options.top())
            }
        }
    }

    /// The grid's size for a source in the model's middle.
    pub fn shape(&self, setting: &Setting) -> Shape {
        let samples = &setting.model.grid;
        self.grid(setting, [0, 1, 2].map(|axis| samples.origin[axis] + samples.extent()[axis] / 2.0)).shape
    }

    /// The greatest width of the layer or padding, in nodes.
    pub fn layer(&self, setting: &Setting) -> usize {
        match &self.route {
            Route::Paper(_) => setting.options.layer.unwrap_or(paper::LAYER),
            Route::Wave { layer, .. } => layer.widest(),
            Route::Amplitude { spacing, sponge, .. } => {
                sponge.map_or(amplitude::PADDING, |width| (width / spacing).round() as usize)
            }
        }
    }

    pub fn spacing(&self) -> f64 {
        match &self.route {
            Route::Paper(grid) => grid.shape.visible(grid.spacing).into_iter().fold(0.0, f64::max),
            Route::Wave { spacing, .. } | Route::Amplitude { spacing, .. } => *spacing,
        }
    }

    pub fn ppw(&self, setting: &Setting) -> f64 {
        setting.model.range[0] / self.frequency / self.spacing()
    }

    /// The same amplitude design on another grid.
    pub fn with_spacing(&self, new: f64) -> Design {
        let mut design = self.clone();
        if let Route::Amplitude { spacing, .. } = &mut design.route {
            *spacing = new;
        }
        design
    }

    /// Whether all sources share one operator.
    pub fn is_shared(&self) -> bool {
        matches!(self.scheme, Scheme::Compact | Scheme::Standard)
    }

    /// The multigrid cycle, and its shift.
    pub fn multigrid(&self, setting: &Setting) -> (Settings, f64) {
        let (options, paper) = (setting.options, Settings::default());
        let (settings, shift) = match self.route {
            Route::Wave { .. } => {
                // A level is of use while it has about one node per wavelength.
                let levels = self.ppw(setting).log2().round().clamp(2.0, 6.0) as usize + 1;
                // Under a shift, seven points smooth nearly as well as 27, so it pays to take a step more with them.
                let collapse = setting.model.dimension() == 3
                    && self.scheme == Scheme::Compact
                    && options.smoother == Smoother::Gmres;
                let (steps, shift) = if collapse { (3, 0.4) } else { (2, 0.5) };
                // The cycle works best on a true residual, so longer runs between restarts only take more steps.
                (
                    Settings { restart: 4, levels, steps, collapse, coarsest_steps: 5, ..paper },
                    if self.ppw(setting) < 8.0 { shift } else { 0.25 },
                )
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
    pub fn tolerance(&self, setting: &Setting) -> f64 {
        setting.options.tolerance.unwrap_or(match (&self.route, self.scheme, self.method) {
            (Route::Paper(_), ..) | (_, Scheme::AdrCentral, _) => 1e-5,
            // The factors' rounding leaves an error of about half its residual.
            (.., Method::Direct) | (Route::Amplitude { .. }, ..) => self.accuracy / 10.0,
            _ => self.accuracy / 4.0,
        })
    }

    /// The error that the iteration may leave at the user's points, unless the residual alone is to decide.
    pub fn settled(&self, setting: &Setting) -> Option<f64> {
        let automatic = setting.options.tolerance.is_none() && !matches!(self.route, Route::Paper(_));
        automatic.then_some(self.accuracy / 4.0)
    }

    /// The cycles needed grow with the wavelengths across the model.
    pub fn max_cycles(&self, setting: &Setting) -> usize {
        let wavelengths = resolution::diagonal(setting.model) * self.frequency / setting.model.range[0];
        let per_wavelength = if self.scheme == Scheme::AdrUpwind { 0.0 } else { 20.0 };
        setting.options.max_cycles.unwrap_or(1000 + (per_wavelength * wavelengths).min(1e6) as usize)
    }
}
