//! How a command fails: a message and an exit status.

use std::io::{self, ErrorKind};
use std::path::Path;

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

impl From<eikohelm::Error> for Failure {
    fn from(error: eikohelm::Error) -> Self {
        let status = match error {
            eikohelm::Error::Input(_) | eikohelm::Error::Memory(_) => Status::BadInput,
            eikohelm::Error::NotConverged { .. } => Status::NotConverged,
            _ => Status::Other,
        };
        Failure { status, message: error.to_string() }
    }
}

/// Returns a [`Status::BadInput`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::failure::Failure { status: $crate::failure::Status::BadInput, message: format!($($message)*) })
    };
}
pub(crate) use refuse;

/// Explains the system's error in `doing` something to one of the command's outputs.
pub fn cannot(doing: &'static str, path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| {
        let (status, remedy) = match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                (Status::Other, "; make room and run the same command again, which reuses what is finished")
            }
            ErrorKind::NotFound
            | ErrorKind::PermissionDenied
            | ErrorKind::ReadOnlyFilesystem
            | ErrorKind::AlreadyExists
            | ErrorKind::NotADirectory
            | ErrorKind::IsADirectory
            | ErrorKind::InvalidFilename => (Status::BadInput, "; choose another place for the output"),
            _ => (Status::Other, ""),
        };
        Failure { status, message: format!("cannot {doing} {}: {error}{remedy}", path.display()) }
    }
}
