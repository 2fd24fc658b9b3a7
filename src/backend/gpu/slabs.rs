//! How a level lies in the device's memory.
//!
//! A level is cut along x into as few slabs as the adapter's largest buffer allows. One buffer holds all of a slab's
//! vectors, so a kernel needs few bindings however many vectors it combines, and every bind group is made at set-up.
//! Vectors have no halos to keep fresh: a kernel also binds the slabs on either side, and reads from them.

use std::ops::Range;

use bytemuck::{bytes_of, cast_slice};
use wgpu::{BindGroup, Buffer};

use super::coefficients::{Coefficients, reach};
use super::kernels::{self, SCRATCH, Written, four};
use super::stream::{STORAGE, Stream, UNIFORM};
use super::{COMPLEX, tiles};
use crate::error::Result;
use crate::grid::Shape;
use crate::stencil::Operator;

/// Up to this many multiplications in a product with the operator, one workgroup relaxes a level in about the time
/// that a dispatch for each stage would spend in starting.
const SMALL_WORK: usize = 75_000;

/// A level's division into slabs, before anything is allocated.
pub(super) struct Cut<'a> {
    operators: Vec<&'a Operator>,
    coefficients: Coefficients<'a>,
    vectors: usize,
    members: usize,
    /// The planes of every slab but the last.
    thickness: usize,
}

impl<'a> Cut<'a> {
    /// `operators` has the one that relaxes first, and the one that `apply` uses last. If no cut is within
    /// `largest_buffer`, the error is the size that the thinnest slab needs.
    pub fn new(
        operators: Vec<&'a Operator>,
        vectors: usize,
        members: usize,
        largest_buffer: u64,
    ) -> std::result::Result<Self, u64> {
        let planes = operators[0].shape.0[0];
        // A stencil must not reach beyond the next slab.
        let thinnest = operators.iter().map(|operator| reach(operator)[0]).max().unwrap_or(0).clamp(1, planes);
        let coefficients = Coefficients::new(&operators);
        let mut cut = Cut { operators, coefficients, vectors: vectors.max(1), members, thickness: planes };
        for slabs in 1.. {
            cut.thickness = planes.div_ceil(slabs).max(thinnest);
            let bytes = cut.vector_bytes().max(cut.coefficients.bytes(cut.thickness * cut.area()));
            if bytes <= largest_buffer {
                break;
            }
            if cut.thickness == thinnest {
                return Err(bytes);
            }
        }
        Ok(cut)
    }

    fn shape(&self) -> Shape {
        self.operators[0].shape
    }

    fn area(&self) -> usize {
        self.shape().strides()[0]
    }

    /// Every member of every vector starts on a line of 128 bytes.
    fn stride(&self) -> usize {
        (self.thickness * self.area()).next_multiple_of(16)
    }

    fn vector_bytes(&self) -> u64 {
        (self.stride() as u64).saturating_mul((self.vectors * self.members * COMPLEX) as u64)
    }

    fn planes(&self) -> impl Iterator<Item = Range<usize>> {
        let planes = self.shape().0[0];
        (0..planes).step_by(self.thickness).map(move |first| first..planes.min(first + self.thickness))
    }

    /// The nodes of each slab.
    pub fn nodes(&self) -> impl Iterator<Item = usize> {
        self.planes().map(|planes| planes.len() * self.area())
    }

    pub fn bytes(&self) -> u64 {
        self.nodes().map(|nodes| self.vector_bytes() + self.coefficients.bytes(nodes)).sum()
    }

    fn is_small(&self) -> bool {
        let work = self.shape().nodes() * (self.operators[0].taps().len() + 1).max(16);
        self.planes().count() == 1 && work <= SMALL_WORK
    }

    pub fn allocate(&self, stream: &mut Stream) -> Result<Level> {
        let (shape, small) = (self.shape(), self.is_small());
        let most_nodes = if small { SCRATCH } else { tiles::most_nodes(self.thickness * self.area() * self.members) };
        let tile = |operator| tiles::choose([self.thickness, shape.0[1], shape.0[2]], reach(operator), most_nodes);
        let tiles: Vec<_> = self.operators.iter().map(|operator| tile(operator)).collect();

        let mut level = Level { shape, stride: self.stride(), members: self.members, small, slabs: Vec::new() };
        let mut descriptions = Vec::new();
        for planes in self.planes() {
            let nodes = planes.len() * self.area();
            let vectors = stream.allocate(self.vector_bytes(), STORAGE)?;
            let coefficients = stream.allocate(self.coefficients.bytes(nodes), STORAGE)?;
            let mut offset = 0;
            for run in self.coefficients.runs(planes.start * self.area(), nodes) {
                stream.write(&coefficients, offset, cast_slice(run));
                offset += size_of_val(run) as u64;
            }
            for (operator, &tile) in tiles.iter().enumerate() {
                let counts = tiles::counts([planes.len(), shape.0[1], shape.0[2]], tile);
                let description = kernels::Slab {
                    shape: four(shape.0),
                    tiles: four(counts),
                    first: planes.start as i32,
                    planes: planes.len() as i32,
                    nodes: nodes as i32,
                    full: (self.thickness * self.area()) as i32,
                    stride: self.stride() as i32,
                    members: self.members as i32,
                    ..self.coefficients.describe(operator, nodes, tile)
                };
                let uniform = stream.allocate(size_of_val(&description).next_multiple_of(16) as u64, UNIFORM)?;
                stream.write(&uniform, 0, bytes_of(&description));
                descriptions.push((level.slabs.len(), operator, uniform, counts.iter().product()));
            }
            level.slabs.push(Slab { planes, nodes, vectors, coefficients, operators: Vec::new() });
        }
        for (slab, operator, uniform, tiles) in descriptions {
            let bindings = level.bind(stream, slab, &uniform, &stream.nowhere)?;
            let bytes = level.slabs[slab].nodes * self.coefficients.bytes_per_node(operator);
            level.slabs[slab].operators.push(Bound { uniform, bindings, tiles, bytes });
        }
        Ok(level)
    }
}

pub(super) struct Level {
    shape: Shape,
    stride: usize,
    members: usize,
    /// Whether one workgroup does a whole relaxation or fit.
    pub small: bool,
    pub slabs: Vec<Slab>,
}

pub(super) struct Slab {
    planes: Range<usize>,
    pub nodes: usize,
    pub vectors: Buffer,
    coefficients: Buffer,
    operators: Vec<Bound>,
}

/// An operator on a slab.
pub(super) struct Bound {
    uniform: Buffer,
    pub bindings: BindGroup,
    pub tiles: usize,
    /// Of its coefficients.
    pub bytes: usize,
}

impl Slab {
    pub fn relaxed(&self) -> &Bound {
        &self.operators[0]
    }

    pub fn applied(&self) -> &Bound {
        &self.operators[self.operators.len() - 1]
    }
}

/// The part of a restriction or prolongation that goes from one slab to one slab.
pub(super) struct Transfer {
    pub bindings: BindGroup,
    pub written: Written,
    /// The nodes that it reads.
    pub read: usize,
}

impl Level {
    /// The byte at which a member of a vector begins in each slab's buffer.
    pub fn offset(&self, vector: usize, member: usize) -> u64 {
        ((vector * self.members + member) * self.stride * COMPLEX) as u64
    }

    fn bind(&self, stream: &Stream, slab: usize, uniform: &Buffer, destination: &Buffer) -> Result<BindGroup> {
        let Slab { vectors, coefficients, .. } = &self.slabs[slab];
        let beside = [slab.wrapping_sub(1), slab + 1].map(|other| Some(&self.slabs.get(other)?.vectors));
        stream.bind(uniform, vectors, beside, destination, coefficients)
    }

    /// The transfer to `other`, whose plane x needs only this level's planes within one of `centre(x)`.
    pub fn transfers(&self, stream: &Stream, other: &Level, centre: fn(usize) -> usize) -> Result<Vec<Transfer>> {
        let (mut transfers, area) = (Vec::new(), other.shape.strides()[0]);
        for (number, source) in self.slabs.iter().enumerate() {
            let is_served = |x: &usize| source.planes.contains(&centre(*x).min(self.shape.0[0] - 1));
            for destination in &other.slabs {
                let mut planes = destination.planes.clone().filter(is_served);
                let Some(first) = planes.next() else { continue };
                let nodes = (1 + planes.count()) * area;
                transfers.push(Transfer {
                    bindings: self.bind(stream, number, &source.relaxed().uniform, &destination.vectors)?,
                    written: Written {
                        shape: four(other.shape.0),
                        first: first as i32,
                        nodes: nodes as i32,
                        skipped: ((first - destination.planes.start) * area) as i32,
                        stride: other.stride as i32,
                    },
                    read: (nodes * self.shape.nodes()).div_ceil(other.shape.nodes()),
                });
            }
        }
        Ok(transfers)
    }
}
