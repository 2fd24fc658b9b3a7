//! The model as a wave on a grid sees it.

use num_complex::Complex32;
use rayon::prelude::*;

use super::density::{Edges, buoyancies, least_buoyancy};
use super::low_pass::Axis;
use crate::frequency::Frequency;
use crate::grid::{Grid, Shape};
use crate::model::resample::Resampler;
use crate::model::row::Row;
use crate::model::{Compliance, Model};
use crate::options::Top;
use crate::stencil::Plane;

pub(super) struct Medium {
    pub grid: Grid,
    pub top: Top,
    pub frequency: Frequency,
    /// The real and imaginary parts of σ = (kh)² at each node. The second is empty without losses.
    pub sigma: [Vec<f32>; 2],
    /// 1/ρ at each node, relative to sample 0's. Empty without a density.
    pub buoyancies: Vec<f32>,
    /// Makes σ/ρ from the low-passed [`Compliance`].
    pub scale: f32,
}

/// Repeats `values` along the axes on which `from` has one node, to fill `to`.
fn spread(values: Vec<f32>, from: Shape, to: Shape) -> Vec<f32> {
    if from == to || values.is_empty() {
        return values;
    }
    let mut all = crate::memory::zeros(to.nodes());
    all.par_chunks_mut(to.0[2]).enumerate().with_min_len(256).for_each(|(line, out)| {
        let first = from.index([line / to.0[1] % from.0[0], line % to.0[1] % from.0[1], 0]);
        if from.0[2] == 1 { out.fill(values[first]) } else { out.copy_from_slice(&values[first..][..out.len()]) }
    });
    all
}

impl Medium {
    /// Also gives 1/ρ on the edges, if there is a density.
    pub fn new(model: &Model, grid: &Grid, top: Top, frequency: Frequency) -> (Self, Option<[Plane<f32>; 3]>) {
        let (axes, compliance) =
            ([0, 1, 2].map(|axis| Axis::new(model, grid, top, axis)), Compliance::new(model, frequency));
        // Along an axis on which the samples do not change, one node stands for all.
        let window = axes.map(Axis::reach);
        let varies = [0, 1, 2].map(|axis| model.varies_along(axis, &window));
        let rows =
            [0, 1, 2].map(|axis| if varies[axis] { axes[axis].rows() } else { vec![Row::unit(window[axis].start)] });
        let filter = Resampler::new(model.grid.shape, rows.each_ref().map(Vec::as_slice));
        let scale = (compliance.unit * grid.spacing[0].powi(2)) as f32;
        let (mut sigma, factors) = match compliance.common_factor() {
            Some(factor) => {
                let real = filter.apply(&|start, out| compliance.read_lossless(start, out));
                let imaginary = if factor.im == 0.0 { Vec::new() } else { real.clone() };
                ([real, imaginary], [factor.re, factor.im])
            }
            None => {
                ([false, true].map(|part| filter.apply(&|start, out| compliance.read_part(part, start, out))), [1.0; 2])
            }
        };
        let mut nodal = Vec::new();
        let edges = model.densities().map(|_| {
            let least = least_buoyancy(model);
            nodal = filter.apply(&buoyancies(model));
            nodal.iter_mut().for_each(|value| *value = value.max(least));
            [0, 1, 2].map(|axis| match grid.shape.0[axis] {
                1 => Plane::default(),
                _ if varies[axis] => Plane::of(
                    grid.shape,
                    &spread(Edges::new(model, grid, top, &rows, axis).values(), filter.to, grid.shape),
                ),
                _ => Plane::of(grid.shape, &spread(nodal.clone(), filter.to, grid.shape)),
            })
        });
        for (part, factor) in sigma.iter_mut().zip(factors) {
            const PIECE: usize = 1 << 16;
            part.par_chunks_mut(PIECE).enumerate().for_each(|(piece, part)| {
                part.iter_mut().for_each(|value| *value *= scale * factor);
                part.iter_mut().zip(nodal.iter().skip(piece * PIECE)).for_each(|(value, buoyancy)| *value /= buoyancy);
            });
        }
        // The filter's ringing must not make a gain of a loss: stepping could not bear it.
        sigma[1].iter_mut().for_each(|value| *value = value.min(0.0));
        let [re, im] = sigma;
        let [re, im, buoyancies] = [re, im, nodal].map(|values| spread(values, filter.to, grid.shape));
        (Medium { grid: *grid, top, frequency, sigma: [re, im], buoyancies, scale }, edges)
    }

    #[inline(always)]
    pub fn sigma(&self, index: usize) -> Complex32 {
        Complex32::new(self.sigma[0][index], self.sigma[1].get(index).copied().unwrap_or(0.0))
    }

    #[inline(always)]
    pub fn buoyancy(&self, index: usize) -> f32 {
        self.buoyancies.get(index).copied().unwrap_or(1.0)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::ArrayD;

    use super::*;
    use crate::stencil::samples::noise;

    /// A ripple far below the tolerance makes every axis vary.
    #[test]
    fn one_node_stands_for_an_axis_only_where_nothing_changes_within_reach() {
        let grid = Grid { shape: Shape([7, 6, 8]), spacing: [14.0; 3], origin: [180.0, 150.0, -20.0] };
        for (axis, face) in (0..3).flat_map(|axis| [3, 9, 12, 20, 31, 37].map(|face| (axis, face))) {
            let medium = |ripple: f32| {
                let values = |low: f32, high: f32| {
                    let rough = |at: &[usize]| 1.0 + ripple * noise(1, (at[0] * 40 + at[1]) * 40 + at[2]);
                    let value = |at: &[usize]| rough(at) * if at[axis] < face { low } else { high };
                    ArrayD::from_shape_fn(&[40; 3][..], |at| value(&[at[0], at[1], at[2]]))
                };
                let model = Model::new(values(1500.0, 2800.0), &[10.0; 3]).unwrap();
                let model = model.with_density(values(1000.0, 1850.0)).unwrap();
                let (medium, edges) = Medium::new(&model, &grid, Top::Rigid, Frequency { hertz: 25.0, damping: 3.0 });
                let edges = edges.unwrap().map(|edges| edges.to_vec());
                [medium.sigma.concat(), medium.buoyancies, edges.concat()].concat()
            };
            let gap =
                medium(0.0).iter().zip(medium(1e-6)).map(|(even, rough)| (even - rough).abs()).fold(0.0, f32::max);
            assert!(gap < 2e-5, "axis {axis}, face {face}: {gap}");
        }
    }
}
