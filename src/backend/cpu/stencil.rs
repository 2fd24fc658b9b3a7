//! Products with an operator.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;
use rayon::prelude::*;

use super::separable::Rows;
use super::spans::{CHUNK, OVERRUN, Registers, RegistersMut, Source, Span, SpanMut, Upcoming, Values, chunks, shares};
use super::star::Star;
use super::stored::{Sums, Taps};
use crate::grid::Shape;
use crate::simd::{Register, widest_kernel};
use crate::stencil::{Coupling, Operator, Pattern, Plane, Split};

/// An operator, arranged for the kernels.
pub(super) struct Stencil {
    pub shape: Shape,
    pub diagonal: Split,
    form: Form,
    /// How far a product reads from the nodes that it is asked for, in whole chunks.
    pub lag: usize,
}

enum Form {
    Separable(Rows),
    Star(Star),
    Stored(Taps, Vec<Split>),
    Packed(Taps, Vec<Arc<Plane<u32>>>),
}

/// Work on a chunk that takes (A − D) x a register at a time.
pub(super) trait Consumer<S: Simd> {
    fn consume(self, simd: S, coupled: impl Source<S>);
}

impl Stencil {
    pub fn new(operator: &Operator) -> Self {
        let shape = operator.shape;
        let form = match &operator.coupling {
            Coupling::Separable(tables) => Form::Separable(Rows::new(shape, tables)),
            Coupling::Stored(pattern, planes) => Form::Stored(Taps::new(shape, pattern), planes.clone()),
            Coupling::Packed(pattern, planes) if shape.dimension() == 3 && *pattern == Pattern::edges(shape) => {
                Form::Star(Star::new(shape, planes))
            }
            Coupling::Packed(pattern, planes) => Form::Packed(Taps::new(shape, pattern), planes.clone()),
        };
        let reach = operator.taps().iter().map(|tap| shape.distance(tap.offset).unsigned_abs()).max().unwrap_or(0);
        Stencil { shape, diagonal: operator.diagonal.clone(), form, lag: (reach + OVERRUN).next_multiple_of(CHUNK) }
    }

    /// y = A x.
    pub fn apply(&self, x: &Values, y: &mut Values) {
        self.apply_on(x, y, shares(0..x.re.len()));
    }

    /// The same on some ranges of nodes, in rising order.
    pub fn apply_on(&self, x: &Values, y: &mut Values, ranges: impl Iterator<Item = Range<usize>>) {
        let mut rest = y.span_mut();
        let tasks: Vec<_> =
            ranges.filter(|nodes| !nodes.is_empty()).map(|nodes| (rest.take_before(nodes.end), nodes)).collect();
        tasks.into_par_iter().for_each(|(y, nodes)| apply(self, x.span(), y, nodes));
    }

    /// Gives (A − D) x on a chunk to `consumer`: within its own loop where that is cheap, or else through `sums`.
    #[inline(always)]
    pub fn feed<S: Simd>(
        &self,
        simd: S,
        x: Span,
        nodes: Range<usize>,
        upcoming: [Upcoming; 2],
        sums: &mut Sums,
        consumer: impl Consumer<S>,
    ) {
        let count = nodes.len().div_ceil(S::F32_LANES);
        match &self.form {
            Form::Separable(rows) if nodes.start + count * S::F32_LANES <= rows.alike_until(nodes.start) => {
                consumer.consume(simd, Prefetching(rows.product(simd, x, nodes.start, count), upcoming));
            }
            Form::Star(star) => consumer.consume(simd, Prefetching(star.product(x, nodes.start, count), upcoming)),
            form => {
                couple(form, x, nodes, upcoming, sums);
                consumer.consume(simd, sums.total.registers(0, count));
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Prefetching<T>(T, [Upcoming; 2]);

impl<S: Simd, T: Source<S>> Source<S> for Prefetching<T> {
    #[inline(always)]
    fn read(self, simd: S, index: usize) -> Register<S> {
        self.1.iter().for_each(|values| values.prefetch::<S>(index));
        self.0.read(simd, index)
    }
}

widest_kernel! {
    /// (A − D) x on one chunk of nodes.
    fn couple<'a>(simd, form: &'a Form, x: Span<'a>, nodes: Range<usize>, upcoming: [Upcoming; 2], sums: &'a mut Sums) {
        match form {
            Form::Separable(rows) => rows.couple(simd, x, nodes, &mut sums.total),
            Form::Star(_) => unreachable!("a star feeds its consumer itself"),
            Form::Stored(taps, planes) => taps.couple(simd, planes, x, nodes, upcoming, sums),
            Form::Packed(taps, planes) => taps.couple(simd, planes, x, nodes, upcoming, sums),
        }
    }
}

widest_kernel! {
    pub(super) fn apply<'a>(simd, stencil: &'a Stencil, x: Span<'a>, y: SpanMut<'a>, nodes: Range<usize>) {
        let (mut y, mut sums) = (y, Sums::ZERO);
        for nodes in chunks(nodes) {
            let (first, count) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
            let upcoming = [y.shared().upcoming(nodes.start + CHUNK), Span::of(&stencil.diagonal).upcoming(nodes.start + CHUNK)];
            let image = Image {
                diagonal: Registers::of(Span::of(&stencil.diagonal), first, count),
                x: Registers::of(x, first, count),
                y: RegistersMut::of(&mut y, nodes.start, count),
                count,
            };
            stencil.feed(simd, x, nodes, upcoming, &mut sums, image);
        }
    }
}

struct Image<'a, S: Simd> {
    diagonal: Registers<'a, S>,
    x: Registers<'a, S>,
    y: RegistersMut<'a, S>,
    count: usize,
}

impl<S: Simd> Consumer<S> for Image<'_, S> {
    #[inline(always)]
    fn consume(mut self, simd: S, coupled: impl Source<S>) {
        for i in 0..self.count {
            self.y.set(i, coupled.read(simd, i).add_product(simd, self.diagonal.at(i), self.x.at(i)));
        }
    }
}
