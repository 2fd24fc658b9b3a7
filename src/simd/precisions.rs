//! Eight lanes of either precision, for a kernel that serves both.

use std::array::from_fn;

use super::lanes::{LANES, Lanes, Vectors};

/// Arithmetic on eight values.
pub(crate) trait Arithmetic: Copy {
    type Real: Copy + Default;

    fn widen(self, a: Lanes) -> [Self::Real; LANES];
    fn add(self, a: [Self::Real; LANES], b: [Self::Real; LANES]) -> [Self::Real; LANES];
    fn sub(self, a: [Self::Real; LANES], b: [Self::Real; LANES]) -> [Self::Real; LANES];
    fn mul(self, a: [Self::Real; LANES], b: [Self::Real; LANES]) -> [Self::Real; LANES];
    /// sum + a b.
    fn plus(self, sum: [Self::Real; LANES], a: [Self::Real; LANES], b: [Self::Real; LANES]) -> [Self::Real; LANES];
    /// sum − a b.
    fn minus(self, sum: [Self::Real; LANES], a: [Self::Real; LANES], b: [Self::Real; LANES]) -> [Self::Real; LANES];
}

#[derive(Clone, Copy)]
pub(crate) struct Single<V>(pub V);

impl<V: Vectors> Arithmetic for Single<V> {
    type Real = f32;

    #[inline(always)]
    fn widen(self, a: Lanes) -> Lanes {
        a
    }

    #[inline(always)]
    fn add(self, a: Lanes, b: Lanes) -> Lanes {
        self.0.add(a, b)
    }

    #[inline(always)]
    fn sub(self, a: Lanes, b: Lanes) -> Lanes {
        self.0.sub(a, b)
    }

    #[inline(always)]
    fn mul(self, a: Lanes, b: Lanes) -> Lanes {
        self.0.mul(a, b)
    }

    #[inline(always)]
    fn plus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
        self.0.plus(sum, a, b)
    }

    #[inline(always)]
    fn minus(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
        self.0.minus(sum, a, b)
    }
}

/// Plain loops, which the compiler vectorises for the instructions that it is inlined under.
#[derive(Clone, Copy)]
pub(crate) struct Double;

type Wide = [f64; LANES];

#[inline(always)]
fn each(mut a: Wide, b: Wide, combine: impl Fn(f64, f64) -> f64) -> Wide {
    for lane in 0..LANES {
        a[lane] = combine(a[lane], b[lane]);
    }
    a
}

impl Arithmetic for Double {
    type Real = f64;

    #[inline(always)]
    fn widen(self, a: Lanes) -> Wide {
        from_fn(|lane| a[lane].into())
    }

    #[inline(always)]
    fn add(self, a: Wide, b: Wide) -> Wide {
        each(a, b, |a, b| a + b)
    }

    #[inline(always)]
    fn sub(self, a: Wide, b: Wide) -> Wide {
        each(a, b, |a, b| a - b)
    }

    #[inline(always)]
    fn mul(self, a: Wide, b: Wide) -> Wide {
        each(a, b, |a, b| a * b)
    }

    #[inline(always)]
    fn plus(self, sum: Wide, a: Wide, b: Wide) -> Wide {
        self.add(sum, self.mul(a, b))
    }

    #[inline(always)]
    fn minus(self, sum: Wide, a: Wide, b: Wide) -> Wide {
        self.sub(sum, self.mul(a, b))
    }
}
