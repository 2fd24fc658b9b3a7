//! Seismic Unix: SEG-Y's traces of IEEE floats with no file header, in the byte order of the machine that wrote them.

use super::sample::{Kind, SampleType, Stated};
use super::source::Source;
use super::traces::{TRACE_HEADER, Traces, stated_samples};
use crate::error::Result;

/// The traces of an SU file. If it is cut short, they do not fill it.
pub(super) fn find(source: &mut Source, stated: Stated) -> Result<Option<Traces>> {
    // Most of a trace header is unset, unlike text or samples.
    let unset = source.peek(TRACE_HEADER)?.chunks_exact(4).filter(|word| word == &[0; 4]).count();
    if unset < TRACE_HEADER / 4 / 4 {
        return Ok(None);
    }
    let mut readings = Vec::new();
    for order in stated.orders() {
        let Some(samples @ 1..) = stated_samples(source, 0, order)? else { continue };
        let sample = SampleType { kind: stated.kind.unwrap_or(Kind::Float(4)), order };
        let (header, notices) = (TRACE_HEADER, Vec::new());
        let traces = Traces { name: "SU", sample, samples, start: 0, header, trailer: 0, promised: None, notices };
        let stride = traces.stride();
        if stated_samples(source, stride, order)? == Some(samples) || source.remaining() == stride as u64 {
            let wild = sample.count_wild(&source.peek(stride)?[TRACE_HEADER..]) * 100 / samples;
            readings.push(((!traces.fill(source.remaining()), wild, samples), traces));
        }
    }
    // A count such as 257 is the same in both orders; then the samples decide.
    Ok(readings.into_iter().min_by_key(|(rank, _)| *rank).map(|(_, traces)| traces))
}
