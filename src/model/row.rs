//! Rows of linear maps along one axis, and the windowed sinc that most are made from.

use std::f64::consts::PI;
use std::ops::Range;

use rayon::prelude::*;

/// One output as a weighted sum of consecutive inputs.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Row {
    pub first: usize,
    pub weights: Vec<f32>,
}

impl Row {
    /// Entries at the same index add up.
    pub fn new(entries: impl IntoIterator<Item = (usize, f64), IntoIter: Clone>) -> Self {
        let entries = entries.into_iter().filter(|entry| entry.1 != 0.0);
        let (first, end) = entries.clone().fold((usize::MAX, 0), |(low, end), (at, _)| (low.min(at), end.max(at + 1)));
        let mut sums = vec![0.0; end.saturating_sub(first)];
        entries.for_each(|(index, weight)| sums[index - first] += weight);
        Row { first: first.min(end), weights: sums.iter().map(|&sum| sum as f32).collect() }
    }

    pub fn unit(index: usize) -> Self {
        Row { first: index, weights: vec![1.0] }
    }

    /// Linear interpolation at `x`, in units of nodes, among `count` nodes. Beyond the ends their values hold.
    pub fn linear(x: f64, count: usize) -> Self {
        Row::new(linear_weights(x, count))
    }

    /// Cubic interpolation at `x`, in units of nodes, among `count` nodes.
    pub fn cubic(x: f64, count: usize) -> Self {
        let first = ((x - 1.0).max(0.0) as usize).min(count.saturating_sub(4));
        let nodes = first..count.min(first + 4);
        let others = |node: usize| nodes.clone().filter(move |&other| other != node).map(|other| other as f64);
        Row::new(nodes.clone().map(|node| (node, others(node).map(|at| (x - at) / (node as f64 - at)).product())))
    }

    pub fn inputs(&self) -> Range<usize> {
        self.first..self.first + self.weights.len()
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        (self.first..).zip(self.weights.iter().map(|&weight| weight.into()))
    }

    /// Its part on the inputs `window`, counted from their start.
    pub fn within(&self, window: &Range<usize>) -> Row {
        let (start, end) = (self.first.max(window.start), self.inputs().end.min(window.end));
        if start >= end {
            return Row::default();
        }
        Row { first: start - window.start, weights: self.weights[start - self.first..end - self.first].to_vec() }
    }

    /// This row applied to the outputs of `rows`.
    pub fn after(&self, rows: &[Row]) -> Row {
        Row::new(self.entries().flat_map(|(index, outer)| rows[index].entries().map(move |(at, w)| (at, outer * w))))
    }
}

fn linear_weights(x: f64, count: usize) -> [(usize, f64); 2] {
    let x = x.clamp(0.0, (count - 1) as f64);
    let low = (x as usize).min(count.saturating_sub(2));
    [(low, 1.0 - (x - low as f64)), (low + 1, x - low as f64)]
}

/// All the inputs that `rows` read.
pub(crate) fn support<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Range<usize> {
    let used = rows.into_iter().map(Row::inputs).filter(|inputs| !inputs.is_empty());
    used.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
}

/// The rows of the transposed map, which has `count` outputs.
pub(crate) fn transposed(rows: &[Row], count: usize) -> Vec<Row> {
    let mut columns = vec![Row::default(); count];
    for (output, row) in rows.iter().enumerate() {
        for (column, &weight) in columns[row.inputs()].iter_mut().zip(&row.weights) {
            if column.weights.is_empty() {
                column.first = output;
            }
            column.weights.resize(output - column.first, 0.0);
            column.weights.push(weight);
        }
    }
    columns
}

/// A sinc under a Kaiser window, for arguments in units of the coarser grid's spacing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sinc {
    pub radius: usize,
    beta: f64,
    /// The window's value in the middle, before it is scaled to 1.
    peak: f64,
}

/// The Bessel function I₀ from the square of its argument, which is below 8.
const fn bessel_i0(square: f64) -> f64 {
    const INVERSES: [f64; 16] = {
        let (mut inverses, mut k) = ([0.0; 16], 1);
        while k <= 16 {
            inverses[k - 1] = 0.25 / (k * k) as f64;
            k += 1;
        }
        inverses
    };
    let (mut sum, mut k) = (1.0, 16);
    while k > 0 {
        k -= 1;
        sum = 1.0 + square * INVERSES[k] * sum;
    }
    sum
}

impl Sinc {
    pub const fn new(radius: usize, beta: f64) -> Self {
        Sinc { radius, beta, peak: bessel_i0(beta * beta) }
    }

    pub fn at(self, t: f64) -> f64 {
        self.with_sine(t, (PI * t).sin())
    }

    /// The nodes round `x`, and their weights.
    pub fn round(self, x: f64) -> impl Iterator<Item = (isize, f64)> + Clone {
        let (below, radius) = (x.floor() as isize, self.radius as isize);
        let sine = (PI * (below as f64 - x)).sin();
        let weight =
            move |node: isize| self.with_sine(node as f64 - x, if (node - below) % 2 == 0 { sine } else { -sine });
        (below + 1 - radius..=below + radius).map(move |node| (node, weight(node)))
    }

    fn with_sine(self, t: f64, sine: f64) -> f64 {
        let inside = 1.0 - (t / self.radius as f64).powi(2);
        match () {
            () if t.abs() < 1e-9 => 1.0,
            () if inside <= 0.0 || sine.abs() < 3e-9 => 0.0,
            () => sine * bessel_i0(self.beta * self.beta * inside) / (PI * t * self.peak),
        }
    }
}

/// A convolution as a quadrature: offsets in samples, and their weights.
pub(crate) struct Kernel(pub Vec<(f64, f64)>);

impl Kernel {
    /// `shape` on a half-width of `radius` samples, scaled to a sum of 1.
    pub fn new(radius: f64, shape: impl Fn(f64) -> f64) -> Self {
        // Four points to a sample and to a lobe of the kernel. A kernel far wider than the samples is cut into a
        // bounded number, as nearly all of them fall on edge values.
        let half = (4.0 * radius).ceil().clamp(32.0, 1e6) as isize;
        let offsets = (-half..=half).map(|point| point as f64 * radius / half as f64);
        let points: Vec<(f64, f64)> = offsets.map(|offset| (offset, shape(offset))).collect();
        let total: f64 = points.iter().map(|point| point.1).sum();
        Kernel(points.into_iter().map(|(offset, weight)| (offset, weight / total)).collect())
    }

    /// Rows that take the linear interpolant of `count` samples through it, at `positions`. Beyond the ends the edge
    /// values hold, unless the start is `mirrored`.
    pub fn rows(&self, count: usize, mirrored: bool, positions: impl IntoIterator<Item = f64>) -> Vec<Row> {
        let radius = self.0.iter().map(|point| point.0.abs()).fold(0.0, f64::max);
        let row = |position: f64| {
            let middle = if mirrored { position.abs() } else { position };
            let first = ((middle - radius - 1.0).max(0.0) as usize).min(count - 2);
            let mut sums = vec![0.0; ((middle + radius + 3.0) as usize).clamp(first + 2, count) - first];
            for &(offset, weight) in &self.0 {
                let x = if mirrored { (position + offset).abs() } else { position + offset };
                linear_weights(x, count).into_iter().for_each(|(index, share)| sums[index - first] += weight * share);
            }
            Row::new((first..).zip(sums.iter().copied()))
        };
        positions.into_iter().collect::<Vec<_>>().into_par_iter().with_min_len(128).map(row).collect()
    }
}
