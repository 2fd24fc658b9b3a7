//! A dataset's bytes, fetched a few steps of its slowest axis at a time.

use std::io::{self, Cursor, Read};
use std::ops::Range;

use hdf5_reader::error::Error as Fault;
use hdf5_reader::{Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};

use crate::error::{Error, refuse};
use crate::io::read::ReadOptions;
use crate::io::read::container::entry::{Opener, damaged};
use crate::io::read::container::store::Store;
use crate::io::read::layout::make_room;
use crate::io::read::source::{BEST_RATIO, Source, check_expansion};
use crate::memory::readable;

/// The bytes that are worth a request.
const SLAB: u64 = 4 << 20;

/// Samples that were never written take no room in the file. So many bytes of them are believed.
const UNWRITTEN: u64 = 1 << 28;

/// `size` is the bytes in a sample.
pub fn opener(dataset: Dataset, size: usize, store: Store, options: ReadOptions) -> Opener {
    Box::new(move |bytes: Range<u64>| {
        let product = |lengths: &[u64]| lengths.iter().fold(size as u64, |bytes, &length| bytes.saturating_mul(length));
        let chunk = Vec::from_iter(dataset.chunks().unwrap_or_default().into_iter().map(u64::from));
        let (row, depth) = (product(&dataset.shape()[1..]), chunk.first().map_or(1, |&depth| depth.max(1)));
        let (rows, step) = (bytes.start / row..bytes.end / row, (SLAB / row).max(1).next_multiple_of(depth));
        let length = bytes.end - bytes.start;
        if length > UNWRITTEN.saturating_add(BEST_RATIO.saturating_mul(store.length)) {
            refuse!(
                "the array has {}, far more than this file can hold, so most of it was never written; save it again",
                readable(length as f64)
            );
        }
        check_expansion(length.max(product(&chunk)), store.packed)?;
        // Each filter makes a copy of the chunk.
        make_room(2 * step.min(rows.end - rows.start) * row + 3 * product(&chunk), &options)?;
        let slabs = Slabs { dataset: dataset.clone(), size, rows, step, slab: Cursor::default() };
        Ok(Source::member(length, slabs))
    })
}

pub fn refusal(fault: Fault) -> Error {
    let cause = fault.to_string();
    if !cause.contains("unsupported") {
        return damaged(cause);
    }
    Error::Input(format!(
        "the file is damaged, or uses a part of HDF5 that is not read ({cause}); save the array itself again, plain \
         or with gzip compression"
    ))
}

struct Slabs {
    dataset: Dataset,
    size: usize,
    /// Those not yet fetched.
    rows: Range<u64>,
    /// Slabs end at multiples of this, as chunks do.
    step: u64,
    slab: Cursor<Vec<u8>>,
}

impl Slabs {
    fn fetch<const N: usize>(&self, rows: Range<u64>) -> Result<Vec<u8>, Fault> {
        let mut slice = SliceInfo::all(self.dataset.ndim());
        slice.selections[0] = SliceInfoElem::Slice { start: rows.start, end: rows.end, step: 1 };
        let (words, _) = self.dataset.read_slice::<Word<N>>(&slice)?.into_raw_vec_and_offset();
        Ok(Vec::from_iter(words.into_iter().map(|word| word.0)).into_flattened())
    }
}

impl Read for Slabs {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.slab.position() == self.slab.get_ref().len() as u64 && !self.rows.is_empty() {
            let rows = self.rows.start..(self.rows.start + 1).next_multiple_of(self.step).min(self.rows.end);
            (self.rows.start, self.slab) = (rows.end, Cursor::default());
            let fetched = match self.size {
                1 => self.fetch::<1>(rows),
                2 => self.fetch::<2>(rows),
                4 => self.fetch::<4>(rows),
                _ => self.fetch::<8>(rows),
            };
            self.slab = Cursor::new(fetched.map_err(|fault| io::Error::other(refusal(fault)))?);
        }
        self.slab.read(buffer)
    }
}

/// A sample's bytes as they are stored, so that all formats share one decoder.
#[derive(Clone)]
#[repr(transparent)]
struct Word<const N: usize>([u8; N]);

impl<const N: usize> H5Type for Word<N> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: N as u32, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Fault> {
        bytes.first_chunk().map(|&word| Word(word)).ok_or_else(|| Fault::InvalidData("a sample is cut short".into()))
    }

    fn element_size(_: &Datatype) -> usize {
        N
    }

    fn native_copy_compatible(_: &Datatype) -> bool {
        true
    }
}
