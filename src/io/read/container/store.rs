//! A container's bytes, which are read in any order.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::Result;
use crate::io::read::ReadOptions;
use crate::io::read::layout::make_room;
use crate::io::read::source::{Source, unreadable};

trait Bytes: Read + Seek + Send {}

impl<T: Read + Seek + Send> Bytes for T {}

#[derive(Clone)]
pub struct Store {
    bytes: Arc<Mutex<dyn Bytes>>,
    pub length: u64,
    /// The file's own length, which is less if it is gzipped.
    pub packed: u64,
}

impl Store {
    /// A gzipped file is unpacked into the memory.
    pub fn of(source: &mut Source, options: &ReadOptions) -> Result<Self> {
        let (length, file) = (source.remaining(), File::open(source.path()).map_err(unreadable)?);
        let packed = file.metadata().map_err(unreadable)?.len();
        if !source.is_gzipped() {
            return Ok(Store { bytes: Arc::new(Mutex::new(file)), length, packed });
        }
        make_room(length, options)?;
        let mut bytes = vec![0; length as usize];
        source.read_into(&mut bytes)?;
        source.finish()?;
        Ok(Store { bytes: Arc::new(Mutex::new(Cursor::new(bytes))), length, packed })
    }

    /// Reads some bytes from `offset` on, and returns their count.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.length {
            return Ok(0);
        }
        let mut bytes = self.bytes.lock().unwrap_or_else(PoisonError::into_inner);
        bytes.seek(SeekFrom::Start(offset))?;
        bytes.read(buffer)
    }

    /// As many of `length` bytes from `start` on as the file has.
    pub fn section(&self, start: u64, length: u64) -> Section {
        Section { store: self.clone(), left: start.min(self.length)..start.saturating_add(length).min(self.length) }
    }
}

pub struct Section {
    store: Store,
    left: Range<u64>,
}

impl Section {
    pub fn remaining(&self) -> u64 {
        self.left.end - self.left.start
    }

    pub fn into_source(self) -> Source {
        Source::member(self.remaining(), self)
    }
}

impl Read for Section {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.remaining().min(buffer.len() as u64) as usize;
        let count = self.store.read_at(&mut buffer[..wanted], self.left.start)?;
        self.left.start += count as u64;
        Ok(count)
    }
}
