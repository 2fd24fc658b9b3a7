//! Complex numbers in registers as wide as the processor has, for kernels that stream through long arrays.

use num_complex::Complex32;
use pulp::Simd;

/// Runs `$body` compiled for the best instruction set of this processor, with `$simd` as its token.
macro_rules! widest_kernel {
    ($(#[$doc:meta])* $vis:vis fn $name:ident<$life:lifetime>($simd:ident, $($argument:ident: $type:ty),* $(,)?)
        $(-> $output:ty)? $body:block) => {
        $(#[$doc])*
        $vis fn $name<$life>($($argument: $type),*) $(-> $output)? {
            struct Call<$life> { $($argument: $type),* }
            impl<$life> pulp::WithSimd for Call<$life> {
                #[allow(unused_parens)]
                type Output = ($($output)?);

                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> Self::Output {
                    let Call { $($argument),* } = self;
                    $body
                }
            }
            pulp::Arch::new().dispatch(Call { $($argument),* })
        }
    };
}
pub(crate) use widest_kernel;

/// A register of real parts and one of imaginary parts.
#[derive(Clone, Copy)]
pub(crate) struct Register<S: Simd> {
    pub re: S::f32s,
    pub im: S::f32s,
}

impl<S: Simd> Register<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Register { re: simd.splat_f32s(value.re), im: simd.splat_f32s(value.im) }
    }

    /// self + a b.
    #[inline(always)]
    pub fn add_product(self, simd: S, a: Self, b: Self) -> Self {
        Register {
            re: simd.negate_mul_add_e_f32s(a.im, b.im, simd.mul_add_e_f32s(a.re, b.re, self.re)),
            im: simd.mul_add_e_f32s(a.im, b.re, simd.mul_add_e_f32s(a.re, b.im, self.im)),
        }
    }

    /// self + conj(a) b.
    #[inline(always)]
    pub fn add_dot(self, simd: S, a: Self, b: Self) -> Self {
        Register {
            re: simd.mul_add_e_f32s(a.im, b.im, simd.mul_add_e_f32s(a.re, b.re, self.re)),
            im: simd.negate_mul_add_e_f32s(a.im, b.re, simd.mul_add_e_f32s(a.re, b.im, self.im)),
        }
    }

    /// sum + |self|².
    #[inline(always)]
    pub fn add_square(self, simd: S, sum: S::f32s) -> S::f32s {
        simd.mul_add_e_f32s(self.im, self.im, simd.mul_add_e_f32s(self.re, self.re, sum))
    }

    #[inline(always)]
    pub fn plus(self, simd: S, other: Self) -> Self {
        Register { re: simd.add_f32s(self.re, other.re), im: simd.add_f32s(self.im, other.im) }
    }

    #[inline(always)]
    pub fn scaled(self, simd: S, factor: S::f32s) -> Self {
        Register { re: simd.mul_f32s(factor, self.re), im: simd.mul_f32s(factor, self.im) }
    }

    #[inline(always)]
    pub fn minus(self, simd: S, other: Self) -> Self {
        Register { re: simd.sub_f32s(self.re, other.re), im: simd.sub_f32s(self.im, other.im) }
    }

    /// self + factor a / divisor. A zero divisor adds nothing.
    #[inline(always)]
    pub fn add_quotient(self, simd: S, factor: S::f32s, a: Self, divisor: Self) -> Self {
        let inverse = simd.div_f32s(factor, divisor.add_square(simd, simd.splat_f32s(1e-30)));
        let product = Register {
            re: simd.mul_add_e_f32s(divisor.re, a.re, simd.mul_f32s(divisor.im, a.im)),
            im: simd.negate_mul_add_e_f32s(divisor.im, a.re, simd.mul_f32s(divisor.re, a.im)),
        };
        self.add_scaled(simd, inverse, product)
    }

    /// The sum over the lanes.
    #[inline(always)]
    pub fn total(self, simd: S) -> num_complex::Complex64 {
        num_complex::Complex64::new(simd.reduce_sum_f32s(self.re).into(), simd.reduce_sum_f32s(self.im).into())
    }

    /// self + a b for a real a.
    #[inline(always)]
    pub fn add_scaled(self, simd: S, a: S::f32s, b: Self) -> Self {
        Register { re: simd.mul_add_e_f32s(a, b.re, self.re), im: simd.mul_add_e_f32s(a, b.im, self.im) }
    }
}
