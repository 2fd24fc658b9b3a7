//! Linear maps between grids that act along one axis at a time.

use std::ops::Range;

use num_complex::Complex32;
use rayon::prelude::*;

use super::row::{Row, support};
use crate::grid::Shape;
use crate::memory;
use crate::simd::{LANES, Lanes, Vectors, vectorized};

/// Gives an array's values from a flat index.
pub(crate) type Read<'a> = &'a (dyn Fn(usize, &mut [f32]) + Sync);

/// A [`Read`] for an array that is at hand.
pub(crate) fn reader(values: &[f32]) -> impl Fn(usize, &mut [f32]) + Sync {
    |start, out| out.copy_from_slice(&values[start..][..out.len()])
}

/// A [`Read`] for the real or the imaginary parts of an array.
pub(crate) fn part_reader(values: &[Complex32], imaginary: bool) -> impl Fn(usize, &mut [f32]) + Sync {
    move |start, out| {
        let pairs = out.iter_mut().zip(&values[start..]);
        if imaginary { pairs.for_each(|(out, v)| *out = v.im) } else { pairs.for_each(|(out, v)| *out = v.re) }
    }
}

/// A product of maps along x, y and z, prepared for arrays of one shape. It reads only the box that its rows reach.
pub(crate) struct Resampler {
    from: Shape,
    window: [Range<usize>; 3],
    /// The axes that change, in the order that keeps the arrays in between small.
    passes: Vec<Pass>,
    pub to: Shape,
}

enum Pass {
    /// Along x or y.
    Across {
        axis: usize,
        rows: Vec<Row>,
    },
    Along(Banded),
}

impl Resampler {
    pub fn new(from: Shape, rows: [&[Row]; 3]) -> Self {
        let (window, to) = (rows.map(support), Shape(rows.map(<[Row]>::len)));
        let growth = |axis: usize| to.0[axis] as f64 / window[axis].len().max(1) as f64;
        let mut axes = [0, 1, 2];
        // Passes along x and y are the cheaper, so z goes where the array is smallest.
        if growth(0) * growth(1) > 1.0 {
            axes.reverse();
        }
        let pass = |axis: usize| {
            let own: Vec<Row> = rows[axis].iter().map(|row| row.within(&window[axis])).collect();
            let changes = own.iter().enumerate().any(|(index, row)| row.first != index || row.weights != [1.0]);
            changes.then(|| match axis {
                2 => Pass::Along(Banded::new(&own)),
                _ => Pass::Across { axis, rows: own },
            })
        };
        let passes = axes.into_iter().filter_map(pass).collect();
        Resampler { from, window, passes, to }
    }

    pub fn apply(&self, read: Read) -> Vec<f32> {
        let mut shape = Shape(self.window.each_ref().map(Range::len));
        let in_window = |start: usize, out: &mut [f32]| self.read_window(read, start, out);
        let Some((first, others)) = self.passes.split_first().filter(|_| shape.nodes() > 0) else {
            let mut values = memory::zeros(self.to.nodes());
            in_window(0, &mut values[..shape.nodes()]);
            return values;
        };
        let values = first.apply(&mut shape, &in_window);
        others.iter().fold(values, |values, pass| pass.apply(&mut shape, &reader(&values)))
    }

    pub fn apply_complex(&self, values: &[Complex32]) -> Vec<Complex32> {
        let [re, im] = [false, true].map(|imaginary| self.apply(&part_reader(values, imaginary)));
        re.into_par_iter().zip(im).with_min_len(1 << 14).map(|(re, im)| Complex32::new(re, im)).collect()
    }

    fn read_window(&self, read: Read, mut start: usize, mut out: &mut [f32]) {
        let shape = Shape(self.window.each_ref().map(Range::len));
        let run = if shape.0[2] == self.from.0[2] { shape.strides()[0] } else { shape.0[2] };
        while !out.is_empty() {
            let (node, count) = (shape.node(start), out.len().min(run - start % run));
            let (piece, rest) = out.split_at_mut(count);
            read(self.from.index([0, 1, 2].map(|axis| self.window[axis].start + node[axis])), piece);
            (start, out) = (start + count, rest);
        }
    }
}

/// Applies `rows[axis]` along each axis of an array of `shape`.
pub(crate) fn resample(shape: Shape, read: Read, rows: &[Vec<Row>; 3]) -> Vec<f32> {
    Resampler::new(shape, rows.each_ref().map(Vec::as_slice)).apply(read)
}

/// [`resample`] for a complex array.
pub(crate) fn resample_complex(shape: Shape, values: &[Complex32], rows: &[Vec<Row>; 3]) -> Vec<Complex32> {
    Resampler::new(shape, rows.each_ref().map(Vec::as_slice)).apply_complex(values)
}

/// The values that are worth a thread's while.
const SHARE: usize = 1 << 16;

impl Pass {
    fn apply(&self, shape: &mut Shape, read: Read) -> Vec<f32> {
        let (axis, outputs) = match self {
            Pass::Across { axis, rows } => (*axis, rows.len()),
            Pass::Along(banded) => (2, banded.outputs),
        };
        let (length, inner) = (std::mem::replace(&mut shape.0[axis], outputs), shape.strides()[axis]);
        let mut values: Vec<f32> = memory::zeros(shape.nodes());
        match self {
            Pass::Along(banded) => {
                let lines = (4096 / length).max(1) * Banded::LINES;
                let pieces =
                    values.par_chunks_mut(lines * outputs).enumerate().with_min_len(SHARE / (lines * length) + 1);
                pieces.for_each_init(Vec::new, |inputs, (piece, out)| {
                    inputs.resize(out.len() / outputs * length, 0.0);
                    read(piece * lines * length, inputs);
                    banded.apply(inputs, length, out);
                });
            }
            Pass::Across { rows, .. } => {
                let parts =
                    if axis == 0 { (length * inner / (16 * SHARE)).clamp(1, rayon::current_num_threads()) } else { 1 };
                let (group, least) = (outputs.div_ceil(parts), SHARE / (length * inner) + 1);
                let blocks = values.par_chunks_mut(outputs * inner).enumerate().with_min_len(least);
                blocks.for_each_init(Ring::default, |ring, (block, out)| {
                    let start = block * length * inner;
                    if parts == 1 {
                        return ring.apply(read, start, rows, out);
                    }
                    let groups = out.par_chunks_mut(group * inner).zip(rows.par_chunks(group));
                    groups.for_each(|(out, rows)| Ring::default().apply(read, start, rows, out));
                });
            }
        }
        values
    }
}

/// A piece of each of the inputs that were read last, for a map along a slow axis.
#[derive(Default)]
struct Ring {
    pieces: Vec<[Lanes; 4]>,
    /// The input that each piece is from.
    inputs: Vec<usize>,
    /// One row's weights, and where their pieces start.
    taps: Vec<(usize, f32)>,
}

impl Ring {
    /// Applies `rows` to the runs of values from `start`, which are as long as those of `out`.
    fn apply(&mut self, read: Read, start: usize, rows: &[Row], out: &mut [f32]) {
        const GROUP: usize = 4 * LANES;
        let inner = out.len() / rows.len();
        let slots = rows.iter().map(|row| row.weights.len()).max().unwrap_or(1).next_power_of_two();
        let groups = inner.div_ceil(inner.div_ceil((SHARE / slots).clamp(GROUP, 512))).div_ceil(GROUP);
        self.pieces.resize(slots * groups, Default::default());
        vectorized!(|simd| for offset in (0..inner).step_by(groups * GROUP) {
            let count = (groups * GROUP).min(inner - offset);
            self.inputs.clear();
            self.inputs.resize(slots, usize::MAX);
            for (row, out) in rows.iter().zip(out.chunks_mut(inner)) {
                self.taps.clear();
                for (input, &weight) in row.inputs().zip(&row.weights) {
                    let slot = input & (slots - 1);
                    if std::mem::replace(&mut self.inputs[slot], input) != input {
                        let piece = &mut self.pieces[slot * groups..].as_flattened_mut().as_flattened_mut()[..count];
                        read(start + input * inner + offset, piece);
                    }
                    self.taps.push((slot * groups, weight));
                }
                for (group, out) in out[offset..][..count].chunks_mut(GROUP).enumerate() {
                    let mut sums = [[0.0; LANES]; 4];
                    for &(first, weight) in &self.taps {
                        for (sum, &values) in sums.iter_mut().zip(&self.pieces[first + group]) {
                            *sum = simd.plus(*sum, simd.splat(weight), values);
                        }
                    }
                    match out.first_chunk_mut::<GROUP>() {
                        Some(whole) => *whole = bytemuck::cast(sums),
                        None => out.copy_from_slice(&{ sums }.as_flattened()[..out.len()]),
                    }
                }
            }
        })
    }
}

/// A map along the fastest axis, eight outputs to a register.
pub(crate) struct Banded {
    pub outputs: usize,
    /// For each register, its first input and the weights of each input from there.
    bands: Vec<(usize, Vec<Lanes>)>,
}

impl Banded {
    /// The lines that share each load of weights.
    const LINES: usize = 8;

    pub fn new(rows: &[Row]) -> Self {
        let band = |rows: &[Row]| {
            let inputs = support(rows);
            let mut columns = vec![[0.0; LANES]; inputs.len()];
            for (lane, row) in rows.iter().enumerate() {
                row.inputs()
                    .zip(&row.weights)
                    .for_each(|(input, &weight)| columns[input - inputs.start][lane] = weight);
            }
            (inputs.start, columns)
        };
        Banded { outputs: rows.len(), bands: rows.chunks(LANES).map(band).collect() }
    }

    /// Maps whole lines of this `length`.
    pub fn apply(&self, lines: &[f32], length: usize, out: &mut [f32]) {
        let groups = lines.chunks(Self::LINES * length).zip(out.chunks_mut(Self::LINES * self.outputs));
        vectorized!(|simd| for (lines, out) in groups {
            let last = lines.len() - length;
            for (register, (first, columns)) in self.bands.iter().enumerate() {
                let mut inputs = [&lines[..0]; Self::LINES];
                for (line, input) in inputs.iter_mut().enumerate() {
                    *input = &lines[last.min(line * length) + first..][..columns.len()];
                }
                let mut sums = [[0.0; LANES]; Self::LINES];
                for (index, &column) in columns.iter().enumerate() {
                    for (sum, input) in sums.iter_mut().zip(inputs) {
                        *sum = simd.plus(*sum, simd.splat(input[index]), column);
                    }
                }
                for (line, sum) in out.chunks_mut(self.outputs).zip(sums) {
                    match line[register * LANES..].first_chunk_mut() {
                        Some(whole) => *whole = sum,
                        None => line[register * LANES..].iter_mut().zip(sum).for_each(|(out, sum)| *out = sum),
                    }
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stencil::samples::noise;

    #[test]
    fn a_resampler_is_the_product_of_its_rows() {
        for (seed, (from, to)) in
            [([9, 1, 31], [20, 1, 7]), ([12, 9, 40], [3, 5, 19]), ([5, 4, 6], [9, 11, 3])].into_iter().enumerate()
        {
            let (from, to) = (Shape(from), Shape(to));
            let values: Vec<f32> = (0..from.nodes()).map(|index| noise(seed, index)).collect();
            let rows = [0, 1, 2].map(|axis| -> Vec<Row> {
                let at = |node: usize| (0.4 + 0.5 * node as f64 / to.0[axis] as f64) * (from.0[axis] - 1) as f64;
                (0..to.0[axis]).map(|node| Row::cubic(at(node), from.0[axis])).collect()
            });
            for (node, value) in to.iter().zip(resample(from, &reader(&values), &rows)) {
                let weight = |at: [usize; 3]| -> f64 {
                    (0..3)
                        .map(|a| rows[a][node[a]].entries().find(|entry| entry.0 == at[a]).map_or(0.0, |e| e.1))
                        .product()
                };
                let expected: f64 = from.iter().zip(&values).map(|(at, &value)| weight(at) * f64::from(value)).sum();
                assert!((f64::from(value) - expected).abs() < 1e-5, "{from:?} at {node:?}");
            }
        }
    }
}
