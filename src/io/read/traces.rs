//! What SEG-Y and SU share: traces of equal length, each behind a header of 240 bytes.

use super::cube;
use super::layout::{Layout, allocate, count, flag, make_room};
use super::line_bytes::Fields;
use super::sample::{ByteOrder, Real, SampleType};
use super::source::{CHUNK, Source};
use super::{Contents, Header, ReadOptions};
use crate::error::{Result, refuse};

pub(super) const TRACE_HEADER: usize = 240;

/// The number of samples that the trace header at `start` states, if the file reaches that far.
pub(super) fn stated_samples(source: &mut Source, start: usize, order: ByteOrder) -> Result<Option<usize>> {
    Ok(source.peek(start + TRACE_HEADER)?.get(start..start + TRACE_HEADER).map(|header| samples_in(header, order)))
}

fn samples_in(header: &[u8], order: ByteOrder) -> usize {
    order.unsigned(&header[114..116]) as usize
}

/// The time or depth of a trace's first sample: byte 109, scaled by byte 215.
fn delay_in(header: &[u8], order: ByteOrder) -> f64 {
    let delay = order.signed(&header[108..110]) as f64;
    match order.signed(&header[214..216]) {
        factor @ (10 | 100 | 1000 | 10_000) => delay * factor as f64,
        divisor @ (-10 | -100 | -1000 | -10_000) => delay / -divisor as f64,
        _ => delay,
    }
}

/// The field has no unit, and is often left over from a time section, so it is not applied.
fn delay_notice([least, greatest]: [f64; 2], dimension: usize, options: &ReadOptions) -> Option<String> {
    if least != greatest {
        return Some(format!(
            "the traces start at different depths, from {least} to {greatest} by byte 109, but are read as if all \
             started at the --origin; pad them to one datum"
        ));
    }
    (least != 0.0 && options.origin.is_none()).then(|| {
        format!(
            "byte 109 of the trace headers puts the first sample at {least}, but it is taken to lie at z = 0; if that \
             is a depth in metres, give --origin {}{least}",
            "0,".repeat(dimension.max(2) - 1)
        )
    })
}

/// Where a file's traces lie.
#[derive(Clone)]
pub(super) struct Traces {
    pub name: &'static str,
    pub sample: SampleType,
    /// In each trace.
    pub samples: usize,
    /// Bytes before the first trace, before each trace's samples, and after the last trace.
    pub start: usize,
    pub header: usize,
    pub trailer: usize,
    /// How many traces the file says it has.
    pub promised: Option<u64>,
    pub notices: Vec<String>,
}

impl Traces {
    /// Bytes from one trace to the next.
    pub fn stride(&self) -> usize {
        self.header + self.samples * self.sample.size()
    }

    /// Whether whole traces fill a file of `length` bytes.
    pub fn fill(&self, length: u64) -> bool {
        let body = length.saturating_sub((self.start + self.trailer) as u64);
        body > 0 && body.is_multiple_of(self.stride() as u64)
    }

    pub fn read<T: Real>(&self, source: &mut Source, options: &ReadOptions) -> Result<Contents<T>> {
        let traces = self.count(source.remaining())?;
        let each = self.samples * size_of::<T>() + cube::BYTES_PER_TRACE;
        make_room((traces as u64).saturating_mul(each as u64), options)?;
        let mut values = allocate::<T>(traces * self.samples, options)?;
        let (fields, delays) = self.decode(source, traces, &mut values, options)?;
        let mut notices = Vec::new();
        let shape = match &options.shape {
            Some(given) if count(given) != Some(values.len()) => refuse!(
                "--shape is {}, but the file has {traces} traces of {} samples; correct it, or leave it out",
                flag(given),
                self.samples
            ),
            Some(given) if given.last() != Some(&self.samples) => refuse!(
                "--shape is {}, but its last length must be the {} samples of a trace; use --axes to turn the model",
                flag(given),
                self.samples
            ),
            Some(given) => given.clone(),
            None => match fields.cube(self.samples, options, &mut notices)? {
                Some(cube) => cube.arrange(&mut values, options, &mut notices)?,
                None => vec![traces, self.samples],
            },
        };
        let layout = Layout::new(&shape, options.axes.as_deref())?;
        let header = Header {
            spacing_doubt: Some(format!("{} headers do not state the spacing reliably", self.name)),
            claimed_type: options.sample_type.is_none().then_some(self.sample),
            notices: self.notices.iter().cloned().chain(delay_notice(delays, shape.len(), options)).collect(),
            ..Header::default()
        };
        let values = layout.arrange(values, options)?;
        Ok(Contents { values, axes: layout.axes, format: format!("{}, {}", self.name, self.sample), header, notices })
    }

    fn count(&self, length: u64) -> Result<usize> {
        let whole = length.saturating_sub((self.start + self.trailer) as u64) / self.stride() as u64;
        if !self.fill(length) {
            refuse!(
                "the {} file is truncated: it ends after {whole} whole traces of {} samples. Copy it again; if its \
                 headers are wrong, give --shape or --sample-type",
                self.name,
                self.samples
            );
        }
        match self.promised {
            Some(promised) if promised > whole => refuse!(
                "the file is truncated: it ends after {whole} of {promised} traces. Copy it again; if its header is \
                 stale, give --shape {whole},{}",
                self.samples
            ),
            _ => Ok(whole as usize),
        }
    }

    /// Also returns the fields that may hold line numbers, and the least and the greatest delay.
    fn decode<T: Real>(
        &self,
        source: &mut Source,
        traces: usize,
        values: &mut [T],
        options: &ReadOptions,
    ) -> Result<(Fields, [f64; 2])> {
        let (stride, order) = (self.stride(), self.sample.order);
        // Trace headers that are wrong from the first one on say nothing about the others.
        let headers_count = stated_samples(source, self.start, order)? == Some(self.samples);
        source.skip(self.start)?;
        let (mut fields, mut delays) = (Fields::new(traces, order, options)?, [f64::INFINITY, f64::NEG_INFINITY]);
        let mut rows = values.chunks_exact_mut(self.samples).enumerate();
        source.for_chunks(traces as u64 * stride as u64, (CHUNK / stride).max(1) * stride, |chunk| {
            for (trace, (index, row)) in chunk.chunks_exact(stride).zip(&mut rows) {
                let stated = samples_in(trace, order);
                if headers_count && stated != self.samples && stated != 0 {
                    refuse!(
                        "trace {index} (from 0) has {stated} samples, but the first has {}; pad the traces to one length",
                        self.samples
                    );
                }
                fields.note(trace, options)?;
                let delay = delay_in(trace, order);
                delays = [delays[0].min(delay), delays[1].max(delay)];
                self.sample.decode(&trace[self.header..], row);
            }
            Ok(())
        })?;
        source.finish()?;
        Ok((fields, delays))
    }
}
