//! The one error type.

/// Why a job could not be done. Every message names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, flag or argument is wrong.
    #[error("{0}")]
    Input(String),
    /// The job does not fit in the host's or the device's memory.
    #[error("{0}")]
    Memory(String),
    /// There is no GPU, or it failed.
    #[error("{0}")]
    Device(String),
    /// A solve whose result was needed stopped short of its tolerance.
    #[error(
        "the solve at {frequency} Hz did not converge: the residual is {residual:.2e} after {cycles} cycles; \
         raise --max-cycles or loosen --tolerance"
    )]
    #[non_exhaustive]
    NotConverged {
        /// In hertz.
        frequency: f64,
        /// The relative residual that was reached.
        residual: f64,
        /// The multigrid cycles spent.
        cycles: usize,
    },
    /// Reading or writing failed for a reason other than the content.
    #[error("{context}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was being done, and to which file.
        context: String,
        /// The system's error.
        source: std::io::Error,
    },
    /// The caller asked for the job to stop.
    #[error("interrupted")]
    Interrupted,
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;
