//! The entries of a symmetric 2D operator, as fronts read them.

use num_complex::Complex32;
use rayon::prelude::*;

use super::dissection::Node;
use crate::memory;
use crate::stencil::Operator;

/// A node itself, and its neighbours that come later in the flat array. The other four follow by symmetry.
pub(super) const STEPS: [[isize; 2]; 5] = [[0, 0], [0, 1], [1, -1], [1, 0], [1, 1]];

pub(super) struct Entries {
    pub size: [usize; 2],
    /// For each x and each of the steps, a line along z.
    values: Vec<Complex32>,
    /// The factor that makes the largest entry about 1. It is a power of two, and so rounds nothing.
    pub scale: f32,
}

impl Entries {
    pub fn new(operator: &Operator) -> Self {
        let ([nx, ny, nz], taps) = (operator.shape.0, operator.taps());
        assert!(ny == 1 && taps.iter().flat_map(|tap| tap.offset).all(|steps| steps.abs() <= 1), "not a 2D box");
        let mut values: Vec<Complex32> = memory::zeros(STEPS.len() * nx * nz);
        let fill = |(x, lines): (usize, &mut [Complex32])| {
            let diagonal = operator.diagonal.re[x * nz..].iter().zip(&operator.diagonal.im[x * nz..]);
            lines[..nz].iter_mut().zip(diagonal).for_each(|(value, (&re, &im))| *value = Complex32::new(re, im));
            for (line, [along_x, along_z]) in lines.chunks_mut(nz).zip(STEPS) {
                if let Some(tap) = taps.iter().find(|tap| tap.offset == [along_x, 0, along_z]) {
                    operator.row(tap, [x, 0], line);
                }
            }
            largest_magnitude(lines)
        };
        let largest = values.par_chunks_mut(STEPS.len() * nz).enumerate().map(fill).reduce(|| 0.0, f32::max);
        Entries { size: [nx, nz], values, scale: 1.0 / power_of_two(largest) }
    }

    /// The scaled entry between `node` and the one `STEPS[step]` from it.
    #[inline(always)]
    pub fn get(&self, [x, z]: Node, step: usize) -> Complex32 {
        self.values[(x as usize * STEPS.len() + step) * self.size[1] + z as usize] * self.scale
    }
}

/// Of any real or imaginary part.
#[inline(always)]
pub(super) fn largest_magnitude(values: &[Complex32]) -> f32 {
    // Magnitudes sort as their bits do, and a maximum of integers vectorizes.
    let bits: &[i32] = bytemuck::cast_slice(values);
    f32::from_bits(bits.iter().fold(0, |most, bits| most.max(bits & i32::MAX)) as u32)
}

/// The power of two just below `magnitude`, kept where it has a reciprocal.
pub(super) fn power_of_two(magnitude: f32) -> f32 {
    f32::from_bits(magnitude.to_bits() & 0x7f80_0000).clamp(f32::MIN_POSITIVE, 1.0 / f32::MIN_POSITIVE)
}
