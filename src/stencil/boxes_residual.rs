//! The true residual of [`Boxes`], in f64 on the host.

use std::ops::Range;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::boxes::Boxes;
use super::product::Product;
use super::residual::Field;
use super::right_side::RightSide;
use crate::precision::{narrow, widen};

impl Boxes {
    /// `scale` (b − Ã x), which is zero on the held nodes. An empty `x` is zero.
    pub fn residual(&self, b: &RightSide, x: &Field, scale: f64) -> Vec<Complex32> {
        let (mut residual, area) = (crate::memory::zeros(self.shape.nodes()), self.shape.strides()[0]);
        residual.par_chunks_mut(self.slab() * area).enumerate().for_each(|(slab, out)| {
            let first = slab * self.slab();
            self.visit_residual(b, x, first..first + self.slab(), &mut |start, values| {
                let out = &mut out[start - first * area..];
                out.iter_mut().zip(values).for_each(|(out, value)| *out = narrow(value * scale));
            });
        });
        residual
    }

    /// ‖b − Ã x‖.
    pub fn residual_norm(&self, b: &RightSide, x: &Field) -> f64 {
        let of_slab = |first: usize| {
            let mut square = 0.0;
            self.visit_residual(b, x, first..first + self.slab(), &mut |_, values| {
                square += values.iter().map(Complex64::norm_sqr).sum::<f64>();
            });
            square
        };
        let slabs = (0..self.shape.0[0]).into_par_iter().step_by(self.slab());
        slabs.map(of_slab).collect::<Vec<_>>().iter().sum::<f64>().sqrt()
    }

    /// The slices that a thread takes at a time.
    fn slab(&self) -> usize {
        (1usize << 15).div_ceil(self.shape.strides()[0]).max(16)
    }

    /// Hands over the residual on the slices `along_x` a run at a time, with the index of its first node.
    fn visit_residual(
        &self,
        b: &RightSide,
        x: &Field,
        along_x: Range<usize>,
        visit: &mut dyn FnMut(usize, &[Complex64]),
    ) {
        let ([_, ny, nz], wanted) = (self.shape.0, along_x.start * self.shape.strides()[0]);
        let runs = [along_x.start.saturating_sub(1)..along_x.start, along_x].map(|slices| self.runs(slices)).concat();
        let (mut window, mut product, mut values) = (Window::default(), Product::new(self), Vec::new());
        for run in runs {
            let nodes = &run.nodes;
            let [re, im] = product.apply(self, &run, window.of(x, nodes.start..nodes.end + self.reach()));
            if nodes.start < wanted {
                continue;
            }
            values.clear();
            values.extend(re.iter().zip(&*im).map(|(re, im)| Complex64::new(-re, -im)));
            let (skip, given) = b.within(nodes);
            values[skip..].iter_mut().zip(given).for_each(|(value, &given)| *value += widen(given));
            for (line, values) in (nodes.start / nz..).zip(values.chunks_mut(nz)) {
                if self.holds(0, line / ny) || self.holds(1, line % ny) {
                    values.fill(Complex64::ZERO);
                }
                [0, nz - 1].into_iter().filter(|&z| self.holds(2, z)).for_each(|z| values[z] = Complex64::ZERO);
            }
            visit(nodes.start, &values);
        }
    }
}

/// A moving part of a field in f64: its real parts and its imaginary parts.
#[derive(Default)]
struct Window {
    first: usize,
    parts: [Vec<f64>; 2],
}

impl Window {
    fn of(&mut self, x: &Field, nodes: Range<usize>) -> [&[f64]; 2] {
        let passed = nodes.start - self.first;
        if passed > 2 * nodes.len() || passed >= self.parts[0].len() {
            self.parts.iter_mut().for_each(|part| drop(part.drain(..passed.min(part.len()))));
            self.first = nodes.start;
        }
        let (known, [re, im]) = (self.parts[0].len(), &mut self.parts);
        let length = known.max(nodes.end - self.first);
        re.resize(length, 0.0);
        im.resize(length, 0.0);
        for values in [&x.values, &x.remainder] {
            let values = values.get(self.first + known..).unwrap_or_default();
            for ((re, im), value) in re[known..].iter_mut().zip(&mut im[known..]).zip(values) {
                (*re, *im) = (*re + f64::from(value.re), *im + f64::from(value.im));
            }
        }
        self.parts.each_ref().map(|part| &part[nodes.start - self.first..])
    }
}
