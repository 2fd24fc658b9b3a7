//! An estimate of the compact scheme's error at contrasts.
//!
//! The low-passed model scatters correctly to first order in the contrast. What is left acts like a false thin bed
//! on every interface, in proportion to |∇σ|² and to σ's shortest waves. How much that matters depends on the waves: little for one
//! reflection, a lot for a wave that a layer guides. So the bed is put in as a source, and its field is the estimate.
//! Sources and receivers on a contrast add an error of their own. docs/accuracy.md gives the calibration.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::compact::Compact;
use super::points::Probe;
use crate::grid::along;
use crate::options::Top;
use crate::precision::widen;

/// A false bed's change of σ, per |∇σ|² and per σ |∇ ln ρ|².
const BED: [f32; 2] = [0.007, 0.02];

/// The share of σ's shortest waves that the low-pass gets wrong.
const SHORTEST: f32 = 0.13;

/// A point's relative error, per |∇σ| and per kh |∇ ln ρ|.
const POINT: [f64; 2] = [0.035, 0.05];

/// How much larger that is just under a free top, where a point stands for the field's slope.
const SHALLOW: f64 = 2.2;

pub(crate) struct Doubt<'a> {
    scheme: &'a Compact,
    /// The false bed's strength at each node. Times a solution, it is the source whose field estimates the error.
    pub beds: Vec<Complex32>,
}

impl<'a> Doubt<'a> {
    pub fn new(scheme: &'a Compact) -> Self {
        let (shape, medium) = (scheme.grid.shape, &scheme.medium);
        let strength = |index: usize| {
            let (node, sigma) = (shape.node(index), medium.sigma[index].re.abs());
            let [velocity, density @ ..] = scheme.contrasts(node);
            // The two are at right angles, so that they never cancel.
            let bed = BED[0] * velocity + BED[1] * sigma * density.iter().sum::<f32>();
            let strength = Complex32::new(bed, SHORTEST * scheme.shortest_waves(node));
            scheme.volume(node) * medium.buoyancy(index) * strength * f32::from(strength.l1_norm() > 1e-6 * sigma)
        };
        Doubt { scheme, beds: (0..shape.nodes()).into_par_iter().with_min_len(1 << 12).map(strength).collect() }
    }

    /// The relative error of a source or receiver with these weights.
    pub fn at(&self, probe: &Probe) -> f64 {
        let shape = self.scheme.grid.shape;
        let square = |(index, weight): (usize, f64)| {
            let [velocity, steep, flat] = self.scheme.contrasts(shape.node(index)).map(f64::from);
            let sigma = f64::from(self.scheme.medium.sigma[index].re.abs());
            let is_shallow = self.scheme.top == Top::Free && shape.node(index)[2] == 0;
            // The kink along z is restored, but not the curvature beside it.
            weight.abs()
                * if is_shallow { SHALLOW.powi(2) } else { 1.0 }
                * (POINT[0].powi(2) * velocity + POINT[1].powi(2) * sigma * (4.0 * steep + flat))
        };
        probe.entries(shape).map(square).sum::<f64>().sqrt()
    }

    /// Reads a solution as u.
    pub fn read(&self, probe: &Probe, solution: impl Fn(usize) -> Complex32) -> Complex64 {
        probe
            .entries(self.scheme.grid.shape)
            .map(|(index, w)| widen(solution(index) * self.scheme.gain[index]) * w)
            .sum()
    }
}

impl Compact {
    /// σ through a filter that passes only waves of about two nodes.
    fn shortest_waves(&self, node: [usize; 3]) -> f32 {
        let (shape, index) = (self.grid.shape, self.grid.shape.index(node));
        let along = |&axis: &usize| {
            let at = |steps: isize| {
                let other = (node[axis] as isize + steps).unsigned_abs().min(shape.0[axis] - 1);
                self.medium.sigma[index + other * shape.strides()[axis] - node[axis] * shape.strides()[axis]].re
            };
            (20.0 * at(0) - 15.0 * (at(1) + at(-1)) + 6.0 * (at(2) + at(-2)) - at(3) - at(-3)) / 64.0
        };
        shape.axes().iter().map(along).sum()
    }

    /// |∇σ|², and |∇ ln ρ|² across and along z, in units of the spacing.
    fn contrasts(&self, node: [usize; 3]) -> [f32; 3] {
        let (shape, medium, mut sums) = (self.grid.shape, &self.medium, [0.0; 3]);
        let index = shape.index(node);
        for &axis in shape.axes() {
            for other in [-1, 1].into_iter().filter_map(|side| shape.neighbour(node, along(axis, side))) {
                let other = shape.index(other);
                sums[0] += 0.5 * (medium.sigma[other] - medium.sigma[index]).norm_sqr();
                if medium.density.is_some() {
                    sums[1 + axis / 2] += 0.5 * (medium.buoyancy(other) / medium.buoyancy(index)).ln().powi(2);
                }
            }
        }
        sums
    }
}
