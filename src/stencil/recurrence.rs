//! A real recurrence whose periodic state solves Ã x = b exactly (Stolk 2021, "A time-domain preconditioner for the
//! Helmholtz equation").
//!
//! Its state is z = u + iv, which a step turns by the phase θ and corrects by the real part of its residual:
//!
//! ```text
//! f = weight Re(Ã z − drive b)        z ← e^{iθ} z − (1 − i cot θ) f
//! ```
//!
//! With drive = e^{iθn} at step n, z = x e^{iθn} is periodic whatever the weights are. So they may be rounded down at
//! will, and each node steps at its own limit of stability.

use std::sync::Arc;

use num_complex::Complex32;
use rayon::prelude::*;

use super::boxes::Boxes;
use super::plane::Plane;

#[derive(Debug)]
pub(crate) struct Recurrence {
    pub boxes: Arc<Boxes>,
    /// θ.
    pub phase: f64,
    /// Zero on the held nodes.
    pub weights: Plane<f32>,
    /// The nodes a step by which a wave spreads. A back end may leave the state zero ahead of it, which changes the way
    /// to the periodic state but not that state. At 1, the stencil's own reach, it changes nothing.
    pub speed: f64,
}

impl Recurrence {
    /// Each weight is `safety` times the largest w that keeps, for Ã's local symbol a + ib at every corner of the
    /// Brillouin zone, w (a + b cot θ/2) ≤ 2 + 2 cos θ and w (−a + b tan θ/2) ≤ 2 − 2 cos θ.
    pub fn new(boxes: Arc<Boxes>, phase: f64, safety: f32) -> Self {
        let ([_, ny, nz], mut weights) = (boxes.shape.0, Plane::zeros(boxes.shape));
        let (cosine, tangent) = (phase.cos() as f32, (phase / 2.0).tan() as f32);
        let (stiff, soft) = ((2.0 + 2.0 * cosine).recip(), (2.0 - 2.0 * cosine).recip());
        // For each axis, what the edges after and before a node add to the symbol of its shortest wave.
        let sides = boxes.stretches.each_ref().map(|stretch| -> Vec<[Complex32; 2]> {
            let side = |edge: Option<usize>, node: usize| {
                let edge = edge.filter(|&edge| edge + 1 < stretch.volumes.len());
                edge.map_or(Complex32::ZERO, |edge| 2.0 * stretch.conductances[edge] / stretch.volumes[node])
            };
            (0..stretch.volumes.len()).map(|node| [side(Some(node), node), side(node.checked_sub(1), node)]).collect()
        });
        let (ones, zeros) = (vec![1.0; nz], vec![0.0; nz]);
        let lines = weights.par_chunks_mut(nz).enumerate().with_min_len(16);
        let lines = lines.filter(|(line, _)| !boxes.holds(0, line / ny) && !boxes.holds(1, line % ny));
        let scratch = || [vec![0.0; nz], vec![0.0; nz]];
        lines.for_each_init(scratch, |[faces, cells], (line, weights)| {
            let (first, [on_x, on_y]) = ((line * nz) as isize, [sides[0][line / ny], sides[1][line % ny]]);
            let edges = |axis: usize, back: isize| match &boxes.edges {
                Some(edges) if boxes.shape.0[axis] > 1 => edges[axis].window(first - back * boxes.behind(axis), nz),
                _ => &ones[..nz],
            };
            let [[x0, x1], [y0, y1], [z0, z1]] = [0, 1, 2].map(|axis| [edges(axis, 0), edges(axis, 1)]);
            let (mass, on_z) = (boxes.mass.window(first, nz), &sides[2][..nz]);
            let loss = boxes.loss.as_ref().map_or(&zeros[..nz], |loss| loss.window(first, nz));
            crate::simd::widest(
                #[inline(always)]
                || {
                    mean_round_nodes(&boxes, &boxes.faces, first, faces);
                    mean_round_nodes(&boxes, &boxes.cells, first, cells);
                    let (faces, cells, weights) = (&faces[..nz], &cells[..nz], &mut weights[..nz]);
                    for z in 0..nz {
                        let (own, face) = (Complex32::new(mass[z], loss[z]), 2.0 * faces[z]);
                        let (a, b, c) = (on_x[0] + on_x[1], on_y[0] + on_y[1], on_z[z][0] + on_z[z][1]);
                        let along_x = on_x[0] * x0[z] + on_x[1] * x1[z];
                        let along_y = on_y[0] * y0[z] + on_y[1] * y1[z];
                        let along_z = on_z[z][0] * z0[z] + on_z[z][1] * z1[z];
                        let (both, per_c) = (along_x + along_y + a * b * face, (a + b) * face + a * b * cells[z]);
                        let mut inverse = 0.0_f32;
                        for (level, per_c) in [(own, Complex32::ZERO), (own + along_x, a * face)]
                            .into_iter()
                            .chain([(own + along_y, b * face), (own + both, per_c)])
                        {
                            for symbol in [level, level + along_z + per_c * c] {
                                let loss = larger(symbol.im, 0.0);
                                inverse = larger(inverse, (symbol.re + loss / tangent) * stiff);
                                inverse = larger(inverse, (loss * tangent - symbol.re) * soft);
                            }
                        }
                        weights[z] = safety / inverse;
                    }
                },
            );
            [0, nz - 1].into_iter().filter(|&z| boxes.holds(2, z)).for_each(|z| weights[z] = 0.0);
        });
        Recurrence { boxes, phase, weights, speed: 1.0 }
    }
}

/// Unlike `f32::max`, one instruction.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The mean of `plane` over the cells round each node from `first`; zero for an empty plane.
#[inline(always)]
fn mean_round_nodes(boxes: &Boxes, plane: &Plane<f32>, first: isize, out: &mut [f32]) {
    out.fill(0.0);
    for corner in (0..8).filter(|_| !plane.is_empty()) {
        let back: isize = (0..3).map(|axis| (corner >> axis & 1) * boxes.behind(axis)).sum();
        let values = plane.window(first - back, out.len());
        out.iter_mut().zip(values).for_each(|(sum, value)| *sum += 0.125 * value);
    }
}
