//! Applies [`Boxes`] to a real field without a matrix, in one pass over the nodes.
//!
//! Each node forms the fluxes through the boxes that start at it, and takes their differences from those of the nodes
//! before it, which the sweep carries along. So it reads only nodes ahead, and a field may be overwritten behind it.

use std::array::from_fn;
use std::ops::{Add, Mul, Range, Sub};

use bytemuck::Pod;
use num_complex::Complex32;

use super::boxes::{Boxes, Stretch};
use super::level::{Factors, Level, Pair, exchange};
use super::plane::Plane;
use crate::simd::{Arithmetic, Double, LANES, Lanes, Single, vectorized};

/// The least nodes and lines of a run. It stays in the first cache, and each column's start costs little.
const RUN: [usize; 2] = [1024, 12];

/// [`Factors`] for eight depths, as real and imaginary parts.
type Column = [[Lanes; 2]; 2];

/// For values and slopes, a line's two fluxes towards the next.
type Carried<T> = [[[T; LANES]; 2]; 2];

/// Whole lines that follow each other and are stretched alike.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub nodes: Range<usize>,
    /// Along x, and from line to line.
    stretched: [bool; 2],
}

fn factors(stretch: &Stretch, node: usize) -> Factors {
    let of_edge = |edge: usize| stretch.conductances[edge] / stretch.volumes[node];
    [node.checked_sub(1).map_or(Complex32::ZERO, of_edge), of_edge(node)]
}

fn is_stretched(stretch: &Stretch, node: usize) -> bool {
    let bits = |factor: Complex32| bytemuck::cast::<_, u64>(factor) ^ bytemuck::cast::<_, u64>(Complex32::ONE);
    bits(stretch.volumes[node]) | bits(stretch.conductances[node.saturating_sub(1)]) | bits(stretch.conductances[node])
        != 0
}

impl Boxes {
    /// The axis from line to line: y, or x in 2D.
    fn line_axis(&self) -> usize {
        self.shape.dimension() - 2
    }

    /// How many slices start boxes, and how many lines in each. A 2D grid is one slice, whose lines follow along x.
    pub fn slices_and_lines(&self) -> [usize; 2] {
        let [nx, ny, _] = self.shape.0;
        if ny > 1 { [nx - 1, ny - 1] } else { [1, nx - 1] }
    }

    /// The runs of these `lines` of a `slice`, in order.
    pub fn runs_in(&self, slice: usize, mut lines: Range<usize>) -> impl Iterator<Item = Run> {
        let ([_, ny, nz], along) = (self.shape.0, &self.stretches[self.line_axis()]);
        let (on_x, most) = (ny > 1 && is_stretched(&self.stretches[0], slice), self.longest_run() / nz);
        std::iter::from_fn(move || {
            let (first, stretched) = (lines.start, is_stretched(along, lines.clone().next()?));
            lines.start += lines.clone().take(most).take_while(|&line| is_stretched(along, line) == stretched).count();
            Some(Run {
                nodes: (slice * ny + first) * nz..(slice * ny + lines.start) * nz,
                stretched: [on_x, stretched],
            })
        })
    }

    /// The runs of the nodes `along_x`, in order.
    pub fn runs(&self, along_x: Range<usize>) -> Vec<Run> {
        let along_x = along_x.start..along_x.end.min(self.shape.0[0] - 1);
        match self.shape.0[1] {
            1 => self.runs_in(0, along_x).collect(),
            ny => along_x.flat_map(|x| self.runs_in(x, 0..ny - 1)).collect(),
        }
    }

    /// The nodes that a sweep reads for `run`: in its slice, and in the next.
    pub fn read_by(&self, run: &Run) -> [Range<usize>; 2] {
        let ([_, ny, nz], Range { start, end }) = (self.shape.0, run.nodes.clone());
        let slice = if ny > 1 { ny * nz } else { 0 };
        [start..end + nz + 1, start + slice..end + slice + nz + 1]
    }

    /// Those parts of `values`, which start at the run's first node.
    pub fn split<'a, T>(&self, values: &'a [T]) -> [&'a [T]; 2] {
        [values, &values[if self.shape.0[1] > 1 { self.shape.strides()[0] } else { 0 }..]]
    }

    /// The most nodes in a run.
    pub fn longest_run(&self) -> usize {
        RUN[0].div_ceil(self.shape.0[2]).max(RUN[1]) * self.shape.0[2]
    }

    /// How many values past a run's last a sweep reads.
    pub fn reach(&self) -> usize {
        self.shape.distance([1, isize::from(self.shape.0[1] > 1), 1]) as usize
    }
}

/// The state of one pass. Its results are right from its second slice on.
pub(crate) struct Sweep<T> {
    columns: Vec<Column>,
    /// For each column, and for each slice if it is left and taken up again.
    carried: Plane<T>,
    /// Along x, and from line to line.
    factors: [Vec<Factors>; 2],
    /// For values and slopes, the parts of the last slice's fluxes towards this one.
    crossed: [[Plane<T>; 2]; 2],
    /// The parts of a run's fluxes along z, before their conductances.
    downward: [Plane<T>; 2],
}

impl<T: Real> Sweep<T> {
    /// A sweep that takes each slice whole.
    pub fn new(boxes: &Boxes) -> Self {
        Sweep::with_room(boxes, 1)
    }

    /// One that may take some lines through all slices before it takes the next.
    pub fn in_strips(boxes: &Boxes) -> Self {
        Sweep::with_room(boxes, boxes.slices_and_lines()[0])
    }

    fn with_room(boxes: &Boxes, slices: usize) -> Self {
        let ([_, ny, nz], along_z) = (boxes.shape.0, &boxes.stretches[2]);
        let column = |first: usize| -> Column {
            let lanes: [Factors; LANES] = from_fn(|lane| factors(along_z, first + lane));
            [0, 1].map(|side| [lanes.map(|own| own[side].re), lanes.map(|own| own[side].im)])
        };
        let factors = [0, boxes.line_axis()]
            .map(|axis| (0..boxes.shape.0[axis]).map(|node| factors(&boxes.stretches[axis], node)).collect());
        let parts = |length: usize| [(); 2].map(|()| Plane::line(length));
        let crossed = [(); 2].map(|()| parts(if ny > 1 { ny * nz } else { boxes.longest_run() }));
        Sweep {
            carried: Plane::line(slices * nz / LANES * size_of::<Carried<T>>() / size_of::<T>()),
            columns: (0..nz).step_by(LANES).map(column).collect(),
            factors,
            crossed,
            downward: parts(boxes.longest_run()),
        }
    }

    /// Forgets all fluxes, so that a pass may leave out runs on which the field is zero.
    pub fn clear(&mut self) {
        self.carried.fill(T::zeroed());
        self.crossed.iter_mut().flatten().for_each(|plane| plane.fill(T::zeroed()));
    }

    /// Writes the real and imaginary parts of Ã u, but for the nodes' own term, on the next `run`. `field` is u on the
    /// nodes that it [reads](Boxes::read_by). What it gives on the grid's faces means nothing, but on a mirrored top.
    pub fn apply(&mut self, boxes: &Boxes, run: &Run, field: [&[T]; 2], out: [&mut [T]; 2]) {
        T::kernel(boxes, run)(self, boxes, run, field, out);
    }

    /// `SOLID` is for 3D, and `EDGES` for coefficients on the edges. `X` and `Y` say whether slices and lines are stretched.
    #[inline(always)]
    fn lines<A: Arithmetic<Real = T>, const SOLID: bool, const EDGES: bool, const X: bool, const Y: bool>(
        &mut self,
        simd: A,
        boxes: &Boxes,
        run: &Run,
        field: [&[T]; 2],
        [out_re, out_im]: [&mut [T]; 2],
    ) {
        let ([_, ny, nz], first, count) = (boxes.shape.0, run.nodes.start, run.nodes.len() / LANES);
        let (start, slice) = (boxes.shape.node(first), if SOLID { ny * nz } else { 0 });
        let from = |plane, back: isize| registers(plane, first as isize - back, count);
        let own = from(&boxes.faces, 0);
        let edges = |axis: usize| boxes.edges.as_ref().map_or(own, |edges| from(&edges[axis], 0));
        let level = Level::<A> {
            columns: self.columns.len(),
            field: corners(field, nz, count),
            faces: [
                own,
                from(&boxes.faces, boxes.behind(0)),
                from(&boxes.faces, boxes.behind(1)),
                from(&boxes.faces, 1),
            ],
            cells: if SOLID { from(&boxes.cells, 0) } else { own },
            edges: [edges(0), edges(boxes.line_axis()), edges(2)],
            across_slices: self.factors[0][start[0]],
            across_lines: &self.factors[1][start[boxes.line_axis()]..],
        };
        let carried: &mut [Carried<T>] = self.carried.as_chunks_mut().0.as_chunks_mut().0.as_chunks_mut().0;
        let own = if carried.len() > level.columns { start[0] * level.columns } else { 0 };
        let carried = &mut carried[own..][..level.columns];
        let in_slice = if SOLID { first % slice } else { 0 };
        let [[values_re, values_im], [slopes_re, slopes_im]] = &mut self.crossed;
        let (slopes_re, slopes_im) =
            (registers_mut(&mut slopes_re[in_slice..], count), registers_mut(&mut slopes_im[in_slice..], count));
        let [re, im] = &mut self.downward;
        let (re, im) = (registers_mut(re, count), registers_mut(im, count));
        for (index, [_, carried]) in carried.iter_mut().enumerate() {
            level.sweep::<true, SOLID, EDGES, X, Y>(
                simd,
                index,
                carried,
                [slopes_re, slopes_im],
                #[inline(always)]
                |i, flux: Pair<A>| {
                    re[i] = flux[0];
                    if X || Y {
                        im[i] = flux[1];
                    }
                },
            );
        }

        let (values_re, values_im) =
            (registers_mut(&mut values_re[in_slice..], count), registers_mut(&mut values_im[in_slice..], count));
        let ([re, im], out_re, out_im) = (&self.downward, registers_mut(out_re, count), registers_mut(out_im, count));
        let (above, below) =
            ([registers(re, -1, count), registers(im, -1, count)], [registers(re, 0, count), registers(im, 0, count)]);
        for (index, (&[before, after], [carried, _])) in self.columns.iter().zip(carried).enumerate() {
            let factors =
                [[simd.widen(before[0]), simd.widen(before[1])], [simd.widen(after[0]), simd.widen(after[1])]];
            level.sweep::<false, SOLID, EDGES, X, Y>(
                simd,
                index,
                carried,
                [values_re, values_im],
                #[inline(always)]
                |i, sum: Pair<A>| {
                    let fluxes = [[above[0][i], above[1][i]], [below[0][i], below[1][i]]];
                    [out_re[i], out_im[i]] = exchange(simd, &factors, X || Y, sum, fluxes);
                },
            );
        }
    }
}

type Kernel<T> = fn(&mut Sweep<T>, &Boxes, &Run, [&[T]; 2], [&mut [T]; 2]);

/// A precision in which fields can be swept.
pub(crate) trait Real: Pod + From<f32> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn kernel(boxes: &Boxes, run: &Run) -> Kernel<Self>;
}

/// The kernel whose last constants are the `run`'s stretches.
macro_rules! by_stretches {
    ($run:expr, $solid:literal, $edges:literal) => {
        match $run.stretched {
            [true, false] if $solid => single::<$solid, $edges, $solid, false>,
            [true, true] if $solid => single::<$solid, $edges, $solid, true>,
            [_, true] => single::<$solid, $edges, false, true>,
            [_, false] => single::<$solid, $edges, false, false>,
        }
    };
}

impl Real for f32 {
    fn kernel(boxes: &Boxes, run: &Run) -> Kernel<f32> {
        match (boxes.shape.0[1] > 1, boxes.edges.is_some()) {
            (false, false) => by_stretches!(run, false, false),
            (false, true) => by_stretches!(run, false, true),
            (true, false) => by_stretches!(run, true, false),
            (true, true) => by_stretches!(run, true, true),
        }
    }
}

fn single<const SOLID: bool, const EDGES: bool, const X: bool, const Y: bool>(
    sweep: &mut Sweep<f32>,
    boxes: &Boxes,
    run: &Run,
    field: [&[f32]; 2],
    out: [&mut [f32]; 2],
) {
    vectorized!(|simd| sweep.lines::<_, SOLID, EDGES, X, Y>(Single(simd), boxes, run, field, out));
}

impl Real for f64 {
    /// It runs seldom, so the most general kernels serve for all.
    fn kernel(boxes: &Boxes, _: &Run) -> Kernel<f64> {
        match (boxes.shape.0[1] > 1, boxes.edges.is_some()) {
            (false, false) => double::<false, false>,
            (false, true) => double::<false, true>,
            (true, false) => double::<true, false>,
            (true, true) => double::<true, true>,
        }
    }
}

fn double<const SOLID: bool, const EDGES: bool>(
    sweep: &mut Sweep<f64>,
    boxes: &Boxes,
    run: &Run,
    field: [&[f64]; 2],
    out: [&mut [f64]; 2],
) {
    vectorized!(|_simd| sweep.lines::<_, SOLID, EDGES, SOLID, true>(Double, boxes, run, field, out));
}

/// `count` registers from each corner of the first cell: z counts lowest, then lines, then slices.
#[inline(always)]
fn corners<T>([here, beside]: [&[T]; 2], line: usize, count: usize) -> [&[[T; LANES]]; 8] {
    let from = |slice: usize, offset: usize| &[here, beside][slice][offset..].as_chunks::<LANES>().0[..count];
    [from(0, 0), from(0, 1), from(0, line), from(0, line + 1), from(1, 0), from(1, 1), from(1, line), from(1, line + 1)]
}

#[inline(always)]
fn registers<T: Pod>(plane: &Plane<T>, first: isize, count: usize) -> &[[T; LANES]] {
    &plane.window(first, count * LANES).as_chunks::<LANES>().0[..count]
}

#[inline(always)]
fn registers_mut<T>(values: &mut [T], count: usize) -> &mut [[T; LANES]] {
    &mut values.as_chunks_mut::<LANES>().0[..count]
}
