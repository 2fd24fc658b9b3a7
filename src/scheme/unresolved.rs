//! Structure that is too fine for a grid.
//!
//! What the low-pass removes, δ, still delays a wave, to second order: across thin beds it adds ρ ⟨(∫δ dx)²⟩ to k²/ρ
//! (Rytov 1956; O'Doherty and Anstey 1971). It is measured on the model's own samples, along a line through each node.

use std::ops::Range;

use rayon::prelude::*;

use super::low_pass::Axis;
use super::medium::Medium;
use crate::grid::Shape;
use crate::model::resample::Banded;
use crate::model::row::{Kernel, Row};
use crate::model::{Compliance, Model};

/// What it adds to σ/ρ at the nodes `interior` of `medium`, for a grid that is `ratio` times as fine. Empty if that grid
/// has a node for every sample.
pub(super) fn unresolved(model: &Model, medium: &Medium, ratio: f64, interior: &[Range<usize>; 3]) -> Vec<f32> {
    let shape = Shape(interior.each_ref().map(Range::len));
    let axes = [0, 1, 2].map(|axis| {
        let all = Axis::new(model, &medium.grid, medium.top, axis);
        Axis { first: all.first + interior[axis].start as f64 * all.step, nodes: shape.0[axis], ..all }
    });
    let finer = medium.grid.shape.axes().iter().filter(|&&axis| axes[axis].step > ratio && shape.nodes() > 0);
    let measured: Vec<(usize, Vec<[f32; 2]>)> =
        finer.map(|&axis| (axis, along(model, medium, ratio, &axes, axis))).collect();
    if measured.is_empty() {
        return Vec::new();
    }
    let (mut added, [_, ny, nz]) = (crate::memory::zeros::<f32>(medium.grid.shape.nodes()), medium.grid.shape.0);
    added.par_chunks_mut(nz).enumerate().with_min_len(64).for_each(|(line, added)| {
        if !(interior[0].contains(&(line / ny)) && interior[1].contains(&(line % ny))) {
            return;
        }
        for z in interior[2].clone() {
            let node = [line / ny - interior[0].start, line % ny - interior[1].start, z - interior[2].start];
            // A variance over its integral's is the square of a wavenumber, and those along the axes add up.
            let (mut variance, mut sum) = (0.0_f32, f32::MIN_POSITIVE);
            for (axis, moments) in &measured {
                let [first, second] = others(*axis);
                let [own, integral] =
                    moments[(node[first] * shape.0[second] + node[second]) * shape.0[*axis] + node[*axis]];
                (variance, sum) = (variance.max(own), sum + own * own / integral.max(1e-3 * own).max(1e-30));
            }
            let scale = medium.scale.powi(2) / medium.buoyancy(line * nz + z);
            added[z] = scale * variance * variance / sum;
        }
    });
    added
}

fn others(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

/// The mean squares of δ and of its integral in nodes, round each node. `axis` runs fastest.
fn along(model: &Model, medium: &Medium, ratio: f64, axes: &[Axis; 3], axis: usize) -> Vec<[f32; 2]> {
    let (own, [outer, inner]) = (axes[axis], others(axis));
    let Kernel(low_pass) = Axis::kernel(own.step / ratio);
    let gap = low_pass[1].0 - low_pass[0].0;
    let high_pass = Kernel(low_pass.iter().map(|&(at, weight)| (at, f64::from(at == 0.0) - weight)).collect());
    let running = high_pass.0.iter().scan(0.0, |sum, &(at, weight)| {
        *sum += weight;
        Some((at, (*sum - weight / 2.0) * gap / own.step))
    });
    let integral = Kernel(running.collect());

    // The points' spacing is in step with neither the samples nor the nodes.
    let spacing = 0.87 * (own.step / ratio / 3.0).max(1.0);
    let points = || {
        (0..((own.nodes + 1) as f64 * own.step / spacing) as usize + 2)
            .map(|n| own.first - own.step + n as f64 * spacing)
    };
    let filters = [&high_pass, &integral].map(|kernel| Banded::new(&kernel.rows(own.samples, own.mirrored, points())));
    let tent = |node: usize| {
        let per_node = own.step / spacing;
        let near = (node as f64 * per_node) as usize..((node + 2) as f64 * per_node) as usize + 1;
        Row::new(
            near.map(|point| (point, (1.0 - (point as f64 / per_node - (node + 1) as f64).abs()).max(0.0) / per_node)),
        )
    };
    let means = Banded::new(&(0..own.nodes).map(tent).collect::<Vec<_>>());

    let (compliance, strides) = (Compliance::new(model, medium.frequency), model.grid.shape.strides());
    let starts = |other: usize| -> Vec<usize> {
        let nearest = |at: f64| (at.round().max(0.0) as usize).min(axes[other].samples - 1);
        axes[other].positions().map(|at| nearest(at) * strides[other]).collect()
    };
    let (outer, inner) = (starts(outer), starts(inner));
    let starts: Vec<usize> = outer.iter().flat_map(|outer| inner.iter().map(move |inner| outer + inner)).collect();
    const LINES: usize = 32;
    let mut moments = vec![[0.0; 2]; starts.len() * own.nodes];
    let scratch = || [own.samples, filters[0].outputs, own.nodes].map(|length| vec![0.0; LINES * length]);
    let groups = moments.par_chunks_mut(LINES * own.nodes).zip(starts.par_chunks(LINES));
    groups.for_each_init(scratch, |[lines, filtered, averaged], (moments, starts)| {
        for (line, &start) in lines.chunks_mut(own.samples).zip(starts) {
            compliance.read_lossless_along(start, strides[axis], line);
        }
        for (moment, filter) in filters.iter().enumerate() {
            filter.apply(lines, own.samples, filtered);
            filtered.iter_mut().for_each(|value| *value *= *value);
            means.apply(filtered, filter.outputs, averaged);
            moments.iter_mut().zip(&*averaged).for_each(|(moments, &mean)| moments[moment] = mean);
        }
    });
    moments
}
