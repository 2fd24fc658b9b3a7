//! The greatest amplitude in each material, by branch and bound.
//!
//! The model is cut into blocks, and the solver's nodes bound the amplitude in each. From the brightest down, a block
//! that could still hold some material's peak is sampled finely. The best local maxima are then climbed.
//!
//! Positions are in units of the model's samples. A point lies in a material if all the samples round it do, which is
//! where the medium is that material and no blend.

use rayon::prelude::*;

use crate::grid::{Grid, Point, Shape, along};
use crate::model::Model;
use crate::scheme::wavefield::Wavefield;

/// How far a wave of four nodes a wavelength can rise above the nodes round it: √2, and a margin.
const OVERSHOOT: f32 = 1.5;
const POINTS_PER_WAVELENGTH: f64 = 8.0;
/// A block's side in the solver's cells, and the blocks that are sampled at once.
const BLOCK: f64 = 8.0;
const BATCH: usize = 16;
/// The local maxima that are climbed in each material. Those of a standing wave differ by less than their estimates do.
const CLIMBED: usize = 6;
/// A climb ends when its step is this share of the first.
const FINEST_STEP: f64 = 1.0 / 64.0;
const LONGEST_CLIMB: usize = 200;
/// In samples: what rounding may move a position by.
const ROUNDING: f64 = 1e-6;

/// The position in metres and the amplitude of the peak in each of the model's regions, and last in the whole model.
pub(super) fn greatest(field: &Wavefield, model: &Model, frequency: f64) -> Vec<Option<(Point, f64)>> {
    let search = Search::new(field, model, frequency);
    let mut blocks: Vec<(f32, Lattice)> = search.blocks().into_par_iter().map(|at| (search.bound(&at), at)).collect();
    blocks.sort_by(|a, b| b.0.total_cmp(&a.0));

    let (mut summits, mut seen) = (vec![Vec::<Summit>::new(); search.whole + 1], vec![-1.0; search.whole + 1]);
    for batch in blocks.chunks(BATCH) {
        let open = batch.par_iter().filter(|(bound, block)| search.could_beat(block, *bound, &seen));
        let found: Vec<Summit> = open.flat_map_iter(|(_, block)| search.summits(block)).collect();
        for summit in found {
            seen[summit.region] = summit.amplitude.max(seen[summit.region]);
            let best = &mut summits[summit.region];
            best.insert(best.partition_point(|other| other.estimate >= summit.estimate), summit);
            best.truncate(CLIMBED);
        }
    }

    let highest = |summits: &Vec<Summit>| {
        summits.par_iter().map(|&summit| search.climb(summit)).max_by(|a, b| a.amplitude.total_cmp(&b.amplitude))
    };
    let mut peaks: Vec<Option<Summit>> = summits.par_iter().map(highest).collect();
    peaks[search.whole] = peaks.iter().flatten().copied().max_by(|a, b| a.amplitude.total_cmp(&b.amplitude));
    peaks.into_iter().map(|peak| peak.map(|peak| (search.in_metres(peak.at), peak.amplitude.into()))).collect()
}

/// A local maximum of the amplitude within a region.
#[derive(Clone, Copy)]
struct Summit {
    region: usize,
    at: [f64; 3],
    amplitude: f32,
    /// The top of the parabolas through it and its neighbours.
    estimate: f32,
}

/// Regular points, in units of the model's samples.
#[derive(Clone, Copy)]
struct Lattice {
    first: [f64; 3],
    step: [f64; 3],
    shape: Shape,
}

impl Lattice {
    fn point(&self, node: [usize; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.first[axis] + node[axis] as f64 * self.step[axis])
    }

    fn last(&self) -> [f64; 3] {
        self.point(self.shape.0.map(|count| count - 1))
    }

    /// With `margin` more points at both ends of each of `axes`.
    fn widened(mut self, margin: usize, axes: &[usize]) -> Lattice {
        for &axis in axes {
            self.first[axis] -= margin as f64 * self.step[axis];
            self.shape.0[axis] += 2 * margin;
        }
        self
    }
}

struct Search<'a> {
    field: &'a Wavefield,
    model: &'a Model,
    /// Between the points at which a block is sampled.
    step: [f64; 3],
    /// The index that stands for the whole model, after those of its regions.
    whole: usize,
}

impl<'a> Search<'a> {
    fn new(field: &'a Wavefield, model: &'a Model, frequency: f64) -> Self {
        let step = [0, 1, 2].map(|axis| {
            let cell = field.grid.spacing[axis];
            let metres = (model.range[0] / frequency / POINTS_PER_WAVELENGTH).clamp(cell / 2.0, cell);
            match metres / model.grid.spacing[axis] {
                samples if samples >= 1.0 && model.regions.is_none() => samples.floor(),
                // A material may be a single sample thick, so every sample is among the points.
                samples => samples.recip().ceil().recip(),
            }
        });
        Search { field, model, step, whole: model.regions.as_ref().map_or(0, |regions| regions.names.len()) }
    }

    fn in_metres(&self, at: [f64; 3]) -> Point {
        [0, 1, 2].map(|axis| self.model.grid.origin[axis] + at[axis] * self.model.grid.spacing[axis])
    }

    fn blocks(&self) -> Vec<Lattice> {
        let (grid, step) = (&self.model.grid, self.step);
        let points = [0, 1, 2].map(|axis| ((grid.shape.0[axis] - 1) as f64 / step[axis] + ROUNDING) as usize + 1);
        let side = [0, 1, 2].map(|axis| BLOCK * self.field.grid.spacing[axis] / grid.spacing[axis] / step[axis]);
        let side = side.map(|side| side.clamp(1.0, 64.0) as usize);
        let block = |index: [usize; 3]| Lattice {
            first: [0, 1, 2].map(|axis| (index[axis] * side[axis]) as f64 * step[axis]),
            step,
            shape: Shape([0, 1, 2].map(|axis| side[axis].min(points[axis] - index[axis] * side[axis]))),
        };
        Shape([0, 1, 2].map(|axis| points[axis].div_ceil(side[axis]))).iter().map(block).collect()
    }

    /// What the amplitude cannot exceed in `block`.
    fn bound(&self, block: &Lattice) -> f32 {
        let grid = &self.field.grid;
        let [first, last] = [block.first, block.last()].map(|at| grid.coordinates(self.in_metres(at)));
        let powers = rows_round(grid.shape, first, last).flat_map(|row| &self.field.values[row]).map(|u| u.norm_sqr());
        OVERSHOOT * powers.fold(0.0, f32::max).sqrt()
    }

    /// Whether `block` has a region in which nothing as high as `bound` has been `seen`.
    fn could_beat(&self, block: &Lattice, bound: f32, seen: &[f32]) -> bool {
        let mut samples = rows_round(self.model.grid.shape, block.first, block.last()).flatten();
        bound > seen[self.whole]
            || self.model.regions.as_ref().is_some_and(|regions| {
                samples.any(|sample| regions.of(sample).is_some_and(|region| bound > seen[region]))
            })
    }

    /// The region of a point: `None` outside the model, and the whole model's index where it has no other.
    fn region(&self, at: [f64; 3]) -> Option<usize> {
        let shape = self.model.grid.shape;
        if (0..3).any(|axis| !(-ROUNDING..=(shape.0[axis] - 1) as f64 + ROUNDING).contains(&at[axis])) {
            return None;
        }
        let shared = self.model.regions.as_ref().and_then(|regions| {
            let mut around = rows_round(shape, at, at).flatten().map(|sample| regions.of(sample));
            around.next()?.filter(|&first| around.all(|other| other == Some(first)))
        });
        Some(shared.unwrap_or(self.whole))
    }

    fn lies_in(&self, found: Option<usize>, region: usize) -> bool {
        found.is_some_and(|found| found == region || region == self.whole)
    }

    fn amplitudes(&self, lattice: &Lattice) -> Vec<f32> {
        let spacing = [0, 1, 2].map(|axis| lattice.step[axis] * self.model.grid.spacing[axis]);
        let grid = Grid { shape: lattice.shape, spacing, origin: self.in_metres(lattice.first) };
        self.field.sample(&grid).iter().map(|value| value.norm_sqr().sqrt()).collect()
    }

    fn summits(&self, block: &Lattice) -> Vec<Summit> {
        let axes = self.model.grid.shape.axes();
        let wide = block.widened(1, axes);
        let amplitudes = self.amplitudes(&wide);
        let regions: Vec<Option<usize>> = wide.shape.iter().map(|node| self.region(wide.point(node))).collect();
        let summit = |node: [usize; 3], region: usize| {
            let index = wide.shape.index(node);
            let (amplitude, mut estimate) = (amplitudes[index], amplitudes[index]);
            for &axis in axes {
                let sides = [-1, 1].map(|steps| index.wrapping_add_signed(wide.shape.distance(along(axis, steps))));
                match sides.map(|side| self.lies_in(regions[side], region).then(|| amplitude - amplitudes[side])) {
                    drops if drops.iter().flatten().any(|&drop| drop < 0.0) => return None,
                    [Some(a), Some(b)] if a + b > 0.0 => estimate += (a - b).powi(2) / (8.0 * (a + b)),
                    _ => {}
                }
            }
            estimate.is_finite().then(|| Summit { region, at: wide.point(node), amplitude, estimate })
        };
        let nodes = block.shape.iter().map(|node| [0, 1, 2].map(|axis| node[axis] + usize::from(axes.contains(&axis))));
        let of_node = |node: [usize; 3]| {
            let own = regions[wide.shape.index(node)].filter(|&region| region != self.whole);
            own.into_iter().chain([self.whole]).filter_map(move |region| summit(node, region))
        };
        nodes.flat_map(of_node).collect()
    }

    /// A pattern search: moves to the highest point nearby, and halves the step once that is not on the pattern's edge.
    fn climb(&self, mut summit: Summit) -> Summit {
        let (axes, mut share) = (self.model.grid.shape.axes(), 0.5);
        for _ in 0..LONGEST_CLIMB {
            let centre = Lattice { first: summit.at, step: self.step.map(|step| step * share), shape: Shape([1; 3]) };
            let (pattern, mut is_on_edge) = (centre.widened(2, axes), false);
            for (node, amplitude) in pattern.shape.iter().zip(self.amplitudes(&pattern)) {
                if amplitude > summit.amplitude && self.lies_in(self.region(pattern.point(node)), summit.region) {
                    summit = Summit { at: pattern.point(node), amplitude, ..summit };
                    is_on_edge = axes.iter().any(|&axis| node[axis] % 4 == 0);
                }
            }
            share /= if is_on_edge { 1.0 } else { 2.0 };
            if share < FINEST_STEP {
                break;
            }
        }
        summit
    }
}

/// The runs of flat indices in the smallest box of nodes that holds `first` and `last`.
fn rows_round(shape: Shape, first: [f64; 3], last: [f64; 3]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let [x, y, z] = [0, 1, 2].map(|axis| {
        let [low, high] = [first[axis] + ROUNDING, (last[axis] - ROUNDING).ceil()];
        (low as usize).min(shape.0[axis] - 1)..(high as usize + 1).min(shape.0[axis])
    });
    let rows = x.flat_map(move |x| y.clone().map(move |y| shape.index([x, y, 0])));
    rows.map(move |start| start + z.start..start + z.end)
}
