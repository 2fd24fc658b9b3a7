//! Seeded operators and vectors of every kind, for tests and for validating a device.

use std::sync::Arc;

use num_complex::Complex32;

use super::{Boxes, Coupling, Operator, Pattern, Plane, Separable, Split, Stretch};
use crate::grid::{Shape, along};

/// Awkward sizes: even, odd, thinner than a SIMD vector, and long enough to be split among threads.
#[cfg(test)]
pub(crate) const SHAPES: [Shape; 5] =
    [Shape([13, 1, 22]), Shape([4, 1, 3]), Shape([7, 10, 19]), Shape([6, 2, 5]), Shape([37, 29, 35])];

/// A fixed pseudo-random number in −1..1.
pub(crate) fn noise(seed: usize, index: usize) -> f32 {
    let mut bits = (seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ index as u64;
    for _ in 0..3 {
        bits = (bits ^ bits >> 29).wrapping_add(1).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    }
    (bits >> 40) as f32 / (1 << 23) as f32 - 1.0
}

pub(crate) fn vector(shape: Shape, seed: usize) -> Vec<Complex32> {
    (0..shape.nodes()).map(|index| Complex32::new(noise(seed, 2 * index), noise(seed, 2 * index + 1))).collect()
}

/// A separable operator, a 3^d point one, an upwind-shaped one and a 2d + 1 point one, in that order.
pub(crate) fn operators(shape: Shape) -> [Operator; 4] {
    let random =
        |seed: usize, node| Complex32::new(noise(seed, shape.index(node)), noise(seed + 99, shape.index(node)));
    let diagonal = Split::from_fn(shape, |node| Complex32::new(6.0, 1.5) + random(1, node));
    let stored = |pattern: Pattern, size: f32| {
        let plane = |(seed, &offset)| {
            Split::from_fn(shape, |node| match shape.neighbour(node, offset) {
                Some(_) => (random(seed + 2, node) * 0.3 - 1.0) * size,
                None => Complex32::ZERO,
            })
        };
        let planes = pattern.offsets.iter().enumerate().map(plane).collect();
        Coupling::Stored(pattern, planes)
    };
    let table = |axis: usize, middle: f32| (0..shape.0[axis]).map(move |node| middle + 0.2 * noise(axis, node));
    let separable = Separable {
        link: [0, 1, 2].map(|axis| table(axis, -0.9).take(shape.0[axis] - 1).chain([0.0]).collect()),
        weight: [0, 1, 2].map(|axis| table(axis, 0.9).collect()),
    };
    let star = shape.axes().iter().flat_map(|&axis| [-2, -1, 1, 2].map(|steps| along(axis, steps))).collect();
    [
        Coupling::Separable(Arc::new(separable)),
        stored(Pattern::boxes(shape), 0.2),
        stored(Pattern { offsets: star, midpoint: false }, 0.4),
        stored(Pattern::edges(shape), 0.8),
    ]
    .map(|coupling| Operator { shape, diagonal: diagonal.clone(), coupling })
}

/// Rough coefficients between absorbing layers. Odd seeds have edges, losses and a mirrored top.
pub(crate) fn boxes(shape: Shape, seed: usize) -> Boxes {
    let (full, solid) = (seed % 2 == 1, shape.dimension() == 3);
    let plane = |number: usize, middle: f32| {
        let mut plane = Plane::zeros(shape);
        let values = plane.iter_mut().enumerate();
        values.for_each(|(index, value)| *value = middle * (1.0 + 0.1 * noise(8 * seed + number, index)));
        plane
    };
    let stretches = [0, 1, 2].map(|axis| {
        let (count, mirrored) = (shape.0[axis] as f32, full && axis == 2);
        let depth = |x: f32| (if mirrored { 0.0 } else { count / 4.0 - x }).max(x - 0.75 * count).max(0.0) / count;
        let length = |x: f32| 1.0 + Complex32::new(2.0, -3.0) * if count > 1.0 { depth(x) } else { 0.0 };
        let mut stretch = Stretch::none(shape.0[axis]);
        for node in 0..shape.0[axis] - 1 {
            stretch.volumes[node] = length(node as f32) * if mirrored && node == 0 { 0.5 } else { 1.0 };
            stretch.conductances[node] = length(node as f32 + 0.5).inv();
        }
        stretch
    });
    let mut boxes = Boxes {
        shape,
        stretches,
        mirrored: full,
        mass: plane(0, -1.2),
        loss: full.then(|| plane(1, 0.1)),
        edges: full.then(|| [2, 3, 4].map(|number| plane(number, 1.1))),
        faces: plane(5, -0.085),
        cells: if solid { plane(6, 0.035) } else { Plane::default() },
    };
    boxes.mirror_faces();
    boxes
}
