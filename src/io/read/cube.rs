//! Whether traces form a line or a cube, by the inline and crossline numbers in their headers.

use super::sample::ByteOrder;
use crate::error::{Result, refuse};

/// The most memory that a trace needs here.
pub(super) const BYTES_PER_TRACE: usize = 40;

/// A trace's inline and crossline: at bytes 189 and 193 as the standard says, and at 9 and 21 as older files do.
pub(super) struct LineNumbers([[i32; 2]; 2]);

impl LineNumbers {
    pub fn of(header: &[u8], order: ByteOrder) -> Self {
        LineNumbers([[188, 192], [8, 20]].map(|pair| pair.map(|at| order.signed(&header[at..at + 4]) as i32)))
    }
}

/// Returns the shape of the traces in `values`. Those of a cube are sorted by inline, then by crossline.
pub(super) fn arrange<T>(numbers: &[LineNumbers], values: &mut [T], notices: &mut Vec<String>) -> Result<Vec<usize>> {
    let (traces, samples) = (numbers.len(), values.len() / numbers.len());
    for pair in 0..2 {
        let lines = [0, 1].map(|axis| {
            let mut lines: Vec<i32> = numbers.iter().map(|trace| trace.0[pair][axis]).collect();
            lines.sort_unstable();
            lines.dedup();
            lines
        });
        let [inlines, crosslines] = [lines[0].len(), lines[1].len()];
        if inlines == 1 || crosslines == 1 {
            continue;
        }
        let rank = |trace: &LineNumbers, axis: usize| lines[axis].partition_point(|&line| line < trace.0[pair][axis]);
        let places: Vec<usize> = numbers.iter().map(|trace| rank(trace, 0) * crosslines + rank(trace, 1)).collect();
        if inlines.checked_mul(crosslines) == Some(traces) && is_permutation(&places) {
            if pair == 1 {
                notices.push(format!(
                    "inlines and crosslines were taken from bytes 9 and 21 of the trace headers; for a 2D line, \
                     give --shape {traces},{samples}"
                ));
            }
            if !lines.iter().all(|lines| is_even(lines)) {
                notices.push(
                    "the line numbers skip unevenly, but the lines are taken as evenly spaced; fill in \
                              any that are missing"
                        .into(),
                );
            }
            if !places.is_sorted() {
                notices.push(
                    "the traces were sorted, so that x runs along rising inline numbers and y along rising \
                              crossline numbers; --shape keeps the file's order"
                        .into(),
                );
                permute(places, values, samples);
            }
            return Ok(vec![inlines, crosslines, samples]);
        }
        // A crooked line through a survey meets a new inline or crossline with each trace.
        if pair == 0 && traces >= inlines + crosslines {
            refuse!(
                "its {traces} traces do not fill {inlines} inlines × {crosslines} crosslines once each: the file is \
                 truncated, or the survey is not a rectangle. Fill the gaps, or give --shape to ignore the numbers"
            );
        }
    }
    Ok(vec![traces, samples])
}

fn is_permutation(places: &[usize]) -> bool {
    let mut seen = vec![false; places.len()];
    places.iter().all(|&place| !std::mem::replace(&mut seen[place], true))
}

fn is_even(lines: &[i32]) -> bool {
    lines.windows(2).all(|pair| pair[1].abs_diff(pair[0]) == lines[1].abs_diff(lines[0]))
}

/// Moves each trace to its place without a second copy: every swap puts one trace right.
fn permute<T>(mut places: Vec<usize>, values: &mut [T], samples: usize) {
    for trace in 0..places.len() {
        while places[trace] != trace {
            let place = places[trace];
            let (before, after) = values.split_at_mut(place * samples);
            before[trace * samples..][..samples].swap_with_slice(&mut after[..samples]);
            places.swap(trace, place);
        }
    }
}
