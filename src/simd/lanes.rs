//! Eight complex numbers in a cache line, and arithmetic on them for the processor at hand.

use bytemuck::{Pod, Zeroable};
use num_complex::Complex32;

pub(crate) const LANES: usize = 8;

pub(crate) type Lanes = [f32; LANES];

/// Eight rows of a matrix column, or one row of eight right-hand sides.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Block {
    pub re: Lanes,
    pub im: Lanes,
}

impl Block {
    pub const ZERO: Block = Block { re: [0.0; LANES], im: [0.0; LANES] };

    /// The lane of `row`, which is counted through all blocks.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Complex32 {
        Complex32::new(self.re[row % LANES], self.im[row % LANES])
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, value: Complex32) {
        (self.re[row % LANES], self.im[row % LANES]) = (value.re, value.im);
    }
}

/// Ones in the lanes from `first` on, and zeros before.
#[inline(always)]
pub(crate) fn ones_from(first: usize) -> Lanes {
    static STEP: [Lanes; 2] = [[0.0; LANES], [1.0; LANES]];
    window(STEP.as_flattened(), LANES - first)
}

#[inline(always)]
pub(crate) fn window(values: &[f32], first: usize) -> Lanes {
    bytemuck::cast_slice(&values[first..first + LANES])[0]
}

/// An instruction set.
pub(crate) trait Vectors: Copy {
    fn splat(self, value: f32) -> Lanes;
    fn add(self, a: Lanes, b: Lanes) -> Lanes;
    fn sub(self, a: Lanes, b: Lanes) -> Lanes;
    fn mul(self, a: Lanes, b: Lanes) -> Lanes;
    fn max(self, a: Lanes, b: Lanes) -> Lanes;
    /// sum + a b.
    fn plus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes;
    /// sum − a b.
    fn minus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes;
    /// Zero where the magnitude is below `least`.
    fn flush(self, a: Lanes, least: f32) -> Lanes;

    /// sum − block × factor.
    #[inline(always)]
    fn minus_product(self, sum: Block, block: Block, factor: Complex32) -> Block {
        let (re, im) = (self.splat(factor.re), self.splat(factor.im));
        Block {
            re: self.plus(self.minus(sum.re, block.re, re), block.im, im),
            im: self.minus(self.minus(sum.im, block.im, re), block.re, im),
        }
    }

    #[inline(always)]
    fn product(self, block: Block, factor: Complex32) -> Block {
        let (re, im) = (self.splat(factor.re), self.splat(factor.im));
        Block {
            re: self.minus(self.mul(block.re, re), block.im, im),
            im: self.plus(self.mul(block.im, re), block.re, im),
        }
    }

    #[inline(always)]
    fn sum(self, a: Block, b: Block) -> Block {
        Block { re: self.add(a.re, b.re), im: self.add(a.im, b.im) }
    }

    #[inline(always)]
    fn weighted(self, block: Block, weights: Lanes) -> Block {
        Block { re: self.mul(block.re, weights), im: self.mul(block.im, weights) }
    }

    /// Waves decay exponentially in absorbing layers, and many processors crawl on subnormal numbers.
    #[inline(always)]
    fn flushed(self, block: Block, least: f32) -> Block {
        Block { re: self.flush(block.re, least), im: self.flush(block.im, least) }
    }
}

/// Whatever the compiler makes of plain loops: NEON on ARM, SSE on an old x86.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Vectors for Portable {
    #[inline(always)]
    fn splat(self, value: f32) -> Lanes {
        [value; LANES]
    }

    #[inline(always)]
    fn add(self, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] + b[lane])
    }

    #[inline(always)]
    fn sub(self, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] - b[lane])
    }

    #[inline(always)]
    fn mul(self, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane] * b[lane])
    }

    #[inline(always)]
    fn max(self, a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|lane| a[lane].max(b[lane]))
    }

    #[inline(always)]
    fn plus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
        if cfg!(target_arch = "aarch64") {
            std::array::from_fn(|lane| a[lane].mul_add(b[lane], sum[lane]))
        } else {
            self.add(sum, self.mul(a, b))
        }
    }

    #[inline(always)]
    fn minus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
        self.plus(sum, a.map(|a| -a), b)
    }

    #[inline(always)]
    fn flush(self, a: Lanes, least: f32) -> Lanes {
        a.map(|a| if a.abs() < least { 0.0 } else { a })
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use bytemuck::cast;

    use super::{Lanes, Vectors};

    impl Vectors for pulp::x86::V3 {
        #[inline(always)]
        fn splat(self, value: f32) -> Lanes {
            cast(self.avx._mm256_set1_ps(value))
        }

        #[inline(always)]
        fn add(self, a: Lanes, b: Lanes) -> Lanes {
            cast(self.avx._mm256_add_ps(cast(a), cast(b)))
        }

        #[inline(always)]
        fn sub(self, a: Lanes, b: Lanes) -> Lanes {
            cast(self.avx._mm256_sub_ps(cast(a), cast(b)))
        }

        #[inline(always)]
        fn mul(self, a: Lanes, b: Lanes) -> Lanes {
            cast(self.avx._mm256_mul_ps(cast(a), cast(b)))
        }

        #[inline(always)]
        fn max(self, a: Lanes, b: Lanes) -> Lanes {
            cast(self.avx._mm256_max_ps(cast(a), cast(b)))
        }

        #[inline(always)]
        fn plus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
            cast(self.fma._mm256_fmadd_ps(cast(a), cast(b), cast(sum)))
        }

        #[inline(always)]
        fn minus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
            cast(self.fma._mm256_fnmadd_ps(cast(a), cast(b), cast(sum)))
        }

        #[inline(always)]
        fn flush(self, a: Lanes, least: f32) -> Lanes {
            let magnitude = self.avx._mm256_andnot_ps(cast(self.splat(-0.0)), cast(a));
            let small = self.avx._mm256_cmp_ps::<{ std::arch::x86_64::_CMP_LT_OQ }>(magnitude, cast(self.splat(least)));
            cast(self.avx._mm256_andnot_ps(small, cast(a)))
        }
    }
}

/// Evaluates the body with the best [`Vectors`] there are. All that it calls with them must be `#[inline(always)]`.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorized {
    (|$simd:ident| $body:expr) => {
        if let Some($simd) = pulp::x86::V3::try_new() {
            $simd.vectorize($crate::simd::once(
                #[inline(always)]
                || $body,
            ))
        } else {
            let $simd = $crate::simd::Portable;
            $body
        }
    };
}
#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorized {
    (|$simd:ident| $body:expr) => {{
        let $simd = $crate::simd::Portable;
        $body
    }};
}
pub(crate) use vectorized;
