//! Writing files so that none is ever seen half written.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Explains the system's error in `doing` something to an output.
pub fn cannot(doing: &'static str, path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        let context = format!("cannot {doing} {}", path.display());
        match error.kind() {
            kind @ (ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge) => {
                let remedy = "make room and run the same command again, which reuses what is finished";
                Error::Io { context, source: io::Error::new(kind, format!("{error}; {remedy}")) }
            }
            ErrorKind::NotFound
            | ErrorKind::PermissionDenied
            | ErrorKind::ReadOnlyFilesystem
            | ErrorKind::AlreadyExists
            | ErrorKind::NotADirectory
            | ErrorKind::IsADirectory
            | ErrorKind::InvalidFilename => {
                Error::Input(format!("{context}: {error}; choose another place for the output"))
            }
            _ => Error::Io { context, source: error },
        }
    }
}

/// The name under which `path` is written.
pub fn partial(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".partial");
    name.into()
}

/// Writes a file that appears under its name only once it is whole. `durable` waits for the disk first.
pub fn write_whole(path: &Path, durable: bool, fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>) -> Result<()> {
    let unfinished = partial(path);
    let mut file = BufWriter::with_capacity(1 << 16, File::create(&unfinished).map_err(cannot("write", path))?);
    let outcome = fill(&mut file).and_then(|()| {
        let flushed = file.flush().and_then(|()| if durable { file.get_ref().sync_data() } else { Ok(()) });
        flushed.and_then(|()| fs::rename(&unfinished, path)).map_err(cannot("write", path))
    });
    if outcome.is_err() {
        // The first error is the one to tell, and a leftover passes for nothing.
        let _ = fs::remove_file(&unfinished);
    }
    outcome
}
