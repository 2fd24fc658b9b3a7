//! A .npy file that is filled one result at a time, in any order.
//!
//! Until it is whole it has a name that ends in `.partial` and no header, so nothing can load it by mistake.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::io::npy::{self, Element};
use crate::io::write::{cannot, partial};

/// Where each result lies in a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub name: String,
    kind: String,
    value_bytes: usize,
    /// The leading axes, which run over the results.
    results: Vec<usize>,
    /// The shape of one result.
    pub each: Vec<usize>,
}

impl Layout {
    pub fn new<T: Element>(name: &str, results: &[usize], each: &[usize]) -> Self {
        let (name, kind) = (name.into(), T::KIND.into());
        Layout { name, kind, value_bytes: size_of::<T>(), results: results.into(), each: each.into() }
    }

    fn bytes_per_result(&self) -> u64 {
        self.each.iter().fold(self.value_bytes as u64, |bytes, &n| bytes.saturating_mul(n as u64))
    }

    /// The size of all values.
    pub fn bytes(&self) -> u64 {
        self.results.iter().fold(self.bytes_per_result(), |bytes, &n| bytes.saturating_mul(n as u64))
    }
}

pub struct ArrayFile {
    pub layout: Layout,
    header: Vec<u8>,
    whole: PathBuf,
    /// Its name at present: `whole`, or that name's partial form.
    path: PathBuf,
    file: File,
}

impl ArrayFile {
    /// Opens what an earlier run left under either name, or else an empty partial file.
    pub fn open(folder: &Path, layout: Layout) -> Result<Self> {
        let whole = folder.join(&layout.name);
        let path = if whole.exists() { whole.clone() } else { partial(&whole) };
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(cannot("open", &path))?;
        let header = npy::header(&layout.kind, &[&layout.results[..], &layout.each].concat());
        Ok(ArrayFile { header, layout, whole, path, file })
    }

    fn offset(&self, result: usize) -> u64 {
        self.header.len() as u64 + result as u64 * self.layout.bytes_per_result()
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        (&self.file).seek(SeekFrom::Start(offset))?;
        (&self.file).read_exact(bytes)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let written = (&self.file).seek(SeekFrom::Start(offset)).and_then(|_| (&self.file).write_all(bytes));
        written.map_err(cannot("write", &self.path))
    }

    fn rename(&mut self, path: PathBuf) -> Result<()> {
        fs::rename(&self.path, &path).map_err(cannot("write", &path))?;
        self.path = path;
        Ok(())
    }

    pub fn read<T: bytemuck::Pod>(&self, result: usize) -> Result<Vec<T>> {
        let mut values = bytemuck::zeroed_vec(self.layout.bytes_per_result() as usize / size_of::<T>());
        self.read_at(self.offset(result), bytemuck::cast_slice_mut(&mut values)).map_err(cannot("read", &self.path))?;
        Ok(values)
    }

    pub fn write(&self, result: usize, bytes: &[u8]) -> Result<()> {
        assert_eq!(bytes.len() as u64, self.layout.bytes_per_result(), "a result has the size that was planned");
        self.write_at(self.offset(result), bytes)
    }

    /// Marks the file as unfinished, before any of its values change.
    pub fn unseal(&mut self) -> Result<()> {
        if self.path == self.whole {
            self.rename(partial(&self.whole))?;
        }
        self.write_at(0, &vec![0; self.header.len()])
    }

    /// Makes it a .npy file under its own name. `durable` waits for the disk first.
    pub fn seal(&mut self, durable: bool) -> Result<()> {
        let mut present = vec![0; self.header.len()];
        if self.read_at(0, &mut present).is_err() || present != self.header {
            self.write_at(0, &self.header)?;
        }
        if self.path == self.whole {
            return Ok(());
        }
        self.file.set_len(self.header.len() as u64 + self.layout.bytes()).map_err(cannot("write", &self.path))?;
        if durable {
            self.file.sync_data().map_err(cannot("write", &self.path))?;
        }
        self.rename(self.whole.clone())
    }
}
