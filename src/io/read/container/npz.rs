//! NumPy's .npz: a zip archive of .npy files.

use std::io::{self, Read};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, RECOMMENDED_BUFFER_SIZE, ReaderAt, ZipLocator};

use super::entry::{Entry, MOST_ENTRIES, damaged};
use super::store::Store;
use crate::error::{Result, refuse};
use crate::io::read::npy;
use crate::io::read::source::{Source, check_deflated};

impl ReaderAt for Store {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        Store::read_at(self, buffer, offset)
    }
}

pub fn list(store: &Store) -> Result<Vec<Entry>> {
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let archive = ZipLocator::new().locate_in_reader(store, &mut buffer, store.length);
    let archive = archive.map_err(|(_, error)| damaged(error))?;
    let (mut records, mut entries) = (archive.entries(&mut buffer), Vec::new());
    while let Some(record) = records.next_entry().map_err(damaged)?.filter(|_| entries.len() < MOST_ENTRIES) {
        let path = String::from_utf8_lossy(record.file_path().as_ref()).into_owned();
        let Some(name) = path.strip_suffix(".npy").map(String::from) else { continue };
        let is_deflated = record.compression_method() == CompressionMethod::DEFLATE;
        if !is_deflated && record.compression_method() != CompressionMethod::STORE {
            entries.push(Entry::unreadable(name, "packed by another method than deflate"));
            continue;
        }
        let (start, end) = archive.get_entry(record.wayfinder()).map_err(damaged)?.compressed_data_range();
        let (length, checksum) = (record.uncompressed_size_hint(), record.crc32());
        let member =
            Member { store: store.clone(), start, packed: end.saturating_sub(start), is_deflated, length, checksum };
        let mut source = member.open()?;
        entries.push(match npy::header(&mut source) {
            Err(error) => Entry::unreadable(name, error),
            Ok(stored) => {
                let first = source.position();
                let open = move |bytes: std::ops::Range<u64>| {
                    let mut source = member.open()?;
                    source.skip((first + bytes.start) as usize)?;
                    Ok(source)
                };
                Entry::new(name, stored, Box::new(open))
            }
        });
    }
    if entries.is_empty() {
        refuse!("this zip archive holds no .npy files; unzip it, or export a spreadsheet as CSV");
    }
    Ok(entries)
}

struct Member {
    store: Store,
    start: u64,
    packed: u64,
    is_deflated: bool,
    length: u64,
    checksum: u32,
}

impl Member {
    fn open(&self) -> Result<Source> {
        let section = self.store.section(self.start, self.packed);
        let (bytes, length): (Box<dyn Read + Send>, _) = if self.is_deflated {
            check_deflated(self.length, section.remaining(), self.store.packed)?;
            (Box::new(DeflateDecoder::new(section).take(self.length)), self.length)
        } else {
            let length = section.remaining();
            (Box::new(section), length)
        };
        Ok(Source::member(length, Checked { bytes: CrcReader::new(bytes), checksum: self.checksum }))
    }
}

/// Compares the checksum at the end.
struct Checked<R> {
    bytes: CrcReader<R>,
    checksum: u32,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(buffer)? {
            0 if !buffer.is_empty() && self.bytes.crc().sum() != self.checksum => {
                Err(io::Error::new(io::ErrorKind::InvalidData, "an array's checksum is wrong"))
            }
            count => Ok(count),
        }
    }
}
