//! What a caller may choose. Each field has the name of its command-line flag.

use serde::{Deserialize, Serialize};

/// An enum whose variants have names on the command line, in Python and in reports.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident, $flag:literal { $($(#[$meta:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$meta])* #[serde(rename = $word)] #[cfg_attr(feature = "cli", value(name = $word))] $variant,)*
        }

        impl $name {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word,)* })
            }
        }

        impl std::str::FromStr for $name {
            type Err = crate::Error;

            fn from_str(word: &str) -> crate::Result<Self> {
                match word {
                    $($word => Ok(Self::$variant),)*
                    _ => crate::error::refuse!("{} is \"{word}\"; choose from {}", $flag, crate::text::joined(Self::ALL, ", ")),
                }
            }
        }
    };
}
pub(crate) use choice;

choice! {
    /// The condition on the model's top face.
    Top, "--top" {
        /// Nothing comes back.
        #[default]
        Absorbing = "absorbing",
        /// ∂u/∂z = 0.
        Rigid = "rigid",
        /// u = 0, as at the sea's surface.
        Free = "free",
    }
}

choice! {
    /// How the equation is discretised.
    Scheme, "--scheme" {
        /// The fastest one that meets the accuracy; for the paper's set-up, adr-upwind.
        #[default]
        Auto = "auto",
        /// A 3^d stencil at four to six nodes per wavelength. Right in any medium.
        Compact = "compact",
        /// Second-order differences.
        Standard = "standard",
        /// Travel time and amplitude, with central advection.
        AdrCentral = "adr-central",
        /// Travel time and amplitude, with upwind advection. First arrivals only.
        AdrUpwind = "adr-upwind",
    }
}

choice! {
    /// Where the linear systems are solved.
    Backend, "--backend" {
        /// A hardware GPU if there is one, the job fits it and it would be faster; else the CPU.
        #[default]
        Auto = "auto",
        /// The best adapter, even a software one.
        Gpu = "gpu",
        /// Single precision, vector instructions and threads.
        Cpu = "cpu",
        /// Plain double precision; slow.
        Reference = "reference",
    }
}

choice! {
    /// How the linear systems are solved.
    Method, "--method" {
        /// The fastest for this job on this machine.
        #[default]
        Auto = "auto",
        /// FGMRES with a multigrid preconditioner.
        Multigrid = "multigrid",
        /// Factor once for all sources. For the compact and standard schemes in 2D on the CPU.
        Direct = "direct",
        /// Steps in time to the periodic state. For the compact and standard schemes.
        Stepping = "stepping",
    }
}

choice! {
    /// How multigrid visits its levels.
    Cycle, "--cycle" {
        /// Each level once.
        V = "v",
        /// Each level twice for every visit to the one above.
        W = "w",
        /// Like W, with the two visits combined to the least residual.
        #[default]
        K = "k",
    }
}

choice! {
    /// Multigrid's relaxation.
    Smoother, "--smoother" {
        /// Jacobi-preconditioned GMRES.
        #[default]
        Gmres = "gmres",
        /// Damped Jacobi.
        Jacobi = "jacobi",
    }
}

choice! {
    /// The form of the amplitude equation.
    AdrForm, "--adr-form" {
        /// 2∇τ·∇a + (Δτ)a.
        #[default]
        Laplacian = "laplacian",
        /// ∇τ·∇a + ∇·(a∇τ), which needs no second derivative of τ₁.
        Divergence = "divergence",
    }
}

choice! {
    /// The order of a one-sided difference.
    Order, "the order" {
        /// From one upwind neighbour.
        First = "1",
        /// From two, where there are two.
        #[default]
        Second = "2",
    }
}

/// How to solve. Start from `Options::default()`, which needs no change to give an answer within 2%.
///
/// A field left at `None` is chosen by the solver; with `paper` it takes the paper's value.
///
/// ```
/// let mut options = eikohelm::Options::default();
/// options.top = Some(eikohelm::Top::Free);
/// options.accuracy = 0.01;
/// options.method = "stepping".parse()?;
/// # Ok::<(), eikohelm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The top face. Absorbing by default, and rigid with `paper`.
    pub top: Option<Top>,
    /// The relative error to stay within.
    pub accuracy: f64,
    /// The discretisation.
    pub scheme: Scheme,
    /// The solver's nodes across the model, along x, (y,) z. A scheme that needs equal spacings takes the finest.
    pub grid: Option<Vec<usize>>,
    /// The solver's nodes per shortest wavelength.
    pub ppw: Option<f64>,
    /// The absorbing layer's width in nodes.
    pub layer: Option<usize>,
    /// Use the paper's set-up exactly, on the model's samples or on `grid`. `accuracy` is then not met.
    pub paper: bool,
    /// Solve again by an independent, finer route, and report the difference.
    pub verify: bool,
    /// Take the error as a plain RMS over all of a shot's receivers, however near, as a trace or a misfit does.
    pub near_field: bool,
    /// Return the wavefield even though there are receivers.
    pub wavefield: bool,
    /// Give wavefields on every Nth sample of the model. By default as few as leave eight to a wavelength.
    pub wavefield_step: Option<usize>,
    /// Where to solve.
    pub backend: Backend,
    /// How the linear systems are solved.
    pub method: Method,
    /// CPU threads; all cores by default.
    pub threads: Option<usize>,
    /// The relative residual at which a solve stops.
    pub tolerance: Option<f64>,
    /// The multigrid cycles after which a solve gives up. Twenty steps count as one.
    pub max_cycles: Option<usize>,
    /// The bytes that a job may take; by default what is free.
    pub memory: Option<u64>,
    /// The multigrid cycle.
    pub cycle: Cycle,
    /// The multigrid smoother.
    pub smoother: Smoother,
    /// The number of multigrid levels.
    pub levels: Option<usize>,
    /// The shifted Laplacian's α.
    pub shift: Option<f64>,
    /// The share β of first-order advection in the upwind scheme's preconditioner.
    pub blend: Option<f64>,
    /// The form of the amplitude equation.
    pub adr_form: AdrForm,
    /// The order of the upwind scheme's advection.
    pub upwind_order: Order,
    /// The order of fast marching.
    pub marching_order: Order,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            top: None,
            accuracy: 0.02,
            scheme: Scheme::default(),
            grid: None,
            ppw: None,
            layer: None,
            paper: false,
            verify: false,
            near_field: false,
            wavefield: false,
            wavefield_step: None,
            backend: Backend::default(),
            method: Method::default(),
            threads: None,
            tolerance: None,
            max_cycles: None,
            memory: None,
            cycle: Cycle::default(),
            smoother: Smoother::default(),
            levels: None,
            shift: None,
            blend: None,
            adr_form: AdrForm::default(),
            upwind_order: Order::default(),
            marching_order: Order::default(),
        }
    }
}

impl Options {
    pub(crate) fn top(&self) -> Top {
        self.top.unwrap_or(if self.paper { Top::Rigid } else { Top::Absorbing })
    }
}
