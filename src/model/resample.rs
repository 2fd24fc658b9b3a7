//! Linear maps between grids that act along one axis at a time.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::grid::Shape;
use crate::memory;

/// One output as a weighted sum of consecutive inputs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    pub first: usize,
    pub weights: Vec<f32>,
}

impl Row {
    /// Entries at the same index add up.
    pub fn new(entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let entries: Vec<_> = entries.into_iter().filter(|entry| entry.1 != 0.0).collect();
        let first = entries.iter().map(|entry| entry.0).min().unwrap_or(0);
        let mut sums = vec![0.0; entries.iter().map(|entry| entry.0 + 1 - first).max().unwrap_or(0)];
        entries.iter().for_each(|&(index, weight)| sums[index - first] += weight);
        Row { first, weights: sums.into_iter().map(|sum| sum as f32).collect() }
    }

    pub fn unit(index: usize) -> Self {
        Row { first: index, weights: vec![1.0] }
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        (self.first..).zip(self.weights.iter().map(|&weight| weight.into()))
    }

    /// Cubic interpolation at `x`, in units of nodes, among `count` nodes.
    pub fn cubic(x: f64, count: usize) -> Self {
        let first = ((x - 1.0).max(0.0) as usize).min(count.saturating_sub(4));
        let nodes = first..count.min(first + 4);
        let others = |node: usize| nodes.clone().filter(move |&other| other != node).map(|other| other as f64);
        Row::new(nodes.clone().map(|node| (node, others(node).map(|at| (x - at) / (node as f64 - at)).product())))
    }
}

/// The rows of the transposed map, which has `count` outputs.
pub(crate) fn transposed(rows: &[Row], count: usize) -> Vec<Row> {
    let mut columns = vec![Vec::new(); count];
    for (output, row) in rows.iter().enumerate() {
        row.entries().for_each(|(input, weight)| columns[input].push((output, weight)));
    }
    columns.into_iter().map(Row::new).collect()
}

/// A sinc under a Kaiser window, for arguments in units of the coarser grid's spacing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sinc {
    pub radius: usize,
    pub beta: f64,
}

impl Sinc {
    pub fn at(self, t: f64) -> f64 {
        let bessel_i0 = |x: f64| {
            let terms = (1..24).scan(1.0, |term, k| {
                *term *= (x / f64::from(2 * k)).powi(2);
                Some(*term)
            });
            1.0 + terms.sum::<f64>()
        };
        let inside = 1.0 - (t / self.radius as f64).powi(2);
        if inside <= 0.0 || (t.round() != 0.0 && (t - t.round()).abs() < 1e-9) {
            return 0.0;
        }
        let sinc = if t.abs() < 1e-9 { 1.0 } else { (PI * t).sin() / (PI * t) };
        sinc * bessel_i0(self.beta * inside.sqrt()) / bessel_i0(self.beta)
    }
}

/// Rows that take the linear interpolant of `count` samples through the filter `kernel` of half-width `radius`, at
/// `positions`. All lengths are in samples. Beyond the ends the edge values hold, unless the start is `mirrored`.
pub(crate) fn filter_rows(
    count: usize,
    mirrored: bool,
    positions: impl IntoIterator<Item = f64>,
    radius: f64,
    kernel: impl Fn(f64) -> f64,
) -> Vec<Row> {
    // Four quadrature points to a sample and to a lobe of the kernel. A kernel far wider than the samples is cut
    // into a bounded number, as nearly all of them fall on edge values.
    let half = (4.0 * radius).ceil().clamp(32.0, 1e6) as isize;
    let offsets = (-half..=half).map(|point| point as f64 * radius / half as f64);
    let points: Vec<(f64, f64)> = offsets.map(|offset| (offset, kernel(offset))).collect();
    let total: f64 = points.iter().map(|point| point.1).sum();
    let row = |position: f64| {
        Row::new(points.iter().flat_map(|&(offset, weight)| {
            let x = position + offset;
            let x = if mirrored { x.abs() } else { x }.clamp(0.0, (count - 1) as f64);
            let low = (x as usize).min(count - 2);
            let share = x - low as f64;
            [(low, weight / total * (1.0 - share)), (low + 1, weight / total * share)]
        }))
    };
    positions.into_iter().collect::<Vec<_>>().into_par_iter().map(row).collect()
}

/// Applies `rows[axis]` along each axis of an array of `shape`. `read(start, out)` gives its values from a flat index.
pub(crate) fn resample(shape: Shape, read: impl Fn(usize, &mut [f32]) + Sync, rows: [&[Row]; 3]) -> Vec<f32> {
    let (mut values, mut shape) = resample_axis(shape, &read, 0, rows[0]);
    for &axis in &shape.axes()[1..] {
        (values, shape) = resample_axis(shape, &reader(&values), axis, rows[axis]);
    }
    values
}

/// A `read` for an array that is at hand.
pub(crate) fn reader(values: &[f32]) -> impl Fn(usize, &mut [f32]) + Sync {
    |start, out| out.copy_from_slice(&values[start..][..out.len()])
}

/// Like [`resample`], along one axis. Returns the new shape too.
pub(crate) fn resample_axis(
    shape: Shape,
    read: &(impl Fn(usize, &mut [f32]) + Sync),
    axis: usize,
    rows: &[Row],
) -> (Vec<f32>, Shape) {
    let (length, inner) = (shape.0[axis], shape.strides()[axis]);
    let mut result = shape;
    result.0[axis] = rows.len();
    let mut values: Vec<f32> = memory::zeros(result.nodes());
    let blocks = values.par_chunks_mut(rows.len() * inner).enumerate();
    if inner == 1 {
        blocks.for_each_init(
            || vec![0.0; length],
            |line, (block, out)| {
                read(block * length, line);
                out.iter_mut().zip(rows).for_each(|(out, row)| *out = dot(&row.weights, &line[row.first..]));
            },
        );
        return (values, result);
    }
    let group = if axis == 0 { rows.len().div_ceil(rayon::current_num_threads()) } else { rows.len() };
    let groups: Vec<_> = rows.chunks(group).map(|rows| transposed(rows, length)).collect();
    blocks.for_each(|(block, out)| {
        out.par_chunks_mut(group * inner).zip(&groups).for_each(|(out, columns)| {
            crate::simd::widest(
                #[inline(always)]
                || scatter(read, block * length * inner, inner, columns, out),
            );
        });
    });
    (values, result)
}

/// Reads each run of `inner` inputs once, a piece at a time, and adds it to the outputs that it reaches.
#[inline(always)]
fn scatter(read: &impl Fn(usize, &mut [f32]), start: usize, inner: usize, columns: &[Row], out: &mut [f32]) {
    const PIECE: usize = 1024;
    let mut piece = [0.0; PIECE];
    for offset in (0..inner).step_by(PIECE) {
        let piece = &mut piece[..PIECE.min(inner - offset)];
        for (input, column) in columns.iter().enumerate().filter(|(_, column)| !column.weights.is_empty()) {
            read(start + input * inner + offset, piece);
            for (output, &weight) in (column.first..).zip(&column.weights) {
                out[output * inner + offset..].iter_mut().zip(&*piece).for_each(|(sum, value)| *sum += weight * value);
            }
        }
    }
}

#[inline(always)]
fn dot(weights: &[f32], values: &[f32]) -> f32 {
    let ((weights, last_weights), (values, last_values)) =
        (weights.as_chunks::<8>(), values[..weights.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (weights, values) in weights.iter().zip(values) {
        (0..8).for_each(|lane| sums[lane] += weights[lane] * values[lane]);
    }
    sums.iter().sum::<f32>() + last_weights.iter().zip(last_values).map(|(weight, value)| weight * value).sum::<f32>()
}
