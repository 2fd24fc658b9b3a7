//! A folder's record of its job, its files and its finished results: one JSON value a line, only ever appended.
//!
//! A line counts once it has its line break. The file also carries the lock that keeps a second run out.

use std::collections::{BTreeSet, HashMap};
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use super::{Fingerprint, Layout};
use crate::error::{Result, refuse};
use crate::io::write::cannot;

pub const JOURNAL: &str = "eikohelm.journal";

/// The version of everything in a folder. A release that raises it must still read all earlier ones.
pub const FORMAT: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Line<R = IgnoredAny> {
    /// The first line, in every format.
    Format(u64),
    Job {
        fingerprint: Fingerprint,
        arrays: Vec<Layout>,
    },
    /// A file that is eikohelm's to replace or remove, and so is its partial form.
    File(String),
    /// Replaces any earlier line with its index. It has a checksum for each array.
    Result {
        index: usize,
        checksums: Vec<String>,
        report: R,
    },
}

/// What earlier runs recorded.
#[derive(Default)]
pub struct Past {
    pub format: Option<u64>,
    pub job: Option<(Fingerprint, Vec<Layout>)>,
    pub files: BTreeSet<String>,
    /// Where the line of each result starts.
    pub results: HashMap<usize, u64>,
}

pub struct Journal {
    path: PathBuf,
    file: File,
    /// The end of the last whole line.
    end: u64,
}

impl Journal {
    /// Opens or creates the journal, and holds its lock until the process ends, however that happens.
    pub fn open(folder: &Path, warn: &dyn Fn(String)) -> Result<(Journal, Past)> {
        let path = folder.join(JOURNAL);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(cannot("write", &path))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => refuse!(
                "{} is in use by another run of eikohelm: wait for that to end, or choose another --output",
                folder.display()
            ),
            // Some cluster file systems have no locks.
            Err(TryLockError::Error(error)) => warn(format!(
                "cannot lock {}: {error}; make sure that no other run writes to this folder",
                path.display()
            )),
        }
        let (past, end) = read_past(&file).map_err(cannot("read", &path))?;
        Ok((Journal { path, file, end }, past))
    }

    pub fn clear(&mut self) -> Result<()> {
        self.end = 0;
        self.file.set_len(0).map_err(cannot("write", &self.path))
    }

    /// Writes over any torn last line, and returns where the new one starts.
    pub fn append<R: Serialize>(&mut self, line: &Line<R>) -> Result<u64> {
        let start = self.end;
        let mut write = || -> io::Result<u64> {
            let mut text = serde_json::to_vec(line)?;
            text.push(b'\n');
            self.file.seek(SeekFrom::Start(start))?;
            self.file.write_all(&text)?;
            Ok(text.len() as u64)
        };
        self.end += write().map_err(cannot("write", &self.path))?;
        Ok(start)
    }

    /// The checksums and the report of the result whose line starts at `start`.
    pub fn result<R: DeserializeOwned>(&self, start: u64) -> Result<(Vec<String>, R)> {
        let read = || {
            let mut text = Vec::new();
            (&self.file).seek(SeekFrom::Start(start))?;
            BufReader::new(&self.file).read_until(b'\n', &mut text)?;
            match serde_json::from_slice(&text)? {
                Line::Result { checksums, report, .. } => Ok((checksums, report)),
                _ => Err(io::Error::other("it was changed during the run")),
            }
        };
        read().map_err(cannot("read", &self.path))
    }
}

fn read_past(file: &File) -> io::Result<(Past, u64)> {
    let (mut past, mut end, mut text) = (Past::default(), 0, Vec::new());
    let mut reader = BufReader::new(file);
    while reader.read_until(b'\n', &mut text)? > 0 && text.ends_with(b"\n") {
        // A damaged line costs only what it recorded.
        match serde_json::from_slice::<Line>(&text) {
            Ok(Line::Format(format)) => past.format = Some(format),
            Ok(Line::Job { fingerprint, arrays }) => past.job = Some((fingerprint, arrays)),
            Ok(Line::File(name)) if Path::new(&name).file_name() == Some(name.as_ref()) => _ = past.files.insert(name),
            Ok(Line::Result { index, .. }) => _ = past.results.insert(index, end),
            _ => {}
        }
        end += text.len() as u64;
        text.clear();
    }
    Ok((past, end))
}
