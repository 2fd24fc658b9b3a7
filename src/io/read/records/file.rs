//! The traces of a file, a few at a time.

use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayView2};

use super::headers::{Fields, FileHeader};
use crate::error::{Result, refuse};
use crate::io::read::sample::Stated;
use crate::io::read::source::{CHUNK, Source};
use crate::io::read::traces::{TRACE_HEADER, Traces};
use crate::io::read::{ReadOptions, detect};

const FILE_HEADER: usize = 3600;

/// A SEG-Y or SU file whose layout is known.
pub(super) struct TraceFile {
    pub path: PathBuf,
    pub header: FileHeader,
    pub count: usize,
    traces: Traces,
    length: u64,
}

impl TraceFile {
    /// `None` for any other format.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        Source::with(path, |source| {
            detect::refuse_foreign(source)?;
            let length = source.remaining();
            let Some(traces) = detect::traces(source, Stated::default(), &ReadOptions::default())? else {
                return Ok(None);
            };
            let count = length.saturating_sub((traces.start + traces.trailer) as u64) / traces.stride() as u64;
            if !traces.fill(length) || traces.promised > Some(count) {
                refuse!(
                    "the {} file is truncated, or its traces differ in length: it ends after {count} whole traces of \
                     {} samples. Copy it again, or pad the traces to one length",
                    traces.name,
                    traces.samples
                );
            }
            let header = match traces.start {
                0 => FileHeader::ABSENT,
                _ => FileHeader::of(Fields { bytes: source.peek(FILE_HEADER)?, order: traces.sample.order }),
            };
            // The file is read again later, perhaps from another working directory.
            let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
            Ok(Some(TraceFile { path, header, count: count as usize, traces, length }))
        })
    }

    /// In each trace.
    pub fn samples(&self) -> usize {
        self.traces.samples
    }

    /// Reads the whole file into a value that `start` makes. `add` takes the index of a run of traces, their headers
    /// and their samples.
    pub fn fold<T: Send>(
        &self,
        start: impl Fn() -> T,
        add: impl Fn(&mut T, usize, &[Fields], ArrayView2<f32>) -> Result<()> + Sync,
    ) -> Result<T> {
        let (traces, stride) = (&self.traces, self.traces.stride());
        let at_once = (CHUNK / stride).max(1);
        Source::with(&self.path, |source| {
            if source.remaining() != self.length {
                refuse!("the file has changed since its headers were read; read it again");
            }
            let (mut value, mut first, mut samples) = (start(), 0, Array2::zeros((at_once, traces.samples)));
            source.skip(traces.start)?;
            source.for_chunks(self.count as u64 * stride as u64, at_once * stride, |chunk| {
                let mut headers = Vec::with_capacity(at_once);
                for (trace, row) in chunk.chunks_exact(stride).zip(samples.rows_mut()) {
                    headers.push(Fields { bytes: &trace[..TRACE_HEADER], order: traces.sample.order });
                    traces.sample.decode(&trace[traces.header..], row.into_slice().expect("a row is contiguous"));
                }
                add(&mut value, first, &headers, samples.slice(ndarray::s![..headers.len(), ..]))?;
                first += headers.len();
                Ok(())
            })?;
            source.finish()?;
            Ok(value)
        })
    }
}
