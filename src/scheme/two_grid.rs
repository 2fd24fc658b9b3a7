//! What a solution gets wrong, by the equation on a grid of half the spacing: defect correction (Stetter 1978;
//! Hackbusch 1985, chapter 14).
//!
//! The field is interpolated to the fine grid, and relaxed there, which adds the short waves that the coarse grid cannot
//! hold. The residual that is left is smooth. Restricted, it is a source whose field on the coarse grid is the rest of
//! the error. The fine grid is visited a [`Tile`] at a time, so it need never be stored.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::compact::Compact;
use super::dispersion::COMPACT;
use super::layer::{CLEARANCE, Layer};
use super::points::{Points, SINC, Spread, differenced, folded, interpolation, interpolation_rows, rows_between};
use super::tile::{Parts, Smoother, Tile, Window};
use super::unresolved::unresolved;
use crate::error::Result;
use crate::grid::{Grid, Point, Shape};
use crate::model::Model;
use crate::model::resample::{Resampler, reader, resample_complex};
use crate::model::row::{Row, transposed};
use crate::options::Top;
use crate::stencil::{Probe, RightSide};

/// The most nodes along each axis of a tile's core, in 2D and 3D.
const CORE: [[usize; 3]; 2] = [[256, 1, 504], [48, 48, 120]];

pub(crate) struct TwoGrid {
    fine: Grid,
    /// From the coarse grid to the fine one, and back.
    interpolation: [Vec<Row>; 3],
    restriction: [Vec<Row>; 3],
    /// The fine nodes that are clear of the layer.
    interior: Window,
    /// For each axis, the share of the defect that counts at each fine node.
    tapers: [Vec<f32>; 3],
    /// Each tile's core, and the tile if it is kept for later shots.
    tiles: Vec<(Window, OnceLock<Tile>)>,
    keeps: bool,
    smoother: Smoother,
    /// What structure that is too fine for both grids adds to σ/ρ on the coarse nodes. Empty if there is none.
    unresolved: Vec<f32>,
}

/// Weights for one receiver.
pub(crate) struct FineProbe {
    /// On the fine grid.
    fine: Probe,
    /// The same on a coarse field that is interpolated.
    pub coarse: Probe,
}

/// A solved shot.
pub(crate) struct Case<'a> {
    /// u on the coarse grid.
    pub field: &'a [Complex32],
    pub sources: &'a [(Point, Complex64)],
    pub probes: &'a [FineProbe],
}

pub(crate) struct Defect {
    /// The right-hand side of the correction.
    pub side: RightSide,
    /// What relaxing added at each probe.
    pub at_probes: Vec<Complex64>,
    /// And on the sampling, if there is one.
    pub sampled: Vec<Complex32>,
}

/// A map from a tile's core to the box of outputs that it reaches.
struct Share {
    outputs: Window,
    resampler: Resampler,
}

impl Share {
    fn new(tile: &Tile, rows: &[Vec<Row>; 3]) -> Self {
        let own = [0, 1, 2].map(|axis| -> Vec<Row> {
            let skipped = tile.core[axis].start - tile.window[axis].start;
            let shifted = |row: Row| Row { first: row.first + skipped, ..row };
            rows[axis].iter().map(|row| shifted(row.within(&tile.core[axis]))).collect()
        });
        let outputs = own.each_ref().map(|rows| {
            let is_used = |row: &Row| !row.weights.is_empty();
            rows.iter().position(is_used).unwrap_or(0)..rows.iter().rposition(is_used).map_or(0, |last| last + 1)
        });
        Share {
            resampler: Resampler::new(tile.shape, [0, 1, 2].map(|axis| &own[axis][outputs[axis].clone()])),
            outputs,
        }
    }

    fn apply(&self, parts: &Parts) -> Patch {
        let is_empty = self.resampler.to.nodes() == 0;
        Patch(
            self.outputs.clone(),
            parts.each_ref().map(|part| if is_empty { Vec::new() } else { self.resampler.apply(&reader(part)) }),
        )
    }
}

/// Real and imaginary parts on a box.
struct Patch(Window, [Vec<f32>; 2]);

impl Patch {
    fn add_to(&self, shape: Shape, sums: &mut [Complex32]) {
        let Patch([along_x, along_y, along_z], [re, im]) = self;
        let firsts = along_x.clone().flat_map(|x| along_y.clone().map(move |y| shape.index([x, y, along_z.start])));
        for (first, (re, im)) in firsts.zip(re.chunks(along_z.len().max(1)).zip(im.chunks(along_z.len().max(1)))) {
            sums[first..]
                .iter_mut()
                .zip(re.iter().zip(im))
                .for_each(|(sum, (&re, &im))| *sum += Complex32::new(re, im));
        }
    }
}

impl TwoGrid {
    /// With `keeps`, the fine grid's coefficients are stored once they are made.
    pub fn new(model: &Model, coarse: &Compact, layer: &Layer, keeps: bool, accuracy: f64) -> Self {
        let (shape, top, mut fine) = (coarse.grid.shape, coarse.top, coarse.grid);
        for &axis in shape.axes() {
            (fine.shape.0[axis], fine.spacing[axis]) = (2 * shape.0[axis] - 1, fine.spacing[axis] / 2.0);
        }
        let restriction = [0, 1, 2].map(|axis| {
            if shape.0[axis] == 1 {
                return vec![Row::unit(0)];
            }
            // A right-hand side is h² times a source density, and the filter M is taken along each axis in turn.
            let scale = 4.0_f64.powf((shape.dimension() as f64).recip()) / 2.0;
            let column = |node: usize| {
                let weights = SINC.round(node as f64 / 2.0).collect();
                let filtered = differenced(&weights).map(|(at, weight)| (at, coarse.dispersion.filter[0] * weight));
                let scale = scale * if (axis, node, top) == (2, 0, Top::Rigid) { 0.5 } else { 1.0 };
                let all = weights.iter().copied().chain(filtered).map(|(at, weight)| (at, scale * weight));
                folded(top, axis, shape.0[axis], all)
            };
            transposed(&(0..fine.shape.0[axis]).map(column).collect::<Vec<_>>(), shape.0[axis])
        });
        let plain = layer.interior(shape);
        let mut interior = plain.clone().map(|nodes| 2 * nodes.start..(2 * nodes.end).saturating_sub(1));
        interior[2].start += usize::from(top == Top::Free);
        let cuts = [0, 1, 2].map(|axis| -> Vec<Range<usize>> {
            let (nodes, count) = (&interior[axis], interior[axis].len().div_ceil(CORE[shape.dimension() - 2][axis]));
            let cut = |part: usize| nodes.start + part * nodes.len() / count;
            (0..count).map(|part| cut(part)..cut(part + 1)).collect()
        });
        let tile = |place: [usize; 3]| ([0, 1, 2].map(|axis| cuts[axis][place[axis]].clone()), OnceLock::new());
        let tiles = Shape(cuts.each_ref().map(Vec::len)).iter().map(tile).collect();
        // Weights that miss a constant leave a ripple, which reflects grazing waves where the interior ends.
        let between = |axis: usize, x: f64| {
            let (weights, total) = (interpolation(top, axis, x), SINC.round(x).map(|entry| entry.1).sum::<f64>());
            let total = if weights.len() == 2 * SINC.radius { total } else { 1.0 };
            folded(top, axis, shape.0[axis], weights.iter().map(|&(node, weight)| (node, weight / total)))
        };
        let (interpolation, mut unresolved) =
            (rows_between(&coarse.grid, &fine, between), unresolved(model, &coarse.medium, 2.0, &plain));
        // The nodes on a rigid top have half a cell, and those on a free one are held.
        let share = [(Top::Rigid, 0.5), (Top::Free, 0.0)].into_iter().find(|own| own.0 == top).map_or(1.0, |own| own.1);
        unresolved.iter_mut().step_by(shape.0[2]).for_each(|added| *added *= share);
        // What the smoother leaves of the short waves, it leaves of their effect on the long ones.
        let smoother = Smoother::leaving(accuracy / 4.0 / short_wave_delay(coarse, &plain), shape.dimension());
        let tapers = [0, 1, 2].map(|axis| taper(model, &fine, top, axis, &interior[axis]));
        TwoGrid { fine, interpolation, restriction, interior, tapers, tiles, keeps, smoother, unresolved }
    }

    fn points<'a>(&self, model: &'a Model, top: Top) -> Points<'a> {
        Points { model, grid: self.fine, top, filter: COMPACT.filter }
    }

    pub fn probe(&self, model: &Model, top: Top, point: Point) -> FineProbe {
        let fine = self.points(model, top).probe(point);
        FineProbe { coarse: Probe([0, 1, 2].map(|axis| fine.0[axis].after(&self.interpolation[axis]))), fine }
    }

    /// A coarse `field` on `sampling`, by way of the fine grid.
    pub fn sample(&self, coarse: &Compact, field: &[Complex32], sampling: &Grid) -> Vec<Complex32> {
        let rows = interpolation_rows(coarse.top, &self.fine, sampling);
        let rows = [0, 1, 2].map(|axis| rows[axis].iter().map(|row| row.after(&self.interpolation[axis])).collect());
        resample_complex(coarse.grid.shape, field, &rows)
    }

    /// `go_on` is asked between tiles.
    pub fn defects(
        &self,
        model: &Model,
        coarse: &Compact,
        cases: &[Case],
        sampling: Option<&Grid>,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Defect>> {
        let points = self.points(model, coarse.top);
        let spread = |case: &Case| case.sources.par_iter().map(|&source| points.spread(source)).collect();
        let sources: Vec<Vec<Spread>> = cases.iter().map(spread).collect();
        let to_sampling = sampling.map(|to| interpolation_rows(coarse.top, &self.fine, to));
        let begin = |case: &Case| {
            let mut side = RightSide::zeros(0..case.field.len());
            side.values
                .iter_mut()
                .zip(self.unresolved.iter().zip(case.field))
                .for_each(|(sum, (bed, u))| *sum = u * bed);
            let sampled = crate::memory::zeros(sampling.map_or(0, |grid| grid.shape.nodes()));
            Defect { side, at_probes: vec![Complex64::ZERO; case.probes.len()], sampled }
        };
        let mut defects: Vec<Defect> = cases.par_iter().map(begin).collect();

        let visit = |(core, kept): &(Window, OnceLock<Tile>)| -> Vec<_> {
            let passing = OnceLock::new();
            // No other thread waits for this tile, so making it within the lock cannot block.
            let tile = if self.keeps { kept } else { &passing }.get_or_init(|| {
                Tile::new(
                    model,
                    coarse,
                    &self.fine,
                    &self.interpolation,
                    (&self.interior, &self.tapers),
                    core.clone(),
                    self.smoother,
                )
            });
            let (restriction, to_sampling) =
                (Share::new(tile, &self.restriction), to_sampling.as_ref().map(|rows| Share::new(tile, rows)));
            let of_case = |(case, sources): (&Case, &Vec<Spread>)| {
                let [change, residual] = tile.relax(case.field, sources);
                let read = |(index, probe): (usize, &FineProbe)| Some((index, read(tile, &change, &probe.fine)?));
                let at_probes: Vec<_> = case.probes.iter().enumerate().filter_map(read).collect();
                (restriction.apply(&residual), at_probes, to_sampling.as_ref().map(|share| share.apply(&change)))
            };
            cases.iter().zip(&sources).map(of_case).collect()
        };
        let _reuse = (coarse.grid.shape.dimension() == 3).then(crate::memory::Reuse::new);
        // Adding the tiles' parts in order makes the sums the same for any number of threads.
        for tiles in self.tiles.chunks(8 * rayon::current_num_threads()) {
            go_on()?;
            let parts: Vec<_> = tiles.par_iter().with_max_len(1).map(visit).collect();
            defects.par_iter_mut().enumerate().for_each(|(case, defect)| {
                for (restricted, at_probes, sampled) in parts.iter().map(|tile| &tile[case]) {
                    restricted.add_to(coarse.grid.shape, &mut defect.side.values);
                    at_probes.iter().for_each(|&(index, value)| defect.at_probes[index] += value);
                    sampled
                        .iter()
                        .zip(sampling)
                        .for_each(|(patch, grid)| patch.add_to(grid.shape, &mut defect.sampled));
                }
            });
        }
        Ok(defects.into_par_iter().map(|defect| Defect { side: coarse.as_source(defect.side), ..defect }).collect())
    }
}

/// The two grids' media differ by short waves, which reach [`CLEARANCE`] nodes beyond the model. Cut off short, they would
/// act as a reflector, so where the `interior` ends sooner the defect fades out over that many. It always does so
/// under a free top, where the field between shallow points is weak beside the faintest echo from below.
fn taper(model: &Model, fine: &Grid, top: Top, axis: usize, interior: &Range<usize>) -> Vec<f32> {
    let ([first, last], length) = (model.grid.bounds().0.map(|corner| fine.coordinates(corner)[axis]), 2.0 * CLEARANCE);
    let (start, end, is_flat) = (interior.start as f64, interior.end as f64 - 1.0, fine.shape.0[axis] == 1);
    let is_clear = [
        first - start + 1.0 >= length || axis == 2 && top != Top::Absorbing,
        end - last + 1.0 >= length && (axis, top) != (2, Top::Free),
    ];
    let share = |node: usize| -> f64 {
        let rooms =
            [node as f64 - start, end - node as f64].into_iter().zip(is_clear).filter(|side| !side.1 && !is_flat);
        rooms.map(|(room, _)| (PI / 2.0 * ((room + 1.0) / (length + 1.0)).clamp(0.0, 1.0)).sin().powi(2)).product()
    };
    (0..fine.shape.0[axis]).map(|node| share(node) as f32).collect()
}

/// The phase by which scattering into the grid's shortest waves, and back, delays a wave that crosses its `interior`. To
/// second order a change δσ of wavenumber ξ adds ⟨δσ²⟩/ξ² to σ.
fn short_wave_delay(coarse: &Compact, interior: &Window) -> f64 {
    let (shape, medium) = (coarse.grid.shape, &coarse.medium);
    let inner = Shape(interior.each_ref().map(|nodes| nodes.len().saturating_sub(2).max(1)));
    let delay = |index: usize| {
        let node = inner.node(index);
        let at = shape
            .index([0, 1, 2].map(|axis| (interior[axis].start + node[axis] + 1).min(shape.0[axis].saturating_sub(2))));
        let short = |&axis: &usize| {
            let [before, own, after] =
                [at - shape.strides()[axis], at, at + shape.strides()[axis]].map(|node| medium.sigma[0][node]);
            f64::from(before - 2.0 * own + after).powi(2) / 16.0
        };
        shape.axes().iter().map(short).sum::<f64>() / PI.powi(2) / (2.0 * f64::from(medium.sigma(at).norm()).sqrt())
    };
    // A prime stride lines up with no axis.
    let stride = [1, 7, 61, 499, 4999].into_iter().find(|stride| inner.nodes() / stride < 1 << 14).unwrap_or(49999);
    let mean = (0..inner.nodes()).step_by(stride).map(delay).sum::<f64>() / inner.nodes().div_ceil(stride) as f64;
    mean * inner.0.iter().map(|&count| (count as f64).powi(2)).sum::<f64>().sqrt()
}

/// What `probe` reads of `parts` in a tile's core.
fn read(tile: &Tile, [re, im]: &Parts, probe: &Probe) -> Option<Complex64> {
    let skipped = tile.shape.index([0, 1, 2].map(|axis| tile.core[axis].start - tile.window[axis].start));
    let value =
        |(node, weight): (usize, f64)| Complex64::new(re[skipped + node].into(), im[skipped + node].into()) * weight;
    Some(probe.within(&tile.core)?.entries(tile.shape).map(value).sum())
}
