//! The upwind equation of one node.
//!
//! Times τ₀, the eikonal equation is Σ (τ₀ ∂τ)² = (τ₀ κ)², where along each axis τ₀ ∂τ = d τ₁ + τ₀² ∂τ₁, and d is the
//! offset from the source. A one-sided difference for ∂τ₁ makes each term linear in τ₁. The unknown is the change
//! from a neighbour's τ₁, since τ₁ itself would lose digits to cancellation far from the source.

/// Σ (gain × change + base)² = target.
#[derive(Clone, Copy)]
pub(super) struct Equation<const D: usize> {
    pub gain: [f64; D],
    pub base: [f64; D],
    pub target: f64,
}

impl<const D: usize> Equation<D> {
    /// The larger root, if it is real and has the wave travelling away from every neighbour that it uses.
    #[inline(always)]
    pub fn upwind_root(&self) -> Option<f64> {
        let dot = |a: &[f64; D], b: &[f64; D]| (1..D).fold(a[0] * b[0], |sum, axis| sum + a[axis] * b[axis]);
        let (square, cross) = (dot(&self.gain, &self.gain), dot(&self.gain, &self.base));
        let discriminant = cross * cross + square * (self.target - dot(&self.base, &self.base));
        let change = (discriminant.sqrt() - cross) / square;
        let slope = |axis: usize| self.gain[axis] * change + self.base[axis];
        let least = (1..D).map(slope).fold(slope(0), |least, slope| if least < slope { least } else { slope });
        // A root that is not a number makes every slope one, and fails here too.
        (least >= 0.0).then_some(change)
    }

    /// The upwind root of as many axes as have one. The axis whose term vanishes at the latest time goes first.
    #[cold]
    pub fn root_of_fewer_axes(mut self) -> Option<f64> {
        let vanishing = |equation: &Self, axis: usize| match equation.gain[axis] {
            gain if gain > 0.0 => -equation.base[axis] / gain,
            _ => f64::INFINITY,
        };
        loop {
            let used = (0..D).filter(|&axis| self.gain[axis] != 0.0 || self.base[axis] != 0.0);
            let latest = used.max_by(|&a, &b| vanishing(&self, a).total_cmp(&vanishing(&self, b)))?;
            (self.gain[latest], self.base[latest]) = (0.0, 0.0);
            if let Some(change) = self.upwind_root() {
                return Some(change);
            }
        }
    }
}
