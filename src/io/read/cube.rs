//! Traces on a rectangle of inline and crossline numbers, and their sorting into a cube.

use super::ReadOptions;
use super::layout::make_room;
use super::sample::Real;
use crate::error::{Result, refuse};

/// The most memory that a place in the rectangle needs here.
pub(super) const BYTES_PER_TRACE: usize = 40;

/// The values that one field of the trace headers takes.
pub(super) struct Lines {
    /// Rising.
    numbers: Vec<i32>,
    /// Which of them each trace has.
    ranks: Vec<u32>,
}

impl Lines {
    pub fn of(field: &[i32]) -> Self {
        let mut numbers = field.to_vec();
        numbers.sort_unstable();
        numbers.dedup();
        let ranks = field.iter().map(|value| numbers.partition_point(|number| number < value) as u32).collect();
        Lines { numbers, ranks }
    }

    pub fn count(&self) -> usize {
        self.numbers.len()
    }

    /// How often the number changes from one trace to the next.
    pub fn changes(&self) -> usize {
        self.ranks.windows(2).filter(|pair| pair[0] != pair[1]).count()
    }

    fn is_even(&self) -> bool {
        let steps = || self.numbers.windows(2).map(|pair| pair[1].abs_diff(pair[0]));
        // Scaled coordinates are rounded.
        steps().min().zip(steps().max()).is_none_or(|(least, most)| most - least <= least / 10)
    }
}

/// Traces that cover an area.
#[derive(PartialEq)]
pub(super) struct Cube {
    /// Inlines and crosslines.
    pub shape: [usize; 2],
    /// Each trace's place in the rectangle, with the crossline fastest.
    places: Vec<usize>,
    /// How many places have a trace.
    covered: usize,
    is_even: bool,
}

impl Cube {
    /// `None` for traces along a line, however crooked: few of them have neighbours on two sides and between those.
    pub fn of(inlines: &Lines, crosslines: &Lines) -> Option<Self> {
        let (shape, traces) = ([inlines.count(), crosslines.count()], inlines.ranks.len());
        // A survey that lies askew in its rectangle still covers a good part of it.
        let area = shape[0].checked_mul(shape[1]).filter(|&area| area <= 16 * traces)?;
        let place = |(&inline, &crossline): (&u32, &u32)| inline as usize * shape[1] + crossline as usize;
        let places: Vec<usize> = inlines.ranks.iter().zip(&crosslines.ranks).map(place).collect();
        let has_trace = occupied(&places, area);
        let is_corner = |&at: &usize| {
            let square = [0, 1, shape[1], shape[1] + 1];
            (at + 1) % shape[1] != 0 && square.iter().all(|step| has_trace.get(at + step) == Some(&true))
        };
        let covered = has_trace.iter().filter(|&&has_trace| has_trace).count();
        let is_even = inlines.is_even() && crosslines.is_even();
        (5 * (0..area).filter(is_corner).count() >= covered).then_some(Cube { shape, places, covered, is_even })
    }

    /// Whether no two traces have the same place.
    pub fn is_stacked(&self) -> bool {
        self.covered == self.places.len()
    }

    /// Whether the traces cover at least half of the rectangle.
    pub fn is_dense(&self) -> bool {
        2 * self.covered >= self.shape[0] * self.shape[1]
    }

    /// Sorts the traces in `values` by inline, then by crossline, and fills each gap from the nearest trace.
    pub fn arrange<T: Real>(
        mut self,
        values: &mut Vec<T>,
        options: &ReadOptions,
        notices: &mut Vec<String>,
    ) -> Result<Vec<usize>> {
        let ([inlines, crosslines], traces) = (self.shape, self.places.len());
        let (area, samples) = (inlines * crosslines, values.len() / traces);
        if !self.is_stacked() || 4 * traces < area {
            refuse!(
                "its {traces} traces lie at {} places of {inlines} inlines × {crosslines} crosslines, but a model has \
                 one trace at most of them. If the line numbers are elsewhere in the headers, give --line-bytes; to \
                 ignore them, give --shape",
                self.covered
            );
        }
        if !self.is_even {
            notices.push(
                "the line numbers skip unevenly, but the lines are taken as evenly spaced; fill in any that are missing"
                    .into(),
            );
        }
        if !self.places.is_sorted() {
            notices.push(
                "the traces were sorted, so that x runs along rising inline numbers and y along rising crossline \
                 numbers; --shape keeps the file's order"
                    .into(),
            );
        }
        let has_trace = occupied(&self.places, area);
        if traces < area {
            let is_cut = has_trace.is_sorted_by(|a, b| a >= b);
            notices.push(format!(
                "{} of the {inlines} × {crosslines} places have no trace, and are filled from the nearest one{}",
                area - traces,
                if is_cut { "; they are the last ones, so the file may be truncated" } else { "" }
            ));
            make_room(area as u64 * (samples * size_of::<T>() + BYTES_PER_TRACE) as u64, options)?;
            values.reserve_exact((area - traces) * samples);
            values.resize(area * samples, T::zeroed());
            self.places.extend((0..area).filter(|&place| !has_trace[place]));
        }
        permute(self.places, values, samples);
        if traces < area {
            for (gap, from) in nearest(&has_trace, crosslines) {
                values.copy_within(from * samples..(from + 1) * samples, gap * samples);
            }
        }
        Ok(vec![inlines, crosslines, samples])
    }
}

fn occupied(places: &[usize], area: usize) -> Vec<bool> {
    let mut has_trace = vec![false; area];
    places.iter().for_each(|&place| has_trace[place] = true);
    has_trace
}

/// Each place without a trace, and the nearest with one, in steps between lines. Every inline has a trace.
fn nearest(has_trace: &[bool], crosslines: usize) -> impl Iterator<Item = (usize, usize)> {
    // First the nearest within each inline; then the best of those, from the inlines that are near enough to win.
    let mut within = Vec::with_capacity(has_trace.len());
    for inline in has_trace.chunks(crosslines) {
        let own = Vec::from_iter((0..crosslines).filter(|&at| inline[at]));
        within.extend((0..crosslines).map(|at| {
            let after = own.partition_point(|&other| other < at);
            let around = own[after.saturating_sub(1)..].iter().take(2);
            around.copied().min_by_key(|other| other.abs_diff(at)).expect("every inline has a trace")
        }));
    }
    let inlines = has_trace.len() / crosslines;
    (0..has_trace.len()).filter(|&place| !has_trace[place]).map(move |gap| {
        let (inline, crossline, mut best) = (gap / crosslines, gap % crosslines, (usize::MAX, 0));
        for away in 0..inlines {
            if away * away >= best.0 {
                break;
            }
            for other in [inline.wrapping_sub(away), inline + away].into_iter().filter(|&other| other < inlines) {
                let found = within[other * crosslines + crossline];
                best = best.min((away * away + found.abs_diff(crossline).pow(2), other * crosslines + found));
            }
        }
        (gap, best.1)
    })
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
