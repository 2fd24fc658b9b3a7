//! How a command fails: a message and an exit status.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Other = 1,
    BadInput = 2,
    NotConverged = 3,
}

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        let status = match error {
            crate::Error::Input(_) | crate::Error::Memory(_) => Status::BadInput,
            crate::Error::NotConverged { .. } => Status::NotConverged,
            _ => Status::Other,
        };
        Failure { status, message: error.to_string() }
    }
}

/// Returns a [`Status::BadInput`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::cli::failure::Failure { status: $crate::cli::failure::Status::BadInput, message: format!($($message)*) })
    };
}
pub(crate) use refuse;
