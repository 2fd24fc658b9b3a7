//! What the model's samples say about second arrivals.

use rayon::prelude::*;

use crate::model::Model;

/// How smooth the velocity and the density are, for one wavelength.
#[derive(Clone, Copy, Debug)]
pub(super) struct Smoothness {
    /// The largest relative second difference over a quarter of the shortest wavelength, and over one sample. A step
    /// or a thin bed of contrast ε gives about ε, and sends back about ε/2; a smooth medium gives nearly nothing.
    pub roughness: f64,
    /// The shortest length on which the velocity changes by its own size, by its slope or its curvature.
    pub length: f64,
    /// Whether the model varies with depth alone.
    pub layered: bool,
}

/// The largest relative first and second difference at `lag` samples along `axis`.
fn differences(model: &Model, samples: &[f32], axis: usize, lag: usize) -> [f64; 2] {
    let (count, stride) = (model.grid.shape.0[axis], model.grid.shape.strides()[axis]);
    let step = lag * stride;
    // Non-negative floats are ordered like their bits, and a maximum of integers vectorises.
    #[inline(always)]
    fn of_run(run: &[f32], step: usize) -> [u32; 2] {
        let triples = run.iter().zip(&run[step..]).zip(&run[2 * step..]);
        triples.fold([0, 0], |[first, second]: [u32; 2], ((a, b), c)| {
            let (before, after) = ((b - a) / b, (c - b) / b);
            [first.max(before.abs().max(after.abs()).to_bits()), second.max((after - before).abs().to_bits())]
        })
    }
    let of_block = |block: &[f32]| {
        if count == 2 {
            let first = block.iter().zip(&block[stride..]).map(|(a, b)| ((b - a) / b).abs().to_bits()).max();
            return [first.unwrap_or(0), 0];
        }
        const PIECE: usize = 1 << 16;
        let piece = |start: usize| &block[start..block.len().min(start + PIECE + 2 * step)];
        let pieces = (0..block.len() - 2 * step).into_par_iter().step_by(PIECE);
        pieces
            .map(|start| {
                crate::simd::widest(
                    #[inline(always)]
                    || of_run(piece(start), step),
                )
            })
            .reduce(|| [0; 2], larger)
    };
    samples.par_chunks(count * stride).map(of_block).reduce(|| [0; 2], larger).map(|bits| f32::from_bits(bits).into())
}

fn larger(a: [u32; 2], b: [u32; 2]) -> [u32; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}

fn is_layered(model: &Model) -> bool {
    let depth = model.grid.shape.0[2];
    let mut all = [Some(model.velocities()), model.densities(), model.loss_samples()].into_iter().flatten();
    all.all(|samples| samples.par_chunks(depth).all(|column| column == &samples[..depth]))
}

/// A lower bound on the roughness from a few columns, which spares most rough models a pass over all samples.
pub(super) fn roughness_at_a_glance(model: &Model) -> f64 {
    let columns = model.velocities().chunks(model.grid.shape.0[2]);
    let step = columns.len().div_ceil(16);
    columns.step_by(step).map(|column| differences(model, column, 2, 1)[1]).fold(0.0, f64::max)
}

impl Smoothness {
    pub fn of(model: &Model, frequency: f64) -> Self {
        let (shape, layered) = (model.grid.shape, is_layered(model));
        let mut smoothness = Smoothness { roughness: 0.0, length: f64::MAX, layered };
        for &axis in if layered { &[2] } else { shape.axes() } {
            let (spacing, longest) = (model.grid.spacing[axis], ((shape.0[axis] - 1) / 2).max(1));
            let lag = |length: f64| ((length / spacing).round() as usize).clamp(1, longest);
            let measure = |samples: &[f32], lag| {
                differences(model, if layered { &samples[..shape.0[2]] } else { samples }, axis, lag)
            };
            let mut lags = vec![1, lag(model.range[0] / frequency / 4.0)];
            lags.dedup();
            for samples in [Some(model.velocities()), model.densities()].into_iter().flatten() {
                smoothness.roughness =
                    lags.iter().map(|&lag| measure(samples, lag)[1]).fold(smoothness.roughness, f64::max);
            }
            // Over a longer lag, so that the samples' rounding does not pass for curvature.
            let lag = lag(model.diagonal() / 100.0);
            let [slope, curvature] = measure(model.velocities(), lag);
            smoothness.length = smoothness.length.min(lag as f64 * spacing / slope.max(curvature.sqrt()));
        }
        smoothness
    }
}
