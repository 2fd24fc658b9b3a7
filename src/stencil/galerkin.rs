//! The coarse operator PᵀAP for multilinear P.
//!
//! P is a product of one interpolation along each axis, so the operator is coarsened an axis at a time. Each step
//! makes every new plane a short weighted sum of old planes, taken at nodes 2I − 1, 2I and 2I + 1.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Coupling, Operator, Pattern, Plane, Split};
use crate::grid::{Offset, Shape, along};

/// The real or the imaginary part of an operator, the diagonal under offset zero. A missing plane is zero.
type Planes = BTreeMap<Offset, Arc<Plane<f32>>>;

/// `weight` times `plane` at fine node 2I + `step`.
struct Term<'a> {
    plane: &'a [f32],
    step: isize,
    weight: f32,
}

impl Operator {
    pub fn coarser(&self) -> Operator {
        let (mut re, mut im) = (Planes::new(), Planes::new());
        re.insert([0; 3], self.diagonal.re.clone());
        im.insert([0; 3], self.diagonal.im.clone());
        let mut links = Vec::new();
        let midpoint = match &self.coupling {
            Coupling::Stored(pattern, planes) => {
                for (&offset, plane) in pattern.offsets.iter().zip(planes) {
                    re.insert(offset, plane.re.clone());
                    im.insert(offset, plane.im.clone());
                }
                pattern.midpoint
            }
            Coupling::Separable(tables) => {
                links.extend(self.shape.axes().iter().map(|&axis| coarse_links(self.shape, tables, axis)));
                true
            }
            Coupling::Packed(..) => unreachable!("operators are coarsened before they are packed"),
        };
        let [mut re, im] = [re, im].map(|mut planes| {
            let mut shape = self.shape;
            for &axis in self.shape.axes() {
                (planes, shape) = coarsen(&planes, shape, axis, midpoint);
            }
            planes
        });
        let shape = self.shape.coarser();
        if !links.is_empty() {
            add_products(&mut re, shape, &links);
        }

        let zero = Arc::new(Plane::zeros(shape));
        let split = |offset: &Offset| Split { re: re[offset].clone(), im: im.get(offset).unwrap_or(&zero).clone() };
        let offsets: Vec<Offset> = re.keys().copied().filter(|&offset| offset != [0; 3]).collect();
        let planes = offsets.iter().map(split).collect();
        Operator { shape, diagonal: split(&[0; 3]), coupling: Coupling::Stored(Pattern { offsets, midpoint }, planes) }
    }
}

/// The weight with which coarse node I reaches fine node 2I + `step`.
fn hat(step: isize) -> f32 {
    (1.0 - step.abs() as f32 / 2.0).max(0.0)
}

fn coarsen(planes: &Planes, shape: Shape, axis: usize, midpoint: bool) -> (Planes, Shape) {
    let mut sums: BTreeMap<Offset, Vec<Term>> = BTreeMap::new();
    for (&offset, plane) in planes {
        for reach in if midpoint { 0..=1 } else { -2..=2 } {
            for step in -1..=1 {
                let mut weight = hat(step) * hat(step + offset[axis] - 2 * reach);
                if midpoint && offset[axis] == 1 {
                    // The same value couples the two nodes in the other direction too.
                    weight += hat(step + 1) * hat(step - 2 * reach);
                }
                if weight > 0.0 {
                    let mut target = offset;
                    target[axis] = reach;
                    sums.entry(target).or_default().push(Term { plane, step, weight });
                }
            }
        }
    }
    let mut coarse = shape;
    coarse.0[axis] = shape.coarser().0[axis];
    let planes = sums.into_par_iter().map(|(offset, terms)| (offset, Arc::new(sum(&terms, shape, coarse, axis))));
    (planes.collect(), coarse)
}

fn sum(terms: &[Term], fine: Shape, coarse: Shape, axis: usize) -> Plane<f32> {
    let (length, inner) = (fine.0[axis], fine.strides()[axis]);
    let mut out = Plane::zeros(coarse);
    let mut line = vec![0.0; length + 3];
    for (outer, block) in out.chunks_mut(coarse.0[axis] * inner).enumerate() {
        for term in terms {
            let source = &term.plane[outer * length * inner..][..length * inner];
            if inner == 1 {
                // Summed at full resolution, where the loop vectorises, and thinned once below.
                let shifted = &mut line[(1 - term.step) as usize..];
                shifted.iter_mut().zip(source).for_each(|(sum, value)| *sum += term.weight * value);
                continue;
            }
            for (node, run) in block.chunks_mut(inner).enumerate() {
                let at = (2 * node).wrapping_add_signed(term.step);
                if at < length {
                    run.iter_mut().zip(&source[at * inner..]).for_each(|(sum, value)| *sum += term.weight * value);
                }
            }
        }
        if inner == 1 {
            block.iter_mut().zip(line.chunks_exact(2)).for_each(|(out, pair)| *out = pair[1]);
            line.fill(0.0);
        }
    }
    out
}

/// A separable operator's couplings along `axis` are a product of three 1D operators: these, each coarsened.
fn coarse_links(shape: Shape, tables: &super::Separable, axis: usize) -> [Planes; 3] {
    [0, 1, 2].map(|other| {
        let line = Shape([1, 1, shape.0[other]]);
        let mut plane = Plane::zeros(line);
        plane.copy_from_slice(if other == axis { &tables.link[other] } else { &tables.weight[other] });
        let planes = Planes::from([(along(2, isize::from(other == axis)), Arc::new(plane))]);
        if shape.0[other] == 1 { planes } else { coarsen(&planes, line, 2, true).0 }
    })
}

fn add_products(planes: &mut Planes, shape: Shape, products: &[[Planes; 3]]) {
    planes.par_iter_mut().for_each(|(offset, plane)| {
        let plane = Arc::make_mut(plane);
        for factors in products {
            let [x, y, z] = [0, 1, 2].map(|axis| &factors[axis][&along(2, offset[axis])][..]);
            for (row, values) in plane.chunks_mut(shape.0[2]).enumerate() {
                let across = x[row / shape.0[1]] * y[row % shape.0[1]];
                values.iter_mut().zip(z).for_each(|(value, z)| *value += across * z);
            }
        }
    });
}
