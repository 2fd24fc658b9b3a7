//! Between a scan's own coordinates and the model's.

use super::header::{Affine, Placement};
use crate::error::{Result, refuse};
use crate::model::Model;

/// Where a NIfTI model lies in the scanner's or the navigator's coordinates.
///
/// The model's frame runs along the voxel axes, from voxel 0. All lengths here are in metres, whatever the file's unit.
///
/// ```no_run
/// use eikohelm::io::{ReadOptions, read_samples};
///
/// let scan = read_samples("head.nii.gz".as_ref(), &ReadOptions::default())?;
/// let world = scan.world.expect("a NIfTI file has a frame");
/// let target = world.model_point([0.012, -0.004, 0.055]);
/// # Ok::<(), eikohelm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct WorldFrame {
    pub(in crate::io) placement: Placement,
    /// Metres in the file's unit of length.
    pub(in crate::io) metres: f64,
    /// Voxels along the file's i, j and k.
    pub(in crate::io) voxels: [usize; 3],
    /// Which of i, j and k each of the model's x, (y,) z is.
    pub(in crate::io) axes: Vec<usize>,
    /// The model's own, which flags may have set.
    pub(in crate::io) spacing: Vec<f64>,
    pub(in crate::io) origin: Vec<f64>,
}

impl WorldFrame {
    /// The matrix that takes the file's voxel indices (i, j, k, 1) to a position.
    pub fn affine(&self) -> [[f64; 4]; 3] {
        self.placement.affine().map(|row| row.map(|entry| entry * self.metres))
    }

    /// The model's x, (y,) z at a point of the world. A 2D model takes the nearest point of its plane.
    pub fn model_point(&self, world: [f64; 3]) -> Vec<f64> {
        let affine = self.affine();
        let offset = self.model_direction([0, 1, 2].map(|row| world[row] - affine[row][3]));
        offset.iter().zip(&self.origin).map(|(offset, origin)| origin + offset).collect()
    }

    /// The model's components of a vector in the world.
    pub fn model_direction(&self, world: [f64; 3]) -> Vec<f64> {
        let affine = self.affine();
        let along = |index: usize| column(&affine, self.axes[index]);
        let count = self.axes.len();
        let component = |index: usize| {
            // The dual of an axis is normal to the others, and in 2D to the plane's normal.
            let next = along((index + 1) % count);
            let dual = cross(next, if count == 3 { along((index + 2) % 3) } else { cross(along(0), along(1)) });
            dot(dual, world) / dot(dual, along(index)) * self.spacing[index]
        };
        (0..count).map(component).collect()
    }

    /// The point of the world at the model's x, (y,) z.
    pub fn world_point(&self, model: &[f64]) -> [f64; 3] {
        let mut voxel = [0.0, 0.0, 0.0, 1.0];
        for (index, (&axis, position)) in self.axes.iter().zip(model).enumerate() {
            voxel[axis] = (position - self.origin[index]) / self.spacing[index];
        }
        self.affine().map(|row| row.iter().zip(voxel).map(|(entry, index)| entry * index).sum())
    }

    /// Refuses a model that is not on this scan's voxels. It serves the Python package.
    #[doc(hidden)]
    pub fn check(&self, model: &Model) -> Result<()> {
        let shape: Vec<usize> = self.axes.iter().map(|&axis| self.voxels[axis]).collect();
        let is_near = |own: &[f64], given: Vec<f64>| {
            own.iter().zip(given).zip(&self.spacing).all(|((own, given), step)| (own - given).abs() <= 1e-5 * step)
        };
        if shape != model.velocity().shape()
            || !is_near(&self.spacing, model.spacing())
            || !is_near(&self.origin, model.origin())
        {
            refuse!(
                "the world frame is that of a scan of {shape:?} voxels {:?} m apart from {:?}, which the model is not \
                 on; solve on the scan's own values and spacing",
                self.spacing,
                self.origin
            );
        }
        Ok(())
    }

    /// The same frame for a model with this spacing and origin, where they are given for each axis.
    pub(in crate::io) fn placed(mut self, spacing: Option<&[f64]>, origin: Option<&[f64]>) -> Self {
        for (own, given) in [(&mut self.spacing, spacing), (&mut self.origin, origin)] {
            if let Some(given) = given.filter(|given| given.len() == own.len()) {
                own.copy_from_slice(given);
            }
        }
        self
    }

    /// The step in the world from one voxel to the next along each of x, (y,) z.
    pub(in crate::io) fn steps(&self) -> Vec<f64> {
        let affine = self.affine();
        self.axes.iter().map(|&axis| column(&affine, axis)).map(|step| dot(step, step).sqrt()).collect()
    }

    /// The sine of the largest angle by which two of the model's axes are off square.
    pub(in crate::io) fn shear(&self) -> f64 {
        let (affine, steps) = (self.affine(), self.steps());
        let pairs = (0..steps.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let cosine = |(a, b): (usize, usize)| {
            dot(column(&affine, self.axes[a]), column(&affine, self.axes[b])).abs() / (steps[a] * steps[b])
        };
        pairs.map(cosine).fold(0.0, f64::max)
    }
}

fn column(affine: &Affine, axis: usize) -> [f64; 3] {
    affine.map(|row| row[axis])
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
