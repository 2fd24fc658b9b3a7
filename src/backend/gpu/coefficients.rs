//! How the operators of a level lie in a slab's buffer of coefficients: a separable operator's tables, then a run
//! of words for every distinct array.

use bytemuck::{Zeroable, cast_slice};

use super::kernels::{PACKED, SEPARABLE, STORED, Slab, four};
use crate::grid::Shape;
use crate::stencil::{Coupling, Operator, Plane};

#[derive(Clone, Copy)]
enum Array<'a> {
    Real(&'a Plane<f32>),
    Packed(&'a Plane<u32>),
}

impl<'a> Array<'a> {
    fn words(self, first: isize, length: usize) -> &'a [u32] {
        match self {
            Array::Real(plane) => cast_slice(plane.window(first, length)),
            Array::Packed(plane) => plane.window(first, length),
        }
    }
}

/// Where one operator's data is: its arrays by their number, and its tables by their first word.
#[derive(Default)]
struct Places {
    diagonal: [usize; 2],
    planes: Vec<[usize; 2]>,
    tables: [usize; 3],
}

pub(super) struct Coefficients<'a> {
    shape: Shape,
    operators: Vec<(&'a Operator, Places)>,
    tables: Vec<f32>,
    arrays: Vec<Array<'a>>,
    /// The words that an array has on either side of a slab, as far as the operators reach.
    halo: usize,
}

/// The most nodes that an operator reaches along each axis.
pub(super) fn reach(operator: &Operator) -> [usize; 3] {
    let taps = operator.taps();
    [0, 1, 2].map(|axis| taps.iter().map(|tap| tap.offset[axis].unsigned_abs()).max().unwrap_or(0))
}

impl<'a> Coefficients<'a> {
    pub fn new(operators: &[&'a Operator]) -> Self {
        let shape = operators[0].shape;
        let halo = operators.iter().map(|operator| shape.index(reach(operator))).max().unwrap_or(0);
        let mut all = Coefficients { shape, operators: Vec::new(), tables: Vec::new(), arrays: Vec::new(), halo };
        for &operator in operators {
            let diagonal = [&operator.diagonal.re, &operator.diagonal.im].map(|part| all.number(Array::Real(part)));
            let mut places = Places { diagonal, ..Places::default() };
            match &operator.coupling {
                Coupling::Stored(_, planes) => places.planes.extend(
                    planes.iter().map(|plane| [&plane.re, &plane.im].map(|part| all.number(Array::Real(part)))),
                ),
                Coupling::Packed(_, planes) => {
                    places.planes.extend(planes.iter().map(|plane| [all.number(Array::Packed(plane)); 2]));
                }
                Coupling::Separable(tables) => {
                    for axis in 0..3 {
                        places.tables[axis] = all.tables.len();
                        let pairs = tables.weight[axis].iter().zip(&tables.link[axis]);
                        all.tables.push(0.0);
                        all.tables.extend(pairs.flat_map(|(&weight, &link)| [weight, link]));
                    }
                }
            }
            all.operators.push((operator, places));
        }
        all
    }

    /// An array that operators share gets one number, and is stored once.
    fn number(&mut self, array: Array<'a>) -> usize {
        let known = self.arrays.iter().position(|other| std::ptr::eq(other.words(0, 1), array.words(0, 1)));
        known.unwrap_or_else(|| {
            self.arrays.push(array);
            self.arrays.len() - 1
        })
    }

    /// The size of the buffer for a slab of `nodes`.
    pub fn bytes(&self, nodes: usize) -> u64 {
        4 * (self.tables.len() as u64 + self.arrays.len() as u64 * (nodes + 2 * self.halo) as u64)
    }

    /// The buffer's content, in order, for the slab of `nodes` from node `first`.
    pub fn runs(&self, first: usize, nodes: usize) -> impl Iterator<Item = &[u32]> {
        let (first, length) = (first as isize - self.halo as isize, nodes + 2 * self.halo);
        [cast_slice(&self.tables)].into_iter().chain(self.arrays.iter().map(move |array| array.words(first, length)))
    }

    /// What a product with an operator reads of it for each node.
    pub fn bytes_per_node(&self, operator: usize) -> usize {
        let places = &self.operators[operator].1;
        let mut numbers = [places.planes.as_flattened(), &places.diagonal].concat();
        numbers.sort_unstable();
        numbers.dedup();
        4 * numbers.len()
    }

    /// The fields that describe an operator, on a slab of `nodes` and for tiles with these sides.
    pub fn describe(&self, operator: usize, nodes: usize, tile: [usize; 3]) -> Slab {
        let (operator, places) = &self.operators[operator];
        let start = |number: usize| (self.tables.len() + number * (nodes + 2 * self.halo) + self.halo) as i32;
        let reach = reach(operator);
        let mut slab = Slab {
            tile: four(tile),
            reach: four(reach),
            tables: four(places.tables),
            diagonal_re: start(places.diagonal[0]),
            diagonal_im: start(places.diagonal[1]),
            coupling: match operator.coupling {
                Coupling::Separable(_) => SEPARABLE,
                Coupling::Stored(..) => STORED,
                Coupling::Packed(..) => PACKED,
            },
            ..Slab::zeroed()
        };
        if slab.coupling != SEPARABLE {
            let (taps, sides) = (operator.taps(), Shape([0, 1, 2].map(|axis| tile[axis] + 2 * reach[axis])));
            for (entry, tap) in slab.taps.iter_mut().zip(&taps) {
                let [re, im] = places.planes[tap.plane].map(|part| start(part) + self.shape.distance(tap.shift) as i32);
                *entry = [sides.distance(tap.offset) as i32, re, im, 0];
            }
            slab.tap_count = taps.len() as i32;
        }
        slab
    }
}
