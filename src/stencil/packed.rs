//! Half-precision coefficients for preconditioners.
//!
//! bfloat16 has the range of f32, so nothing needs scaling, and every device unpacks it with a shift and a mask.

use std::sync::Arc;

use half::bf16;
use num_complex::Complex32;
use rayon::prelude::*;

use super::{Coupling, Operator, Plane, Split};
use crate::simd::widest;

/// Nodes that are worked on at a time, within the first cache.
const PIECE: usize = 1024;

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
        let shape = self.shape;
        let pack_plane = |exact: &Split| {
            let mut words = Plane::zeros(shape);
            let pieces = (words.par_chunks_mut(PIECE), exact.re.par_chunks(PIECE), exact.im.par_chunks(PIECE));
            pieces.into_par_iter().for_each(|(words, re, im)| {
                widest(
                    #[inline(always)]
                    || words.iter_mut().zip(re.iter().zip(im)).for_each(|(word, (&re, &im))| *word = pack(re, im)),
                );
            });
            Arc::new(words)
        };
        let words: Vec<_> = planes.par_iter().map(pack_plane).collect();

        let taps = pattern.taps();
        let (mut re, mut im) = (Plane::zeros(shape), Plane::zeros(shape));
        re.par_chunks_mut(PIECE).zip(im.par_chunks_mut(PIECE)).enumerate().for_each(|(piece, (re, im))| {
            let (start, length) = (piece * PIECE, re.len());
            let (mut lost_re, mut lost_im) = ([0.0; PIECE], [0.0; PIECE]);
            widest(
                #[inline(always)]
                || {
                    for tap in &taps {
                        let (exact, first) = (&planes[tap.plane], start as isize + shape.distance(tap.shift));
                        let exact = exact.re.window(first, length).iter().zip(exact.im.window(first, length));
                        let both = exact.zip(words[tap.plane].window(first, length));
                        for ((lost_re, lost_im), ((re, im), &word)) in lost_re.iter_mut().zip(&mut lost_im).zip(both) {
                            *lost_re += re - unpack(word).re;
                            *lost_im += im - unpack(word).im;
                        }
                    }
                },
            );
            for (new, old, lost) in [(re, &self.diagonal.re, &lost_re), (im, &self.diagonal.im, &lost_im)] {
                new.iter_mut().zip(&old[start..]).zip(lost).for_each(|((new, old), lost)| *new = old + lost);
            }
        });
        Operator { shape, diagonal: Split::new(re, im), coupling: Coupling::Packed(pattern.clone(), words) }
    }
}
