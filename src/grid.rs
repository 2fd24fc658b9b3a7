//! Shapes, spacings and points. A 2D grid is a 3D one with a single node along y, so both share all code.

/// A position x, y, z in metres. In 2D y is zero.
pub(crate) type Point = [f64; 3];

/// A step between nodes along x, y and z.
pub(crate) type Offset = [isize; 3];

/// Nodes along x, y and z. Arrays are flat, with z fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape(pub [usize; 3]);

impl Shape {
    pub fn nodes(self) -> usize {
        self.0.iter().product()
    }

    pub fn dimension(self) -> usize {
        self.axes().len()
    }

    /// The axes along which the grid extends.
    pub fn axes(self) -> &'static [usize] {
        if self.0[1] == 1 { &[0, 2] } else { &[0, 1, 2] }
    }

    pub fn strides(self) -> [usize; 3] {
        [self.0[1] * self.0[2], self.0[2], 1]
    }

    pub fn index(self, node: [usize; 3]) -> usize {
        (node[0] * self.0[1] + node[1]) * self.0[2] + node[2]
    }

    pub fn node(self, index: usize) -> [usize; 3] {
        let row = index / self.0[2];
        [row / self.0[1], row % self.0[1], index % self.0[2]]
    }

    /// How far `offset` moves in a flat array.
    pub fn distance(self, offset: Offset) -> isize {
        (offset[0] * self.0[1] as isize + offset[1]) * self.0[2] as isize + offset[2]
    }

    /// The node at `offset` from `node`, if it is on the grid.
    pub fn neighbour(self, node: [usize; 3], offset: Offset) -> Option<[usize; 3]> {
        let moved = [0, 1, 2].map(|axis| node[axis].wrapping_add_signed(offset[axis]));
        (0..3).all(|axis| moved[axis] < self.0[axis]).then_some(moved)
    }

    /// Every node, in the order of the flat array.
    pub fn iter(self) -> impl Iterator<Item = [usize; 3]> {
        let [nx, ny, nz] = self.0;
        (0..nx).flat_map(move |x| (0..ny).flat_map(move |y| (0..nz).map(move |z| [x, y, z])))
    }

    /// The next multigrid level. Its node I lies on node 2I, so along an even axis its last node is off the end.
    pub fn coarser(self) -> Shape {
        Shape(self.0.map(|n| n / 2 + 1))
    }

    /// The entries of a triple that a user sees: x, z in 2D.
    pub fn visible<T: Copy>(self, triple: [T; 3]) -> Vec<T> {
        self.axes().iter().map(|&axis| triple[axis]).collect()
    }
}

/// The triple for a user's x, (y,) z; `missing` stands in for y in 2D.
pub(crate) fn triple<T: Copy>(values: &[T], missing: T) -> Option<[T; 3]> {
    match *values {
        [x, z] => Some([x, missing, z]),
        [x, y, z] => Some([x, y, z]),
        _ => None,
    }
}

/// The offset of `steps` nodes along `axis`.
pub(crate) fn along(axis: usize, steps: isize) -> Offset {
    let mut offset = [0; 3];
    offset[axis] = steps;
    offset
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// The least and the greatest coordinates of some points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds(pub [Point; 2]);

impl Bounds {
    /// `None` if there is no point.
    pub fn of(points: impl IntoIterator<Item = Point>) -> Option<Self> {
        let join = |[low, high]: [Point; 2], [point, _]: [Point; 2]| {
            [[0, 1, 2].map(|axis| low[axis].min(point[axis])), [0, 1, 2].map(|axis| high[axis].max(point[axis]))]
        };
        points.into_iter().map(|point| [point; 2]).reduce(join).map(Bounds)
    }
}

/// At most `count` of `items`, evenly chosen.
pub(crate) fn thinned<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    items.iter().copied().step_by(items.len().div_ceil(count).max(1)).collect()
}

/// A regular grid of nodes in space. In 2D the spacing along y is 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub shape: Shape,
    pub spacing: [f64; 3],
    pub origin: Point,
}

impl Grid {
    pub fn position(&self, node: [usize; 3]) -> Point {
        [0, 1, 2].map(|axis| self.origin[axis] + node[axis] as f64 * self.spacing[axis])
    }

    /// `point` in units of nodes.
    pub fn coordinates(&self, point: Point) -> [f64; 3] {
        [0, 1, 2].map(|axis| (point[axis] - self.origin[axis]) / self.spacing[axis])
    }

    pub fn nearest(&self, point: Point) -> [usize; 3] {
        let at = self.coordinates(point);
        [0, 1, 2].map(|axis| (at[axis].round().max(0.0) as usize).min(self.shape.0[axis] - 1))
    }

    /// From the first node to the last, in metres.
    pub fn extent(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| (self.shape.0[axis] - 1) as f64 * self.spacing[axis])
    }

    pub fn bounds(&self) -> Bounds {
        Bounds([self.origin, self.position(self.shape.0.map(|count| count - 1))])
    }

    /// The nodes round `point` and their multilinear weights. Beyond a face the edge values hold.
    pub fn corners(&self, point: Point) -> [(usize, f64); 8] {
        let at = self.coordinates(point);
        std::array::from_fn(|corner| {
            let (mut node, mut weight) = ([0; 3], 1.0);
            for axis in 0..3 {
                let last = self.shape.0[axis] - 1;
                let x = at[axis].clamp(0.0, last as f64);
                let upper = corner >> axis & 1;
                node[axis] = (x as usize + upper).min(last);
                let share = x - (x as usize) as f64;
                weight *= if upper == 1 { share } else { 1.0 - share };
            }
            (self.shape.index(node), weight)
        })
    }
}
