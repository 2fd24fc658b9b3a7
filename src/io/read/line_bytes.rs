//! Whether traces form a line or a cube, and where their headers keep the inline and crossline numbers.
//!
//! Bytes count from 1 here, as in the standard and in `--line-bytes`.

use super::ReadOptions;
use super::cube::{Cube, Lines};
use super::layout::make_room;
use super::sample::ByteOrder;
use crate::error::{Result, refuse};

const STANDARD: [usize; 2] = [189, 193];

/// Where programs are known to put the inline and the crossline. The first is the habit of revision 0.
const HABITS: [[usize; 2]; 4] = [[9, 21], [221, 225], [5, 21], [9, 13]];

/// The x and y of the midpoint, the source and the receiver.
const POSITIONS: [[usize; 2]; 3] = [[181, 185], [73, 77], [81, 85]];

/// Minutes and seconds would pass for lines.
const TIME_OF_DAY: std::ops::Range<usize> = 157..169;

/// The fields of the trace headers that may hold line numbers.
pub(super) struct Fields {
    order: ByteOrder,
    traces: usize,
    seen: usize,
    fields: Vec<Field>,
}

struct Field {
    byte: usize,
    size: usize,
    first: i32,
    /// Empty for as long as all traces have the first one's value.
    values: Vec<i32>,
}

impl Fields {
    pub fn new(traces: usize, order: ByteOrder, options: &ReadOptions) -> Result<Self> {
        let field = |byte, size| Field { byte, size, first: 0, values: Vec::new() };
        let is_short = |byte| matches!(byte, 29..37 | 69..73 | 89..181);
        let fields = match options.line_bytes {
            _ if options.shape.is_some() => Vec::new(),
            Some([i, x]) if i == x || [i, x].iter().any(|byte| !(1..=237).contains(byte)) => {
                refuse!("--line-bytes is {i},{x}; give two different bytes of the trace header, from 1 to 237")
            }
            Some(bytes) => bytes.map(|byte| field(byte, if is_short(byte) { 2 } else { 4 })).into(),
            None => (1..240).step_by(4).filter(|byte| !TIME_OF_DAY.contains(byte)).map(|byte| field(byte, 4)).collect(),
        };
        Ok(Fields { order, traces, seen: 0, fields })
    }

    /// Takes the next trace's header.
    pub fn note(&mut self, header: &[u8], options: &ReadOptions) -> Result<()> {
        for field in &mut self.fields {
            let value = self.order.signed(&header[field.byte - 1..][..field.size]) as i32;
            if self.seen == 0 {
                field.first = value;
            } else if !field.values.is_empty() {
                field.values.push(value);
            } else if value != field.first {
                // As much again is needed to rank them.
                make_room(3 * (self.traces * size_of::<i32>()) as u64, options)?;
                field.values.reserve_exact(self.traces);
                field.values.extend(std::iter::repeat_n(field.first, self.seen).chain([value]));
            }
        }
        self.seen += 1;
        Ok(())
    }

    /// The cube that the traces form, if any. `samples` is the length of a trace.
    pub fn cube(&self, samples: usize, options: &ReadOptions, notices: &mut Vec<String>) -> Result<Option<Cube>> {
        let varying = self.fields.iter().filter(|field| !field.values.is_empty());
        let lines = Vec::from_iter(varying.map(|field| (field.byte, Lines::of(&field.values))));
        let at = |wanted: usize| lines.iter().find(|(byte, _)| *byte == wanted).map(|(_, lines)| lines);
        let cube = |[i, x]: [usize; 2]| Cube::of(at(i)?, at(x)?);
        let as_a_line = format!("for a 2D line, give --shape {},{samples}", self.traces);
        if let Some([i, x]) = options.line_bytes {
            let found = cube([i, x]);
            if found.is_none() && lines.is_empty() && self.traces > 1 {
                refuse!("all traces have the same numbers at bytes {i} and {x}; correct --line-bytes, or {as_a_line}");
            }
            notices.extend(found.is_none().then(|| format!("by bytes {i} and {x} the traces form a 2D line")));
            return Ok(found);
        }
        if let Some(found) = cube(STANDARD) {
            return Ok(Some(found));
        }
        let credible = |bytes| Some((bytes, cube(bytes).filter(|cube| cube.is_stacked() && cube.is_dense())?));
        let mut known = Vec::from_iter(HABITS.into_iter().filter_map(credible));
        if known.first().is_some_and(|(bytes, _)| *bytes == HABITS[0]) {
            known.truncate(1);
        } else if known.is_empty() {
            known.extend(POSITIONS.into_iter().filter_map(credible));
        }
        // Files are mostly sorted by inline, so that is the number that changes less often.
        let pairs = lines.iter().enumerate().flat_map(|(at, a)| lines[at + 1..].iter().map(move |b| (a, b)));
        let mut any = pairs.map(|(a, b)| if a.1.changes() <= b.1.changes() { [a.0, b.0] } else { [b.0, a.0] });
        let is_beyond_doubt = !known.is_empty() && known.iter().all(|(_, cube)| *cube == known[0].1);
        let Some(([i, x], found)) = known.into_iter().next().or_else(|| any.find_map(credible)) else {
            if self.wanders() {
                notices.push(
                    "the traces are read as a 2D line, but their positions go to and fro; for a cube, give \
                     --line-bytes, or --shape INLINES,CROSSLINES,SAMPLES"
                        .into(),
                );
            }
            return Ok(None);
        };
        let [inlines, crosslines] = found.shape;
        if [i, x] != HABITS[0] && self.runs_straight() {
            notices.push(format!(
                "the traces are read as a 2D line, since their positions lie on one; for the cube of {inlines} × \
                 {crosslines} that bytes {i} and {x} make, give --line-bytes {i},{x}"
            ));
            return Ok(None);
        }
        if !is_beyond_doubt {
            refuse!(
                "the traces seem to form a cube of {inlines} × {crosslines}, but the headers leave open which number \
                 is the inline. Give --line-bytes {i},{x} or {x},{i}; or, {as_a_line}"
            );
        }
        notices.push(format!(
            "inlines and crosslines were taken from bytes {i} and {x} of the trace headers; --line-bytes overrides \
             that, and {as_a_line}"
        ));
        Ok(Some(found))
    }

    /// The steps from each trace's position to the next one's, if the headers have positions.
    fn steps(&self) -> Option<Vec<[f64; 2]>> {
        let values = |byte| self.fields.iter().find(|field| field.byte == byte).map_or(&[][..], |field| &field.values);
        let mut fields = POSITIONS.into_iter().map(|bytes| bytes.map(values));
        let pair = fields.find(|pair| pair.iter().any(|values| !values.is_empty()))?;
        let step =
            |values: &[i32], at: usize| values.get(at).map_or(0.0, |&to| f64::from(to) - f64::from(values[at - 1]));
        Some((1..self.traces).map(|at| pair.map(|values| step(values, at))).collect())
    }

    /// The length of the way through all positions, over the diagonal of the box that holds them.
    fn winding(&self) -> Option<f64> {
        let (mut at, mut least, mut most, mut length) = ([0.0; 2], [0.0f64; 2], [0.0f64; 2], 0.0);
        for step in self.steps()? {
            length += step[0].hypot(step[1]);
            for axis in 0..2 {
                at[axis] += step[axis];
                (least[axis], most[axis]) = (least[axis].min(at[axis]), most[axis].max(at[axis]));
            }
        }
        Some(length / (most[0] - least[0]).hypot(most[1] - least[1]))
    }

    fn wanders(&self) -> bool {
        self.winding().is_some_and(|winding| winding > 2.0)
    }

    /// Whether each trace lies further along than the one before.
    fn runs_straight(&self) -> bool {
        self.winding().is_some_and(|winding| winding < 1.2)
            && self.steps().is_some_and(|steps| !steps.contains(&[0.0; 2]))
    }
}
