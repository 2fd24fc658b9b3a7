//! Half-precision coefficients for preconditioners.
//!
//! bfloat16 has the range of f32, so nothing needs scaling, and every device unpacks it with a shift and a mask.

use std::sync::Arc;

use half::bf16;
use num_complex::Complex32;
use rayon::prelude::*;

use super::{Coupling, Operator, Plane, Split};

/// The real part is the word's low half, the imaginary part its high half.
#[inline(always)]
pub(crate) fn unpack(word: u32) -> Complex32 {
    Complex32::new(f32::from_bits(word << 16), f32::from_bits(word & 0xffff_0000))
}

#[inline(always)]
fn pack(re: f32, im: f32) -> u32 {
    u32::from(bf16::from_f32(re).to_bits()) | u32::from(bf16::from_f32(im).to_bits()) << 16
}

impl Operator {
    /// The operator with its stored couplings rounded to half precision. The diagonal takes up what each row's sum
    /// loses: that sum is the small k² term, which the rounding would otherwise swamp.
    pub fn packed(&self) -> Operator {
        let Coupling::Stored(pattern, planes) = &self.coupling else { return self.clone() };
        let (shape, area) = (self.shape, self.shape.strides()[0]);
        let pack_plane = |exact: &Split| {
            let mut words = Plane::zeros(shape);
            for ((word, &re), &im) in words.iter_mut().zip(&exact.re[..]).zip(&exact.im[..]) {
                *word = pack(re, im);
            }
            Arc::new(words)
        };
        let words: Vec<_> = planes.par_iter().map(pack_plane).collect();

        let taps = pattern.taps();
        let (mut re, mut im) = (Plane::zeros(shape), Plane::zeros(shape));
        re.par_chunks_mut(area).zip(im.par_chunks_mut(area)).enumerate().for_each(|(x, (re, im))| {
            for tap in &taps {
                let first = (x * area) as isize + shape.distance(tap.shift);
                let (exact, words) = (&planes[tap.plane], words[tap.plane].window(first, area));
                for ((sum, exact), &word) in re.iter_mut().zip(exact.re.window(first, area)).zip(words) {
                    *sum += exact - unpack(word).re;
                }
                for ((sum, exact), &word) in im.iter_mut().zip(exact.im.window(first, area)).zip(words) {
                    *sum += exact - unpack(word).im;
                }
            }
            re.iter_mut().zip(&self.diagonal.re[x * area..]).for_each(|(sum, own)| *sum += own);
            im.iter_mut().zip(&self.diagonal.im[x * area..]).for_each(|(sum, own)| *sum += own);
        });
        Operator { shape, diagonal: Split::new(re, im), coupling: Coupling::Packed(pattern.clone(), words) }
    }
}
