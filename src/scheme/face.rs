//! The perfectly matched layer behind one face (Bérenger 1994, in the stretched coordinates of Chew and Weedon 1994),
//! and what it sends back.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::points::SINC;

/// How the stretch 1 + strength e^{−iπ/3} p(t) grows with the share t of the way through. Its real part shortens the
/// waves that graze the layer, and its imaginary part damps them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Profile {
    /// p = t² e^{2(t − 1)}. Steep waves are gone before it is large, and grazing ones are long enough to bear it.
    #[default]
    Rising,
    /// p = 3t² − 2t³, for multigrid, which a large stretch slows. The wall absorbs the long waves that get through.
    Level,
}

/// Node 0 is the last that is not stretched, and node `width` is held at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Face {
    pub profile: Profile,
    pub strength: f64,
    /// Zero where there is no layer.
    pub width: usize,
    /// Plain nodes between the model and node 0.
    pub margin: usize,
    /// The nodes before node 0 among which interpolation feels the stretch.
    pub buffer: usize,
}

impl Face {
    pub fn nodes(&self) -> usize {
        self.margin + self.width
    }

    /// The depth of the last node that the profile reaches.
    fn depth(&self) -> f64 {
        (self.width - usize::from(self.profile == Profile::Level)) as f64
    }

    fn stretch(&self, x: f64) -> Complex64 {
        let t = x / self.depth();
        let shape = if self.profile == Profile::Level { 3.0 - 2.0 * t } else { (2.0 * (t - 1.0)).exp() };
        1.0 + self.strength * Complex64::new(0.5, -0.75_f64.sqrt()) * t * t * shape
    }

    /// β in the condition h ∂u/∂n + iβu = 0 of an absorbing wall, which takes up a wave whose phase advances by β a
    /// node. The layer itself damps those that advance faster, so β follows from it, whatever the medium.
    fn admittance(&self) -> Option<f64> {
        (self.profile == Profile::Level).then(|| (3.3 / (self.strength * self.depth())).min(1.0))
    }

    /// The volume of each node from node 0, and the length of the edge after it.
    pub fn cells(&self) -> Vec<[Complex64; 2]> {
        let cell = |node: usize| match self.admittance() {
            Some(admittance) if node + 1 == self.width => [0.5 * self.stretch(node as f64), -Complex64::I / admittance],
            _ => [self.stretch(node as f64), self.stretch(node as f64 + 0.5)],
        };
        (0..self.width).map(cell).collect()
    }

    pub fn echo(&self) -> Echo {
        let cells = self.cells();
        let thickness = cells[..self.depth() as usize].iter().map(|cell| cell[1]).sum();
        Echo { cells, thickness, admittance: self.admittance() }
    }

    /// The least buffer that keeps the error of interpolating a wave of this `phase` a node, taken as an echo, within
    /// `allowed`.
    pub fn least_buffer(&self, phase: f64, allowed: f64) -> usize {
        let cells = self.cells();
        let shifts = cells.iter().scan(Complex64::ZERO, |shift, cell| {
            *shift += cell[1] - 1.0;
            Some((shift.norm() * phase).min(1.0))
        });
        let error = |buffer: usize| -> f64 {
            shifts
                .clone()
                .zip(1..SINC.radius)
                .map(|(shift, node)| shift * SINC.at((buffer + node) as f64 + 0.5).abs())
                .sum()
        };
        (0..SINC.radius).find(|&buffer| error(buffer) <= allowed * phase).unwrap_or(SINC.radius)
    }
}

/// What a face sends back. Phases and lengths are in nodes.
pub(crate) struct Echo {
    cells: Vec<[Complex64; 2]>,
    /// The complex distance to the wall.
    thickness: Complex64,
    admittance: Option<f64>,
}

impl Echo {
    /// The discrete layer's reflection coefficient for a wave of this `phase` across it, by following the wave inwards.
    fn coefficient(&self, phase: f64) -> Complex64 {
        let (square, mut value, mut flux) = (2.0 - 2.0 * phase.cos(), Complex64::ZERO, Complex64::ONE);
        for [volume, length] in self.cells.iter().rev() {
            value += flux * length;
            flux -= square * volume * value;
            let size = flux.l1_norm() + value.l1_norm();
            (value, flux) = (value / size, flux / size);
        }
        (value + flux - value * Complex64::cis(phase)) / (value * Complex64::cis(-phase) - value - flux)
    }

    fn wall(&self, phase: Complex64) -> Complex64 {
        self.admittance.map_or(-Complex64::ONE, |admittance| (phase - admittance) / (phase + admittance))
    }

    /// The most that the steps from node to node reflect, at any angle, of waves up to this `phase`.
    pub fn of_steps(&self, phase: f64) -> f64 {
        let least = (0.3 / self.thickness.norm()).min(phase / 2.0);
        let at = |across: f64| {
            let of_wall = self.wall(across.into()) * (-2.0 * Complex64::I * across * self.thickness).exp();
            (self.coefficient(across) - of_wall).norm()
        };
        (0..16).map(|part| at(phase * (least / phase).powf(f64::from(part) / 15.0))).fold(0.0, f64::max)
    }

    /// The most that the wall sends back to a point on the face within `range` of a source `gap` before it. The source's
    /// image lies twice the layer's complex thickness behind the face.
    pub fn of_wall(&self, phase: f64, [gap, range]: [f64; 2]) -> f64 {
        let depth = gap + 2.0 * self.thickness;
        let at = |offset: f64| {
            let path = (offset * offset + depth * depth).sqrt();
            self.wall(phase * depth / path).norm() * (phase * path.im).exp()
        };
        [0.0, 0.25, 0.5, 1.0].map(|share| at(share * range)).into_iter().fold(0.0, f64::max)
    }

    /// The most that a bottom sends back to a free top, over the field that is there without it. Between two shallow
    /// points the top's image cancels a wave but for cos²θ, so the direct one is weak beside any that comes from below,
    /// unless the velocity's `rise` bends it down.
    pub fn beside_surface_field(&self, phase: f64, [depth, range]: [f64; 2], rise: f64) -> f64 {
        let at = |offset: f64| {
            let (sine, cosine) = offset.atan2(2.0 * depth + self.cells.len() as f64).sin_cos();
            let direct = 0.5 / (phase * offset) + (0.5 * rise * offset / depth).powi(2).min(rise / (1.0 + rise));
            self.coefficient(phase * cosine).norm() * sine * cosine * cosine / direct
        };
        (1..=8).map(|part| at(range * f64::from(part) / 8.0)).fold(0.0, f64::max)
    }
}
