//! The output folder, which is sound at every instant: a file under its final name is whole, and a result in the
//! journal is reused only if its values still match their checksum. docs/output.md has the format.

mod array;
mod fingerprint;
mod journal;
mod room;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use array::ArrayFile;
pub use array::Layout;
pub use fingerprint::Fingerprint;
use fingerprint::checksum;
pub use journal::FORMAT;
use journal::{JOURNAL, Journal, Line, Past};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Result, refuse};
use crate::io::npy::Element;
use crate::io::write::{cannot, partial, write_whole};
use crate::ndarray::ArrayD;

pub const RECEIVERS: &str = "receivers.npy";
pub const WAVEFIELD: &str = "wavefield.npy";
pub const TRAVELTIME: &str = "traveltime.npy";
pub const REPORT: &str = "report.json";

/// A run that took this long waits for the disk before it ends, so that a power cut cannot undo it. A shorter one
/// would spend much of its time waiting, and the same command soon checks and mends its files.
const WORTH_WAITING_FOR_THE_DISK: Duration = Duration::from_secs(5);

/// What a job will put in its folder.
pub struct Contents {
    pub fingerprint: Fingerprint,
    /// The number of solves or marches. Each has a part of every array.
    pub results: usize,
    pub arrays: Vec<Layout>,
    /// The pictures, and any other file that is written whole.
    pub pictures: Vec<&'static str>,
}

/// Where a folder's warnings go, as they arise.
pub type Warn = Box<dyn Fn(String) + Send + Sync>;

pub struct Folder {
    path: PathBuf,
    opened: Instant,
    journal: Journal,
    arrays: Vec<ArrayFile>,
    results: usize,
    /// Where each finished result's line starts in the journal.
    lines: HashMap<usize, u64>,
    reused: HashSet<usize>,
    /// The files that describe the arrays, and go as soon as those change.
    derived: Vec<String>,
    unsealed: bool,
    warn: Warn,
}

impl Folder {
    /// Locks the folder for this job. If it refuses, it has changed nothing.
    pub fn open(path: &Path, contents: Contents, overwrite: bool, warn: Warn) -> Result<Folder> {
        Folder::open_keeping(path, contents, &[], overwrite, warn)
    }

    /// The same for a job whose results have files of their `own`, which stay when other results are stored.
    pub fn open_keeping(
        path: &Path,
        contents: Contents,
        own: &[String],
        overwrite: bool,
        warn: Warn,
    ) -> Result<Folder> {
        let own: BTreeSet<&str> = own.iter().map(String::as_str).collect();
        let Contents { fingerprint, results, arrays, pictures } = contents;
        let mut names: Vec<&str> = arrays.iter().map(|array| &*array.name).chain([REPORT]).chain(pictures).collect();
        names.extend(&own);
        if path.exists() && !path.is_dir() {
            refuse!("--output {} is a file: name a folder", path.display());
        }
        if !path.join(JOURNAL).exists() {
            spare_foreign_files(path, &names, &Past::default())?;
        }
        fs::create_dir_all(path).map_err(cannot("create the --output folder", path))?;
        let (mut journal, mut past) = Journal::open(path, &warn)?;
        spare_foreign_files(path, &names, &past)?;

        let obstacle = obstacle(&past, &fingerprint, &arrays);
        let occupied = !past.results.is_empty() || past.format > Some(FORMAT) || path.join(REPORT).exists();
        if let Some(obstacle) = obstacle.as_ref().filter(|_| occupied && !overwrite) {
            refuse!("{} holds {obstacle}: add --overwrite to replace them, or choose another --output", path.display());
        }
        if overwrite || obstacle.is_some() {
            // The report goes first, since it says that the rest is there.
            for name in past.files.get(REPORT).into_iter().chain(&past.files) {
                remove(&path.join(name))?;
            }
            past = Past::default();
            journal.clear()?;
            journal.append(&Line::<()>::Format(FORMAT))?;
            journal.append(&Line::<()>::Job { fingerprint, arrays: arrays.clone() })?;
        }
        for name in names {
            if past.files.insert(name.into()) {
                journal.append(&Line::<()>::File(name.into()))?;
            }
        }
        past.files.retain(|name| !own.contains(name.as_str()));
        Ok(Folder {
            path: path.into(),
            opened: Instant::now(),
            journal,
            results,
            lines: past.results,
            reused: HashSet::new(),
            derived: past.files.into_iter().filter(|name| arrays.iter().all(|array| array.name != *name)).collect(),
            arrays: arrays.into_iter().map(|layout| ArrayFile::open(path, layout)).collect::<Result<_>>()?,
            unsealed: false,
            warn,
        })
    }

    /// Keeps those results of earlier runs whose report is `wanted` and whose values are intact, and warns if
    /// the rest will not fit.
    pub fn reuse<R: DeserializeOwned>(&mut self, mut wanted: impl FnMut(R) -> bool) {
        self.lines.retain(|&index, &mut start| {
            let Ok((checksums, report)) = self.journal.result(start) else { return false };
            let found = self.arrays.iter().map(|array| array.read(index).ok().map(|bytes| checksum(&bytes)));
            index < self.results && wanted(report) && found.eq(checksums.into_iter().map(Some))
        });
        self.reused = self.lines.keys().copied().collect();
        let missing = 1.0 - self.lines.len() as f64 / self.results as f64;
        let bytes = self.arrays.iter().map(|array| array.layout.bytes() as f64 * missing).sum();
        if let Some(shortage) = room::shortage(&self.path, bytes) {
            self.warn(shortage);
        }
    }

    pub fn warn(&self, warning: String) {
        (self.warn)(warning);
    }

    pub fn holds(&self, index: usize) -> bool {
        self.lines.contains_key(&index)
    }

    /// Drops a result of an earlier run.
    pub fn forget(&mut self, index: usize) {
        self.lines.remove(&index);
        self.reused.remove(&index);
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub fn reused(&self, index: usize) -> bool {
        self.reused.contains(&index)
    }

    /// Writes a result: its part of each array, in their order, and then the line that vouches for them.
    pub fn store(&mut self, index: usize, parts: &[&[u8]], report: &impl Serialize) -> Result<()> {
        assert_eq!(parts.len(), self.arrays.len(), "a result has a part of every array");
        if !self.unsealed {
            self.derived.iter().try_for_each(|name| remove(&self.path.join(name)))?;
            self.arrays.iter_mut().try_for_each(ArrayFile::unseal)?;
            self.unsealed = true;
        }
        self.arrays.iter().zip(parts).try_for_each(|(array, part)| array.write(index, part))?;
        let checksums = parts.iter().map(|part| checksum(part)).collect();
        self.lines.insert(index, self.journal.append(&Line::Result { index, checksums, report })?);
        Ok(())
    }

    pub fn report_of<R: DeserializeOwned>(&self, index: usize) -> Result<R> {
        let missing = || cannot("finish", &self.path)(io::Error::other(format!("it lacks result {index}")));
        Ok(self.journal.result(*self.lines.get(&index).ok_or_else(missing)?)?.1)
    }

    /// One result's part of the array `name`.
    pub fn read<T: Element>(&self, name: &str, index: usize) -> Result<ArrayD<T>> {
        let array = self.arrays.iter().find(|array| array.layout.name == name).expect("the array is in the contents");
        Ok(ArrayD::from_shape_vec(&array.layout.each[..], array.read(index)?).expect("the layout gives its length"))
    }

    /// Writes one of the whole files that the contents named.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path.join(name);
        write_whole(&path, false, |file| file.write_all(bytes).map_err(cannot("write", &path)))
    }

    /// Writes a result's own file, or one too large to hold in memory.
    pub fn write_with(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let (path, durable) = (self.path.join(name), self.opened.elapsed() >= WORTH_WAITING_FOR_THE_DISK);
        write_whole(&path, durable, |file| fill(file).map_err(cannot("write", &path)))
    }

    /// Gives the arrays their final names and writes the report: the fields of `head`, then under `list` an `entry`
    /// for each result, one at a time and one a line.
    pub fn finish<R: Serialize>(
        &mut self,
        head: &impl Serialize,
        list: &str,
        entry: impl Fn(&Folder, usize) -> Result<R>,
    ) -> Result<()> {
        assert_eq!(self.lines.len(), self.results, "only a folder with all its results is finished");
        let durable = self.opened.elapsed() >= WORTH_WAITING_FOR_THE_DISK;
        self.arrays.iter_mut().try_for_each(|array| array.seal(durable))?;
        let path = self.path.join(REPORT);
        write_whole(&path, durable, |file| {
            write_head(file, head, list).map_err(cannot("write", &path))?;
            for index in 0..self.results {
                let entry = entry(self, index)?;
                write_entry(file, &entry, index + 1 == self.results).map_err(cannot("write", &path))?;
            }
            Ok(())
        })
    }
}

fn write_head(file: &mut impl Write, head: &impl Serialize, list: &str) -> io::Result<()> {
    writeln!(file, "{{\n  \"format\": {FORMAT},\n  \"version\": \"{}\",", env!("CARGO_PKG_VERSION"))?;
    for (name, value) in serde_json::to_value(head)?.as_object().into_iter().flatten() {
        if name != list {
            writeln!(file, "  \"{name}\": {value},")?;
        }
    }
    write!(file, "  \"{list}\": [\n    ")
}

fn write_entry(file: &mut impl Write, entry: &impl Serialize, last: bool) -> io::Result<()> {
    serde_json::to_writer(&mut *file, entry)?;
    file.write_all(if last { b"\n  ]\n}\n" } else { b",\n    " })
}

/// What the folder holds, if this job cannot go on from it.
fn obstacle(past: &Past, fingerprint: &Fingerprint, arrays: &[Layout]) -> Option<String> {
    match (past.format, &past.job) {
        (Some(FORMAT), Some((stored, stored_arrays))) => {
            let difference = stored.difference(fingerprint).or((stored_arrays != arrays).then_some("other arrays"));
            difference.map(|difference| format!("the results of a job with {difference}"))
        }
        (Some(format), _) if format > FORMAT => Some(format!("results in format {format}, from a newer eikohelm")),
        _ => Some(format!("results whose {JOURNAL} is damaged")),
    }
}

fn spare_foreign_files(folder: &Path, names: &[&str], past: &Past) -> Result<()> {
    let unclaimed = names.iter().filter(|&&name| !past.files.contains(name)).map(|name| folder.join(name));
    match unclaimed.flat_map(|path| [partial(&path), path]).find(|path| path.symlink_metadata().is_ok()) {
        None => Ok(()),
        Some(path) => refuse!(
            "{} is in the way, and --overwrite removes only the files that {JOURNAL} lists as eikohelm's own: \
             move it, or choose another --output",
            path.display()
        ),
    }
}

/// Removes a file and its partial form, where they exist.
fn remove(path: &Path) -> Result<()> {
    [path, &partial(path)].into_iter().try_for_each(|path| match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(cannot("remove", path)(error)),
        _ => Ok(()),
    })
}
