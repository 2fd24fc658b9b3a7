//! The coarse operator PᵀAP for multilinear P.
//!
//! P is a product of one interpolation along each axis, so the operator is coarsened an axis at a time. Each step
//! makes every new plane a short weighted sum of old planes, taken at nodes 2I − 1, 2I and 2I + 1. All three
//! steps are done for one coarse slab of constant x before the next, so what lies between them stays in the cache.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Coupling, Operator, Pattern, Plane, Split};
use crate::grid::{Offset, Shape, along};
use crate::simd::widest;

/// The real or the imaginary part of an operator, the diagonal under offset zero.
type Planes = BTreeMap<Offset, Arc<Plane<f32>>>;

/// `weight` times old plane number `plane` at fine node 2I + `step`.
struct Term {
    plane: usize,
    step: isize,
    weight: f32,
}

/// The terms of each new plane in the step along one axis.
type Recipe = Vec<Vec<Term>>;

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
        let [mut re, im] = [re, im].map(|planes| coarsen(&planes, self.shape, midpoint));
        let shape = self.shape.coarser();
        if !links.is_empty() {
            add_products(&mut re, shape, &links);
        }

        let split = |offset: &Offset| Split { re: re[offset].clone(), im: im[offset].clone() };
        let offsets: Vec<Offset> = re.keys().copied().filter(|&offset| offset != [0; 3]).collect();
        let planes = offsets.iter().map(split).collect();
        Operator { shape, diagonal: split(&[0; 3]), coupling: Coupling::Stored(Pattern { offsets, midpoint }, planes) }
    }
}

/// The weight with which coarse node I reaches fine node 2I + `step`.
fn hat(step: isize) -> f32 {
    (1.0 - step.abs() as f32 / 2.0).max(0.0)
}

/// Replaces `offsets` by those after the step along `axis`.
fn recipe(offsets: &mut Vec<Offset>, axis: usize, midpoint: bool) -> Recipe {
    let mut sums: BTreeMap<Offset, Vec<Term>> = BTreeMap::new();
    for (plane, &offset) in offsets.iter().enumerate() {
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
    *offsets = sums.keys().copied().collect();
    sums.into_values().collect()
}

fn coarsen(planes: &Planes, shape: Shape, midpoint: bool) -> Planes {
    let mut offsets: Vec<Offset> = planes.keys().copied().collect();
    let recipes = [0, 1, 2].map(|axis| match shape.axes().contains(&axis) {
        true => recipe(&mut offsets, axis, midpoint),
        false => (0..offsets.len()).map(|plane| vec![Term { plane, step: 0, weight: 1.0 }]).collect(),
    });
    let (fine, coarse): (Vec<&Plane<f32>>, _) = (planes.values().map(Arc::as_ref).collect(), shape.coarser());
    let mut planes: Vec<Plane<f32>> = offsets.iter().map(|_| Plane::zeros(coarse)).collect();

    let (slabs, area) = (coarse.0[0].div_ceil(rayon::current_num_threads()), coarse.strides()[0]);
    let mut shares: Vec<Vec<&mut [f32]>> = (0..coarse.0[0].div_ceil(slabs)).map(|_| Vec::new()).collect();
    for plane in &mut planes {
        shares.iter_mut().zip(plane.chunks_mut(slabs * area)).for_each(|(share, part)| share.push(part));
    }
    shares.into_par_iter().enumerate().for_each(|(share, mut parts)| {
        let mut stages = Stages::new(shape, &recipes);
        for slab in 0..parts[0].len() / area {
            let out = parts.iter_mut().map(|part| &mut part[slab * area..][..area]);
            widest(
                #[inline(always)]
                || stages.coarsen(&fine, share * slabs + slab, out),
            );
        }
    });
    offsets.into_iter().zip(planes.into_iter().map(Arc::new)).collect()
}

/// One slab's planes between the steps. Those along y and z are summed at every fine node, in long loops, and thinned.
struct Stages<'a> {
    shape: Shape,
    recipes: &'a [Recipe; 3],
    /// With a row of zeros before the slab, and two behind.
    after_x: Vec<Vec<f32>>,
    /// With a zero before the slab, and rows that zeros fill up to twice the coarse length.
    after_y: Vec<Vec<f32>>,
    unthinned: Vec<f32>,
}

impl<'a> Stages<'a> {
    fn new(shape: Shape, recipes: &'a [Recipe; 3]) -> Self {
        let ([_, ny, nz], [_, rows, length]) = (shape.0, shape.coarser().0);
        let (after_x, after_y) = ((ny + 3) * nz, 2 * rows * length + 2);
        Stages {
            shape,
            recipes,
            after_x: vec![vec![0.0; after_x]; recipes[0].len()],
            after_y: vec![vec![0.0; after_y]; recipes[1].len()],
            unthinned: vec![0.0; after_x.max(after_y)],
        }
    }

    #[inline(always)]
    fn coarsen<'b>(&mut self, fine: &[&Plane<f32>], x: usize, coarse: impl Iterator<Item = &'b mut [f32]>) {
        let ([area, nz, _], [_, rows, length]) = (self.shape.strides(), self.shape.coarser().0);
        for (terms, out) in self.recipes[0].iter().zip(&mut self.after_x) {
            let source = |term: &Term| fine[term.plane].window((2 * x as isize + term.step) * area as isize, area);
            sum(terms, source, &mut out[nz..][..area]);
        }
        for (terms, out) in self.recipes[1].iter().zip(&mut self.after_y) {
            let all = &mut self.unthinned[..(2 * rows - 1) * nz];
            sum(terms, |term| &self.after_x[term.plane][(1 + term.step) as usize * nz..], all);
            for (out, row) in out[1..].chunks_mut(2 * length).zip(all.chunks(nz).step_by(2)) {
                out[..nz].copy_from_slice(row);
            }
        }
        for (terms, out) in self.recipes[2].iter().zip(coarse) {
            let all = &mut self.unthinned[..2 * rows * length];
            sum(terms, |term| &self.after_y[term.plane][(1 + term.step) as usize..], all);
            out.iter_mut().zip(all.as_chunks::<2>().0).for_each(|(out, pair)| *out = pair[0]);
        }
    }
}

#[inline(always)]
fn sum<'a>(terms: &[Term], source: impl Fn(&Term) -> &'a [f32], out: &mut [f32]) {
    const IN_CACHE: usize = 2048;
    for (piece, out) in out.chunks_mut(IN_CACHE).enumerate() {
        out.fill(0.0);
        for term in terms {
            out.iter_mut().zip(&source(term)[piece * IN_CACHE..]).for_each(|(sum, value)| *sum += term.weight * value);
        }
    }
}

/// A separable operator's couplings along `axis` are a product of three 1D operators: these, each coarsened.
fn coarse_links(shape: Shape, tables: &super::Separable, axis: usize) -> [Planes; 3] {
    [0, 1, 2].map(|other| {
        let line = Shape([1, 1, shape.0[other]]);
        let mut plane = Plane::zeros(line);
        plane.copy_from_slice(if other == axis { &tables.link[other] } else { &tables.weight[other] });
        let planes = Planes::from([(along(2, isize::from(other == axis)), Arc::new(plane))]);
        coarsen(&planes, line, true)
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

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use crate::backend::reference::Reference;
    use crate::backend::{Backend, Layout, Level, Vector};
    use crate::precision::widen;
    use crate::stencil::{Field, RightSide, samples};

    /// PᵀAP x, a factor at a time, leaves no residual with the coarse operator; twice that leaves itself.
    #[test]
    fn the_coarse_operator_is_the_product() {
        for operator in samples::SHAPES.into_iter().flat_map(samples::operators) {
            let coarse = operator.coarser();
            let levels = [&operator, &coarse].map(|operator| Level { operator: operator.clone(), vectors: 2 }).to_vec();
            let mut backend = Reference::new(&Layout { system: operator, levels, members: 1 });
            let [[fine, fine_image], [x, image]] = [0, 1].map(|level| [0, 1].map(|index| Vector { level, index }));
            let field = Field { values: samples::vector(coarse.shape, 1), remainder: Vec::new() };
            backend.upload(x, 0, &field.values);
            backend.prolong(x, fine);
            backend.apply(fine, fine_image);
            backend.restrict(fine_image, image);
            let mut product = vec![Complex32::ZERO; coarse.shape.nodes()];
            backend.download(image, 0, &mut product).unwrap();
            for factor in [1.0, 2.0] {
                let b = RightSide::new(product.iter().map(|&value| widen(value) * factor).enumerate().collect());
                let left = coarse.residual_norm(&b, &field) / b.norm() * factor;
                assert!((left - (factor - 1.0)).abs() < 1e-6, "{:?}: {left}", coarse.shape);
            }
        }
    }
}
