//! Sources and receivers off the nodes.

use std::f64::consts::PI;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use crate::grid::{Grid, Point, Shape};
use crate::model::resample::{Row, Sinc, resample};
use crate::options::Top;

/// Interpolates a wave of four nodes per wavelength to about 0.1%.
pub(super) const SINC: Sinc = Sinc { radius: 4, beta: 6.3 };

/// Weights for one point: the product of a row along each axis.
#[derive(Clone, Debug)]
pub(crate) struct Probe(pub [Row; 3]);

impl Probe {
    pub fn cubic(grid: &Grid, point: Point) -> Self {
        let at = grid.coordinates(point);
        Probe([0, 1, 2].map(|axis| Row::cubic(at[axis], grid.shape.0[axis])))
    }

    /// Flat indices and their weights.
    pub fn entries(&self, shape: Shape) -> impl Iterator<Item = (usize, f64)> + '_ {
        let [along_x, along_y, along_z] = &self.0;
        let across = along_x.entries().flat_map(move |(x, a)| along_y.entries().map(move |(y, b)| (x, y, a * b)));
        across.flat_map(move |(x, y, ab)| along_z.entries().map(move |(z, c)| (shape.index([x, y, z]), ab * c)))
    }

    pub fn read(&self, shape: Shape, field: &[Complex32]) -> Complex64 {
        self.entries(shape).map(|(index, weight)| crate::precision::widen(field[index]) * weight).sum()
    }
}

/// The row for `weights` on nodes that may lie off the grid. Above a rigid or free top they stand for the node's
/// image; elsewhere they are deep in a layer, and are dropped.
pub(super) fn folded(weights: impl IntoIterator<Item = (isize, f64)>, count: usize, top: Top) -> Row {
    let fold = |(node, weight): (isize, f64)| match top {
        Top::Rigid => (node.unsigned_abs(), weight),
        Top::Free => (node.unsigned_abs(), weight * node.signum() as f64),
        Top::Absorbing => (node as usize, weight),
    };
    Row::new(weights.into_iter().map(fold).filter(|entry| entry.0 < count))
}

/// The windowed sinc round `x`, in units of nodes.
pub(super) fn sinc_weights(x: f64) -> impl Iterator<Item = (isize, f64)> {
    let (below, radius) = (x.floor() as isize, SINC.radius as isize);
    (below + 1 - radius..=below + radius).map(move |node| (node, SINC.at(node as f64 - x)))
}

/// The weights for `z`, within a node of a free top. The field is small there, and the sinc's 0.1% would be 2% of it.
/// These are exact on sin pz at four phases p a node, which are spread over all that the grid has.
pub(super) fn shallow_weights(z: f64) -> impl Iterator<Item = (isize, f64)> {
    const PHASES: [f64; 4] = [0.28, 0.81, 1.29, 1.57];
    // What four nodes make of sin pz is sin p times a cubic in cos p, and the weights are its sine series.
    let response = move |p: f64| {
        let lagrange = |own: f64| -> f64 {
            let others = PHASES.into_iter().filter(|&other| other != own).map(f64::cos);
            others.map(|other| (p.cos() - other) / (own.cos() - other)).product()
        };
        p.sin() * PHASES.into_iter().map(|own| lagrange(own) * (own * z).sin() / own.sin()).sum::<f64>()
    };
    (1..=4).map(move |node| {
        let samples = (1..=4).map(|n| f64::from(n) * PI / 5.0);
        (node, 0.4 * samples.map(|p| response(p) * (p * node as f64).sin()).sum::<f64>())
    })
}

/// For each axis, `row(axis, x)` at the coordinates of `to`'s nodes in units of `from`'s.
pub(super) fn rows_between(from: &Grid, to: &Grid, row: impl Fn(usize, f64) -> Row) -> [Vec<Row>; 3] {
    [0, 1, 2].map(|axis| {
        let at = |node: usize| from.coordinates(to.position([node; 3]))[axis];
        (0..to.shape.0[axis])
            .map(|node| if from.shape.0[axis] == 1 { Row::unit(0) } else { row(axis, at(node)) })
            .collect()
    })
}

/// [`resample`] for a complex array.
pub(super) fn resample_complex(shape: Shape, field: &[Complex32], rows: &[Vec<Row>; 3]) -> Vec<Complex32> {
    let part = |pick: fn(&Complex32) -> f32| {
        let read =
            |start: usize, out: &mut [f32]| out.iter_mut().zip(&field[start..]).for_each(|(out, v)| *out = pick(v));
        resample(shape, read, rows.each_ref().map(Vec::as_slice))
    };
    let (re, im) = (part(|value| value.re), part(|value| value.im));
    re.into_par_iter().zip(im).map(|(re, im)| Complex32::new(re, im)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn shallow_weights_are_right_to_a_share_of_the_small_value() {
        for (z, phase) in [0.001, 0.3, 0.7, 0.999].into_iter().flat_map(|z| [0.01, 0.5, 1.0, 1.5].map(|p| (z, p))) {
            let value: f64 = super::shallow_weights(z).map(|(node, w)| w * (phase * node as f64).sin()).sum();
            assert!((value / f64::sin(phase * z) - 1.0).abs() < 1e-3, "{z}, {phase}: {value}");
        }
    }
}
