//! The planes on which a field is shown: the whole of a 2D one, and three slices of a 3D one.

use crate::Model;
use crate::error::Result;
use crate::io::pictures::{Mark, Panel, Part, png};
use crate::ndarray::{ArrayView2, ArrayViewD, Axis, Ix2};
use crate::text::number;

/// The points at which a field is given. Each entry runs over x, (y,) z.
pub struct Lattice {
    pub origin: Vec<f64>,
    pub spacing: Vec<f64>,
    pub shape: Vec<usize>,
}

impl Lattice {
    pub fn of(model: &Model) -> Self {
        Lattice { origin: model.origin(), spacing: model.spacing(), shape: model.velocity().shape().to_vec() }
    }

    pub fn extent(&self, axis: usize) -> f64 {
        (self.shape[axis] - 1) as f64 * self.spacing[axis]
    }

    /// The vertical planes through `point`, and the level one at half the depth, where a free top does not blank it.
    pub fn sections(&self, point: &[f64]) -> Vec<Section<'_>> {
        if self.shape.len() == 2 {
            return vec![Section { lattice: self, axes: [0, 1], cut: None }];
        }
        let nearest = |axis: usize| {
            (((point[axis] - self.origin[axis]) / self.spacing[axis]).round() as usize).min(self.shape[axis] - 1)
        };
        let planes = [([0, 2], (1, nearest(1))), ([1, 2], (0, nearest(0))), ([0, 1], (2, self.shape[2] / 2))];
        planes.into_iter().map(|(axes, cut)| Section { lattice: self, axes, cut: Some(cut) }).collect()
    }

    /// How many results a figure shows.
    pub fn results_shown(&self) -> usize {
        if self.shape.len() == 2 { 4 } else { 2 }
    }

    fn is_flat(&self) -> bool {
        self.extent(0) > 2.0 * self.extent(self.shape.len() - 1)
    }

    /// About how many pixels a figure gives the longest side of a section.
    pub fn pixels(&self) -> f64 {
        match (self.is_flat(), self.shape.len()) {
            (true, 2) => 1000.0,
            (false, 3) => 400.0,
            _ => 600.0,
        }
    }

    /// The PNG file of `panels`, which run over results, then sections. Flat sections go above each other.
    pub fn figure(&self, panels: Vec<Panel>) -> Result<Vec<u8>> {
        let mut parts: Vec<_> = panels.into_iter().map(Part::Panel).enumerate().collect();
        let columns = match (self.is_flat(), self.shape.len()) {
            (true, 2) => 1,
            (true, _) => {
                parts.sort_by_key(|(index, _)| index % 3);
                parts.len() / 3
            }
            (false, _) => 2 + usize::from(parts.len().is_multiple_of(3)),
        };
        png(&Vec::from_iter(parts.into_iter().map(|(_, part)| part)), columns)
    }
}

pub struct Section<'a> {
    lattice: &'a Lattice,
    /// The axes that run across and down the picture.
    pub axes: [usize; 2],
    /// In 3D: the third axis, and the index along it.
    cut: Option<(usize, usize)>,
}

impl Section<'_> {
    pub fn slice<'a, T>(&self, field: ArrayViewD<'a, T>) -> ArrayView2<'a, T> {
        let plane = match self.cut {
            Some((axis, index)) => field.index_axis_move(Axis(axis), index),
            None => field,
        };
        plane.into_dimensionality::<Ix2>().expect("a section has two axes")
    }

    fn position(&self, axis: usize, index: usize) -> f64 {
        self.lattice.origin[axis] + index as f64 * self.lattice.spacing[axis]
    }

    /// From the section's sample (`across`, `down`) to `point`, in metres.
    pub fn distance(&self, (across, down): (usize, usize), point: &[f64]) -> f64 {
        let indices = [(self.axes[0], across), (self.axes[1], down)].into_iter().chain(self.cut);
        indices.map(|(axis, index)| (self.position(axis, index) - point[axis]).powi(2)).sum::<f64>().sqrt()
    }

    pub fn panel<T: Copy + Into<f64>>(&self, title: &str, values: ArrayView2<T>) -> Panel {
        let names = if self.cut.is_some() { &["x", "y", "z"][..] } else { &["x", "z"] };
        let title = match self.cut {
            Some((axis, index)) => {
                let precision = 10f64.powf(self.lattice.spacing[axis].log10().floor() - 1.0);
                let position = (self.position(axis, index) / precision).round() * precision;
                format!("{title}, {} = {} m", names[axis], number(position + 0.0, 12))
            }
            None => title.into(),
        };
        let [across, down] = self.axes.map(|axis| format!("{} (m)", names[axis]));
        Panel::new(&title, values, self.axes.map(|axis| self.lattice.spacing[axis]))
            .with_origin(self.axes.map(|axis| self.lattice.origin[axis]))
            .with_labels(&across, &down)
    }

    /// Marks `points`, projected on to the section.
    pub fn marked(&self, panel: Panel, mark: Mark, points: &[Vec<f64>]) -> Panel {
        panel.with_marks(mark, points.iter().map(|point| self.axes.map(|axis| point[axis])))
    }
}
