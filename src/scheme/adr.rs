//! The advection–diffusion–reaction equation for the amplitude a of u = a e^{−iωτ}:
//!
//! ```text
//! −Δa + 2iω ∇τ·∇a + iω Δτ a + ω² (|∇τ|² − κ² + i loss κ²) a = q e^{iωτ}
//! ```
//!
//! Rows are scaled by the square of the least spacing, which makes their entries of order one.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use crate::eikonal::TravelTime;
use crate::grid::{Grid, Offset, along};
use crate::options::{AdrForm, Top};
use crate::precision::{narrow, widen};
use crate::stencil::{Coupling, Operator, Pattern, Split, fill_planes};

const I: Complex64 = Complex64::I;

/// The nodes from the source within which a corrected right-hand side takes up the stencil's error.
pub(super) const SOURCE_RADIUS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Face {
    /// ∂u/∂n = 0.
    Neumann,
    /// u = 0. Only the top may be one.
    Dirichlet,
    /// ∂u/∂n + iωκu = 0.
    Sommerfeld,
    /// ∂a/∂n = 0: the first arrival leaves at any angle.
    Outflow,
}

impl Face {
    /// The face for a top, with `absorbing` for an absorbing one.
    pub fn of_top(top: Top, absorbing: Face) -> Face {
        match top {
            Top::Absorbing => absorbing,
            Top::Rigid => Face::Neumann,
            Top::Free => Face::Dirichlet,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Advection {
    Central,
    /// Second order, with this share of first order.
    Upwind(f64),
}

#[inline]
pub(super) fn least_spacing(grid: &Grid) -> f64 {
    grid.shape.axes().iter().map(|&axis| grid.spacing[axis]).fold(f64::MAX, f64::min)
}

/// The equation for one source and frequency.
pub(crate) struct Equation<'a> {
    pub time: &'a TravelTime,
    pub omega: f64,
    /// κ at each node.
    pub slowness: &'a [f32],
    /// γ/ω at each node.
    pub loss: Vec<f32>,
    pub top: Face,
    pub other_faces: Face,
    pub form: AdrForm,
    /// In the paper Δτ multiplies the mean of the 2d neighbours. Otherwise it multiplies the node itself, and the
    /// stencil is made exact for the amplitude's geometrical spreading.
    pub as_published: bool,
}

/// A row's entries along one axis, from two nodes back to two ahead.
type Line = [Complex64; 5];

impl Equation<'_> {
    /// The operator on a, or with `on_wave` the same one on u: M Ĥ M⁻¹ for M = diag e^{−iωτ}.
    pub fn operator(&self, advection: Advection, on_wave: bool) -> Operator {
        let shape = self.time.grid.shape;
        let reach: &[isize] = match advection {
            Advection::Upwind(first_order) if first_order < 1.0 => &[-2, -1, 1, 2],
            _ => &[-1, 1],
        };
        let taps: Vec<(usize, isize)> =
            shape.axes().iter().flat_map(|&axis| reach.iter().map(move |&steps| (axis, steps))).collect();
        let offsets: Vec<Offset> = taps.iter().map(|&(axis, steps)| along(axis, steps)).collect();
        let scale = least_spacing(&self.time.grid).powi(2);
        let mut planes = fill_planes(shape, taps.len() + 1, |node, entries| {
            let (diagonal, lines) = self.row(node, advection);
            entries[taps.len()] = narrow(diagonal * scale);
            for ((entry, &(axis, steps)), &offset) in entries.iter_mut().zip(&taps).zip(&offsets) {
                let mut value = lines[axis][(steps + 2) as usize] * scale;
                if self.top == Face::Dirichlet && (node[2] == 0 || node[2] as isize + offset[2] == 0) {
                    continue;
                }
                if on_wave && let Some(other) = shape.neighbour(node, offset) {
                    value *= Complex64::cis(self.omega * (self.time.at(other) - self.time.at(node)));
                }
                *entry = narrow(value);
            }
        });
        let diagonal = planes.remove(taps.len());
        Operator { shape, diagonal, coupling: Coupling::Stored(Pattern { offsets, midpoint: false }, planes) }
    }

    /// `operator` plus iαω²κ².
    pub fn shifted(&self, operator: &Operator, shift: f64) -> Operator {
        let grid = &self.time.grid;
        let diagonal = Split::from_fn(grid.shape, |node| {
            let index = grid.shape.index(node);
            let mass = (self.omega * f64::from(self.slowness[index]) * least_spacing(grid)).powi(2);
            operator.diagonal.at(index) + narrow(I * shift * mass)
        });
        Operator { diagonal, ..operator.clone() }
    }

    /// e^{−iωτ} at a flat index.
    pub fn phase(&self, index: usize) -> Complex64 {
        Complex64::cis(-self.omega * self.time.at(self.time.grid.shape.node(index)))
    }

    /// Turns a into u.
    pub fn add_phase(&self, field: &mut [Complex32]) {
        field.par_iter_mut().enumerate().for_each(|(index, value)| *value = narrow(widen(*value) * self.phase(index)));
    }

    /// Turns u into a.
    pub fn remove_phase(&self, field: &mut [Complex32]) {
        field.par_iter_mut().enumerate().for_each(|(index, value)| *value = narrow(widen(*value) / self.phase(index)));
    }

    /// The diagonal, and the lines without their middles.
    #[inline]
    fn row(&self, node: [usize; 3], advection: Advection) -> (Complex64, [Line; 3]) {
        let (grid, omega) = (&self.time.grid, self.omega);
        let (index, (gradient, laplacian)) = (grid.shape.index(node), self.time.derivatives(node));
        let slowness = f64::from(self.slowness[index]);
        let misfit = gradient.iter().map(|g| g * g).sum::<f64>() - slowness * slowness;
        let eikonal = if node == self.time.source { 0.0 } else { misfit };
        let mut diagonal = omega * omega * Complex64::new(eikonal, f64::from(self.loss[index]) * slowness * slowness);
        let spreading = omega * if self.form == AdrForm::Laplacian { laplacian } else { self.time.spreading(node) };
        let to_neighbours = if self.as_published { spreading / (2 * grid.shape.dimension()) as f64 } else { 0.0 };
        diagonal.im += if self.as_published { 0.0 } else { spreading };
        // ∇τ turns round within a node of the source, so there is no upwind side there.
        let near = (0..3).all(|axis| node[axis].abs_diff(self.time.source[axis]) <= 1);
        let advection = if near { Advection::Central } else { advection };

        if !self.as_published {
            diagonal -= self.spreading_error(node, gradient, advection);
        }

        let mut lines = [[Complex64::ZERO; 5]; 3];
        for &axis in grid.shape.axes() {
            let (line, h, slope) = (&mut lines[axis], grid.spacing[axis], gradient[axis]);
            let diffusion = Complex64::new(-1.0 / (h * h), to_neighbours);
            (line[1], line[2], line[3]) = (diffusion, (2.0 / (h * h)).into(), diffusion);
            let room = [node[axis], grid.shape.0[axis] - 1 - node[axis]];
            // In the paper's set-up only the Laplacian sees a face's condition: central advection has a plain mirror.
            let mirrored = self.as_published && advection == Advection::Central && room.contains(&0);
            for (steps, weight) in (-2..=2).zip(difference(advection, slope, room)) {
                if weight != 0.0 {
                    let there =
                        slope + if self.form == AdrForm::Divergence { self.bending(node, axis, steps) } else { 0.0 };
                    let place = if !mirrored {
                        steps
                    } else if room[0] == 0 {
                        1
                    } else {
                        -1
                    };
                    line[(place + 2) as usize].im += omega * weight / h * (slope + there);
                }
            }
            // The ghost node beyond a face is its mirror image plus 2h ∂a/∂n.
            for (room, outward, ghost, image) in [(room[0], -1.0, 1, 3), (room[1], 1.0, 3, 1)] {
                if room == 0 {
                    let derivative = match if axis == 2 && outward < 0.0 { self.top } else { self.other_faces } {
                        Face::Neumann => I * omega * outward * slope,
                        Face::Sommerfeld => I * omega * (outward * slope - slowness),
                        Face::Dirichlet | Face::Outflow => Complex64::ZERO,
                    };
                    let weight = std::mem::take(&mut line[ghost]);
                    line[image] += weight;
                    line[2] += weight * 2.0 * h * derivative;
                }
            }
            diagonal += line[2];
        }
        (diagonal, lines)
    }

    /// What the stencil gets wrong of s = r^{−(d − 1)/2}, over s. Left in, it would add up along a ray to a few
    /// percent on any grid. Close to the source the right-hand side takes it up instead.
    #[inline]
    fn spreading_error(&self, node: [usize; 3], gradient: [f64; 3], advection: Advection) -> Complex64 {
        const NEGLIGIBLE_BEYOND: f64 = 64.0;
        let (grid, omega) = (&self.time.grid, self.omega);
        let steps = crate::grid::distance(node.map(|i| i as f64), self.time.source.map(|i| i as f64));
        let share = (2.0 * steps / SOURCE_RADIUS as f64 - 1.0).min(1.0);
        if share <= 0.0 || steps > NEGLIGIBLE_BEYOND {
            return Complex64::ZERO;
        }
        let ((offset, r), power) = (self.time.offset(node), (grid.shape.dimension() - 1) as f64 / 2.0);
        let radial: f64 = (0..3).map(|axis| gradient[axis] * offset[axis] / r).sum();
        let mut error = Complex64::new(power * (1.0 - power) / (r * r), 2.0 * omega * power * radial / r);
        for &axis in grid.shape.axes() {
            let (h, x) = (grid.spacing[axis], offset[axis]);
            let weights = difference(advection, gradient[axis], [node[axis], grid.shape.0[axis] - 1 - node[axis]]);
            for ((steps, weight), second) in (-2..=2).zip(weights).zip([0.0, -1.0, 2.0, -1.0, 0.0]) {
                if weight != 0.0 || second != 0.0 {
                    let moved = x + f64::from(steps) * h;
                    let inverse = (r * r - x * x + moved * moved).sqrt().recip();
                    let ratio = if power == 1.0 { r * inverse } else { (r * inverse).sqrt() };
                    error += Complex64::new(second / (h * h), 2.0 * omega * weight / h * gradient[axis]) * ratio;
                }
            }
        }
        error * share
    }

    /// How much ∂τ along `axis` changes over `steps` nodes, beyond what τ₁ ∂τ₀ does: that part is singular, and the
    /// divergence form takes it exactly, as τ₁Δτ₀. It is extrapolated to a ghost node.
    fn bending(&self, node: [usize; 3], axis: usize, steps: isize) -> f64 {
        let (time, shape) = (self.time, self.time.grid.shape);
        let smooth = |at: [usize; 3]| {
            let (offset, r) = time.offset(at);
            time.derivatives(at).0[axis] - time.factor[shape.index(node)] * offset[axis] / r.max(f64::MIN_POSITIVE)
        };
        match shape.neighbour(node, along(axis, steps)) {
            Some(other) => smooth(other) - smooth(node),
            None => -self.bending(node, axis, -steps),
        }
    }
}

/// The weights of h ∂a from two nodes back to two ahead. `room` is the number of nodes behind and ahead.
#[inline]
fn difference(advection: Advection, slope: f64, room: [usize; 2]) -> [f64; 5] {
    let upwind = room[usize::from(slope < 0.0)];
    let second = match advection {
        Advection::Upwind(first_order) if upwind > 1 => 1.0 - first_order,
        Advection::Upwind(_) if upwind == 1 => 0.0,
        _ => return [0.0, -0.5, 0.0, 0.5, 0.0],
    };
    let [far, near, own] = [0.5 * second, -1.0 - second, 1.0 + 0.5 * second];
    if slope < 0.0 { [0.0, 0.0, -own, -near, -far] } else { [far, near, own, 0.0, 0.0] }
}
