//! Sources and receivers off the nodes, by windowed sincs (Hicks 2002, "Arbitrary source and receiver positioning in
//! finite-difference schemes using Kaiser windowed sinc functions").

use std::f64::consts::PI;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::kink;
use crate::grid::{Grid, Point, Shape};
use crate::model::Model;
use crate::model::row::{Row, Sinc};
use crate::options::Top;
use crate::precision::{narrow, widen};
use crate::stencil::{Probe, RightSide};

/// Interpolates a wave of four nodes per wavelength to about 0.1%.
pub(super) const SINC: Sinc = Sinc::new(4, 6.3);

/// Weights on nodes that may lie off the grid.
pub(super) type Weights = Vec<(isize, f64)>;

/// Places points on a grid that covers the model.
#[derive(Clone, Copy)]
pub(crate) struct Points<'a> {
    pub model: &'a Model,
    pub grid: Grid,
    pub top: Top,
    /// A source goes through the filter M = 1 + m₁ ΣD + m₂ ΣDD, which evens out its amplitude over directions.
    pub filter: [f64; 2],
}

/// The weights that interpolate at `x`, in nodes along `axis`.
pub(super) fn interpolation(top: Top, axis: usize, x: f64) -> Weights {
    if (axis, top) == (2, Top::Free) && x < 1.0 { shallow_weights(x).collect() } else { SINC.round(x).collect() }
}

/// The row for `weights` among `count` nodes. Above a rigid or free top they stand for the node's image. Elsewhere
/// those on and beyond the layer's wall are dropped.
pub(super) fn folded(top: Top, axis: usize, count: usize, weights: impl Iterator<Item = (isize, f64)> + Clone) -> Row {
    if count == 1 {
        return Row::new(weights.map(|(_, weight)| (0, weight)));
    }
    let fold = |(node, weight): (isize, f64)| match if axis == 2 { top } else { Top::Absorbing } {
        Top::Rigid => (node.unsigned_abs(), weight),
        Top::Free => (node.unsigned_abs(), weight * node.signum() as f64),
        Top::Absorbing => (node.max(0) as usize, if node > 0 { weight } else { 0.0 }),
    };
    Row::new(weights.map(fold).filter(|entry| entry.0 + 1 < count))
}

/// The second difference of `weights`.
pub(super) fn differenced(weights: &Weights) -> impl Iterator<Item = (isize, f64)> + Clone {
    weights.iter().flat_map(|&(node, w)| [(node - 1, w), (node, -2.0 * w), (node + 1, w)])
}

/// For each axis, the rows that interpolate from the nodes of `from` to those of `to`.
pub(super) fn interpolation_rows(top: Top, from: &Grid, to: &Grid) -> [Vec<Row>; 3] {
    rows_between(from, to, |axis, x| folded(top, axis, from.shape.0[axis], interpolation(top, axis, x).iter().copied()))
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

impl Points<'_> {
    fn weights(&self, point: Point) -> [Weights; 3] {
        let at = self.grid.coordinates(point);
        let mut weights = [0, 1, 2].map(|axis| match self.grid.shape.0[axis] {
            1 => vec![(0, 1.0)],
            _ => interpolation(self.top, axis, at[axis]),
        });
        if self.model.density_contrast() > 0.0 {
            let kinks = kink::corrections(self.model, &self.grid, self.top, SINC, point);
            weights.iter_mut().zip(kinks).for_each(|(weights, kink)| weights.extend(kink));
        }
        weights
    }

    fn fold(&self, axis: usize, weights: impl Iterator<Item = (isize, f64)> + Clone) -> Row {
        folded(self.top, axis, self.grid.shape.0[axis], weights)
    }

    /// Reads u at `point`.
    pub fn probe(&self, point: Point) -> Probe {
        let weights = self.weights(point);
        Probe([0, 1, 2].map(|axis| self.fold(axis, weights[axis].iter().copied())))
    }

    /// h² δ on one node.
    pub(super) fn unit_strength(&self) -> f64 {
        self.grid.spacing[0].powi(2 - self.grid.shape.dimension() as i32)
    }

    /// A point source of this `strength`.
    pub fn spread(&self, (point, strength): (Point, Complex64)) -> Spread {
        let weights = self.weights(point);
        let second = Probe([0, 1, 2].map(|axis| self.fold(axis, differenced(&weights[axis]))));
        let plain = Probe([0, 1, 2].map(|axis| self.fold(axis, weights[axis].iter().copied())));
        let strength = strength * self.model.relative_buoyancy_at(point) * self.unit_strength();
        // Both get the same nodes.
        let [plain, second] = [(&plain, &second), (&second, &plain)].map(|(own, other)| {
            Probe([0, 1, 2].map(|axis| {
                let nodes = crate::model::row::support([&own.0[axis], &other.0[axis]]);
                let weight = |node: usize| own.0[axis].weights.get(node.wrapping_sub(own.0[axis].first)).copied();
                Row { first: nodes.start, weights: nodes.map(|node| weight(node).unwrap_or(0.0)).collect() }
            }))
        });
        Spread { plain, second, filter: self.filter.map(|weight| weight as f32), strength }
    }
}

/// A point source's weights, through the filter M.
#[derive(Clone)]
pub(crate) struct Spread {
    plain: Probe,
    /// The second differences of those rows, on the same nodes.
    second: Probe,
    filter: [f32; 2],
    strength: Complex64,
}

impl Spread {
    /// Calls `visit` with each node and its weight for a unit strength.
    fn visit(&self, shape: Shape, mut visit: impl FnMut(usize, f32)) {
        let pairs = |axis: usize| {
            let (plain, second) = (&self.plain.0[axis], &self.second.0[axis]);
            plain.inputs().zip(plain.weights.iter().zip(&second.weights))
        };
        let [m1, m2] = self.filter;
        for ((x, (x0, x1)), (y, (y0, y1))) in pairs(0).flat_map(|x| pairs(1).map(move |y| (x, y))) {
            let (none, one, two, first) = (x0 * y0, x1 * y0 + x0 * y1, x1 * y1, shape.index([x, y, 0]));
            let (of_plain, of_second) = (none + m1 * one + m2 * two, m1 * none + m2 * one);
            pairs(2).for_each(|(z, (z0, z1))| visit(first + z, of_plain * z0 + of_second * z1));
        }
    }

    /// A probe on the same nodes.
    pub fn footprint(&self) -> &Probe {
        &self.plain
    }

    pub fn sum(sources: &[Spread], shape: Shape) -> RightSide {
        let mut side = RightSide::covering(sources.iter().map(|source| source.plain.nodes(shape)));
        for source in sources {
            let strength = narrow(source.strength);
            source.visit(shape, |node, weight| side.values[node - side.first] += strength * weight);
        }
        side
    }

    /// The sum of its weights times `values`.
    pub fn read(&self, shape: Shape, values: &[Complex32]) -> Complex64 {
        let mut sum = Complex64::ZERO;
        self.visit(shape, |node, weight| sum += widen(values[node] * weight));
        sum * self.strength
    }

    /// Its part within a box of nodes, counted from the box's corner.
    pub(super) fn within(&self, window: &[Range<usize>; 3]) -> Option<Spread> {
        Some(Spread { plain: self.plain.within(window)?, second: self.second.within(window)?, ..*self })
    }
}

/// The sum of `probes`, each times its value: the transpose of reading them.
pub(crate) fn scatter<'a>(shape: Shape, probes: impl Iterator<Item = (&'a Probe, Complex32)> + Clone) -> RightSide {
    let probes = probes.filter(|entry| entry.1 != Complex32::ZERO);
    let mut side = RightSide::covering(probes.clone().map(|entry| entry.0.nodes(shape)));
    for (probe, value) in probes.filter(|entry| !entry.0.nodes(shape).is_empty()) {
        for (first, across) in probe.lines(shape) {
            let line = side.values[first - side.first..].iter_mut().zip(&probe.0[2].weights);
            line.for_each(|(sum, weight)| *sum += value * (across as f32 * weight));
        }
    }
    side
}

/// The weights for `z`, within a node of a free top. The field is small there, and the sinc's 0.1% would be 2% of it.
/// These are exact on sin pz at four phases p a node, which are spread over all that the grid has.
fn shallow_weights(z: f64) -> impl Iterator<Item = (isize, f64)> {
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
