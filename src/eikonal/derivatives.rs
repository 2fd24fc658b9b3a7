//! τ = τ₀τ₁ and its derivatives by the chain rule: exact for the distance τ₀, differences for the smooth τ₁.

use crate::grid::Grid;

/// The travel time from a source on a node.
pub(crate) struct TravelTime {
    pub grid: Grid,
    pub source: [usize; 3],
    /// τ₁ at every node.
    pub factor: Vec<f64>,
}

impl TravelTime {
    /// The offset from the source in metres, and its length τ₀.
    #[inline]
    pub fn offset(&self, node: [usize; 3]) -> ([f64; 3], f64) {
        let offset = [0, 1, 2].map(|axis| (node[axis] as f64 - self.source[axis] as f64) * self.grid.spacing[axis]);
        (offset, offset.iter().map(|x| x * x).sum::<f64>().sqrt())
    }

    pub fn at(&self, node: [usize; 3]) -> f64 {
        self.offset(node).1 * self.factor[self.grid.shape.index(node)]
    }

    /// τ₁Δτ₀. At the source Δτ₀ is its mean over the cell.
    pub fn spreading(&self, node: [usize; 3]) -> f64 {
        let (shape, distance) = (self.grid.shape, self.offset(node).1);
        let curvature =
            if distance > 0.0 { (shape.dimension() - 1) as f64 / distance } else { self.mean_curvature_of_cell() };
        self.factor[shape.index(node)] * curvature
    }

    /// ∇τ and Δτ. At the source ∇τ is zero.
    #[inline]
    pub fn derivatives(&self, node: [usize; 3]) -> ([f64; 3], f64) {
        let shape = self.grid.shape;
        let (factor, (offset, distance)) = (self.factor[shape.index(node)], self.offset(node));
        if node == self.source {
            return ([0.0; 3], self.spreading(node));
        }
        let inverse = distance.recip();
        let (mut gradient, mut laplacian) = ([0.0; 3], factor * (shape.dimension() - 1) as f64 * inverse);
        for &axis in shape.axes() {
            let ([slope, curvature], direction) = (self.differences(node, axis), offset[axis] * inverse);
            gradient[axis] = distance * slope + factor * direction;
            laplacian += 2.0 * direction * slope + distance * curvature;
        }
        (gradient, laplacian)
    }

    /// The first and second derivative of τ₁ along `axis`: central inside, one-sided on a face.
    #[inline]
    fn differences(&self, node: [usize; 3], axis: usize) -> [f64; 2] {
        let shape = self.grid.shape;
        let (index, count, inverse) = (shape.index(node), shape.0[axis], self.grid.spacing[axis].recip());
        let at = |steps: isize| self.factor[index.wrapping_add_signed(steps * shape.strides()[axis] as isize)];
        if node[axis] > 0 && node[axis] + 1 < count {
            return [0.5 * (at(1) - at(-1)) * inverse, (at(1) - 2.0 * at(0) + at(-1)) * inverse * inverse];
        }
        let inward = if node[axis] == 0 { 1 } else { -1 };
        let second =
            if count < 4 { 0.0 } else { 2.0 * at(0) - 5.0 * at(inward) + 4.0 * at(2 * inward) - at(3 * inward) };
        [inward as f64 * (at(inward) - at(0)) * inverse, second * inverse * inverse]
    }

    /// The mean of Δτ₀ over the source's cell: the flux of ∇τ₀ through its faces over its volume.
    fn mean_curvature_of_cell(&self) -> f64 {
        const POINTS: usize = 32;
        let (shape, spacing) = (self.grid.shape, self.grid.spacing);
        let through_faces = |&normal: &usize| {
            let counts = [0, 1, 2].map(|axis| if axis == normal || shape.0[axis] == 1 { 1 } else { POINTS });
            let face = crate::grid::Shape(counts);
            let inverse_distance = |point: [usize; 3]| {
                let share = |axis: usize| if axis == normal { 1.0 } else { (point[axis] as f64 + 0.5) / POINTS as f64 };
                shape.axes().iter().map(|&axis| (0.5 * share(axis) * spacing[axis]).powi(2)).sum::<f64>().sqrt().recip()
            };
            face.iter().map(inverse_distance).sum::<f64>() / face.nodes() as f64
        };
        shape.axes().iter().map(through_faces).sum()
    }
}
