//! SEG-Y, revisions 0 to 2: a text header, a binary header, more text headers, then traces.
//!
//! Any field may be junk, so a reading of the headers counts only if its traces fill the file.

use super::ReadOptions;
use super::sample::{ByteOrder, Kind, SampleType, Stated};
use super::source::Source;
use super::traces::{TRACE_HEADER, Traces, stated_samples};
use crate::error::Result;

const TEXT_HEADER: usize = 3200;
const FILE_HEADER: usize = 3600;
const MOST_TEXT_HEADERS: usize = 1000;
const MOST_TRACE_HEADERS: usize = 16;
const FARTHEST_START: usize = 1 << 26;
const LONGEST_TRACE: usize = 1 << 22;

/// The binary header. Offsets count from the start of the file, from 0.
struct Binary<'a> {
    bytes: &'a [u8],
    order: ByteOrder,
}

impl Binary<'_> {
    fn field(&self, at: usize, size: usize) -> usize {
        self.order.unsigned(&self.bytes[at..at + size]) as usize
    }

    /// A field that revision 2 added, and that older files may fill with anything; 0 unless it is at most `limit`.
    fn recent(&self, at: usize, size: usize, limit: usize) -> usize {
        // Little-endian writers disagree on which of the two bytes is the major revision.
        let is_recent = matches!(self.bytes[3500..3502], [2, 0 | 1] | [0 | 1, 2]);
        Some(self.field(at, size)).filter(|&value| is_recent && value <= limit).unwrap_or(0)
    }

    /// The bytes before each trace's samples, the likelier first. Revision 2.1 gave half of the field that counts
    /// further headers to the type of survey.
    fn trace_headers(&self) -> Vec<usize> {
        let sizes = if self.bytes[3500..3502].contains(&1) { [2, 4] } else { [4, 2] };
        let counts = sizes.map(|size| self.recent(3506, size, MOST_TRACE_HEADERS));
        let mut lengths = Vec::from(counts.map(|more| TRACE_HEADER * (1 + more)));
        lengths.dedup();
        lengths
    }

    fn kind(&self) -> Option<Kind> {
        Some(match self.field(3224, 2) {
            1 => Kind::Ibm,
            2 => Kind::Signed(4),
            3 => Kind::Signed(2),
            5 => Kind::Float(4),
            6 => Kind::Float(8),
            7 => Kind::Signed(3),
            8 => Kind::Signed(1),
            9 => Kind::Signed(8),
            10 => Kind::Unsigned(4),
            11 => Kind::Unsigned(2),
            12 => Kind::Unsigned(8),
            15 => Kind::Unsigned(3),
            16 => Kind::Unsigned(1),
            _ => return None,
        })
    }
}

/// The traces of a SEG-Y file. If it is cut short, they do not fill it.
pub(super) fn find(source: &mut Source, stated: Stated, options: &ReadOptions) -> Result<Option<Traces>> {
    let bytes = source.peek(FILE_HEADER)?.to_vec();
    if bytes.len() < FILE_HEADER {
        return Ok(None);
    }
    let headers = [ByteOrder::Big, ByteOrder::Little].map(|order| Binary { bytes: &bytes, order });
    if let Some((binary, kind)) = headers.iter().find_map(|binary| Some((binary, binary.kind()?))) {
        let readings = readings(source, binary, stated.kind.unwrap_or(kind), options)?;
        return Ok(readings.iter().find(|traces| traces.fill(source.remaining())).or(readings.first()).cloned());
    }
    // Without a format code there is only the stated type to go by.
    let Some(kind) = stated.kind else { return Ok(None) };
    for binary in headers.iter().filter(|binary| stated.orders().contains(&binary.order)) {
        let readings = readings(source, binary, kind, options)?;
        if let Some(traces) = readings.into_iter().find(|traces| traces.fill(source.remaining())) {
            return Ok(Some(traces));
        }
    }
    Ok(None)
}

/// The ways to read the headers, the most credible first.
fn readings(source: &mut Source, binary: &Binary, kind: Kind, options: &ReadOptions) -> Result<Vec<Traces>> {
    let order = binary.order;
    let feet = "the header says that lengths are in feet; if velocities are in ft/s, give --unit ft/s. --spacing is \
                always in metres";
    let promised = binary.recent(3512, 8, u32::MAX as usize) as u64;
    let base = Traces {
        name: "SEG-Y",
        sample: SampleType { kind, order },
        samples: 0,
        start: 0,
        header: TRACE_HEADER,
        trailer: TEXT_HEADER * binary.recent(3528, 4, MOST_TEXT_HEADERS),
        promised: options.shape.is_none().then_some(promised),
        notices: Vec::from_iter((binary.field(3254, 2) == 2 && options.unit.is_none()).then(|| feet.into())),
    };
    let in_binary = Some(binary.recent(3268, 4, LONGEST_TRACE)).filter(|&n| n > 0).unwrap_or(binary.field(3220, 2));
    let given = options.shape.as_ref().and_then(|shape| shape.last().copied()).unwrap_or(0);
    let (mut confirmed, mut others) = (Vec::new(), Vec::new());
    let stated_start = Some(binary.recent(3520, 8, FARTHEST_START)).filter(|&start| start >= FILE_HEADER);
    let (starts, headers) = (stated_start.into_iter().chain(starts(source, binary)?), binary.trace_headers());
    for (start, header) in starts.flat_map(|start| headers.iter().map(move |&header| (start, header))) {
        let in_trace = stated_samples(source, start, order)?.unwrap_or(0);
        for samples in [in_binary, in_trace, given].into_iter().filter(|n| (1..=LONGEST_TRACE).contains(n)) {
            let traces = Traces { start, header, samples, ..base.clone() };
            // Right or wrong, the count in the first trace's header comes again in the second's.
            let next = stated_samples(source, start + traces.stride(), order)?;
            if in_trace != 0 && next == Some(in_trace) {
                confirmed.push(traces);
            } else if samples == given {
                others.insert(0, traces);
            } else if samples == in_binary || next.is_none() {
                others.push(traces);
            }
        }
    }
    Ok(if confirmed.is_empty() { others } else { confirmed })
}

/// Where the first trace may begin, after any extended text headers.
fn starts(source: &mut Source, binary: &Binary) -> Result<Vec<usize>> {
    let after = |count: usize| FILE_HEADER + count * TEXT_HEADER;
    match binary.field(3504, 2) {
        // −1: they run up to one that holds a closing stanza.
        0xffff => {
            let closes = |block: &[u8]| {
                let endings: [&[u8]; 2] = [b"EndText", b"\xc5\x95\x84\xe3\x85\xa7\xa3"];
                block.windows(7).any(|word| endings.iter().any(|ending| word.eq_ignore_ascii_case(ending)))
            };
            let last = source.peek(after(MOST_TEXT_HEADERS))?[FILE_HEADER..].chunks(TEXT_HEADER).position(closes);
            Ok(vec![after(last.map_or(0, |index| index + 1))])
        }
        count @ 1..=MOST_TEXT_HEADERS => {
            // A trace header is mostly zeros, so text in its place shows that the count is no junk.
            let is_text = !source.peek(FILE_HEADER + 80)?[FILE_HEADER..].contains(&0);
            Ok(if is_text { vec![after(count)] } else { vec![after(count), after(0)] })
        }
        _ => Ok(vec![after(0)]),
    }
}
