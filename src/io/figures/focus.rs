//! A transducer's pressure on three slices through its focus, with the bone's outline and the transducer drawn in.

use ndarray::{Array2, ArrayView2};

use crate::acquisition::{Placed, Transducer};
use crate::error::{Result, refuse};
use crate::grid::{Grid, Point, Shape, triple};
use crate::io::pictures::{Panel, Part, Stroke, png};
use crate::model::Model;
use crate::model::materials::WHOLE_MODEL;
use crate::run::SolveReport;
use crate::scheme::wavefield::Wavefield;
use crate::text::number;

/// In m/s: above every soft tissue, and below every bone.
const BONE: f64 = 1800.0;
/// The samples along the model's longest side, which are about the pixels that it gets.
const SAMPLES: f64 = 600.0;
/// More elements than this would hide the slice that they are projected on.
const MOST_PROJECTED: usize = 32;
const NAMES: [&str; 3] = ["x", "y", "z"];

type Segment = [[f64; 2]; 2];

/// The PNG file. The slices pass through the transducer's `focus`, else the brain's peak, else the whole model's.
pub(crate) fn picture(
    field: &Wavefield,
    model: &Model,
    transducer: &Transducer,
    report: &SolveReport,
) -> Result<Vec<u8>> {
    let peaks = &report.peaks;
    let brain = peaks.iter().find(|(name, _)| name.eq_ignore_ascii_case("brain")).map(|(_, peak)| peak);
    let peak = brain.or(peaks.get(WHOLE_MODEL)).and_then(|peak| triple(&peak.position, 0.0));
    let Some(focus) = peak.map(|peak| transducer.focus().unwrap_or(peak)) else {
        refuse!("its solve did not converge")
    };
    let planes: &[[usize; 2]] = if model.dimension() == 2 { &[[0, 2]] } else { &[[0, 2], [1, 2], [0, 1]] };
    let slices: Vec<Slice> = planes.iter().map(|&axes| Slice::through(&model.grid, focus, axes)).collect();
    let pressures: Vec<Array2<f32>> = slices.iter().map(|slice| slice.kilopascals(field)).collect();
    let highest = pressures.iter().flatten().fold(f32::MIN_POSITIVE, |highest, &value| highest.max(value));

    let elements = transducer.placed(model)?;
    let panel = |(slice, pressure): (&Slice, &Array2<f32>)| {
        let panel = slice.panel(pressure.view(), model.dimension()).with_range(0.0, highest.into());
        Part::Panel(
            panel.with_lines(Stroke::Outline, slice.bone(model)).with_lines(Stroke::Source, slice.cut(&elements)),
        )
    };
    png(&Vec::from_iter(slices.iter().zip(&pressures).map(panel)), planes.len())
}

/// A plane across the whole model. Its picture is in millimetres.
struct Slice {
    /// One node thick.
    grid: Grid,
    /// Those that run across and down the picture.
    axes: [usize; 2],
}

impl Slice {
    fn through(model: &Grid, point: Point, axes: [usize; 2]) -> Slice {
        let extent = model.extent();
        let pixel = extent.into_iter().fold(0.0, f64::max) / SAMPLES;
        let mut grid = Grid { shape: Shape([1; 3]), spacing: [pixel; 3], origin: point };
        for axis in axes {
            let cells = (extent[axis] / pixel).ceil();
            (grid.shape.0[axis], grid.spacing[axis]) = (cells as usize + 1, extent[axis] / cells);
            grid.origin[axis] = model.origin[axis];
        }
        Slice { grid, axes }
    }

    fn normal(&self) -> usize {
        3 - self.axes[0] - self.axes[1]
    }

    fn place(&self, point: Point) -> [f64; 2] {
        self.axes.map(|axis| 1e3 * point[axis])
    }

    fn array<T>(&self, values: impl Iterator<Item = T>) -> Array2<T> {
        let shape = self.axes.map(|axis| self.grid.shape.0[axis]);
        Array2::from_shape_vec(shape, values.collect()).expect("the grid is one node thick")
    }

    fn kilopascals(&self, field: &Wavefield) -> Array2<f32> {
        self.array(field.sample(&self.grid).iter().map(|pressure| pressure.norm() / 1e3))
    }

    fn panel(&self, pressure: ArrayView2<f32>, dimension: usize) -> Panel {
        let level = (1e5 * self.grid.origin[self.normal()]).round() / 1e2 + 0.0;
        let title = match dimension {
            2 => "Pressure (kPa)".into(),
            _ => format!("Pressure (kPa), {} = {} mm", NAMES[self.normal()], number(level, 9)),
        };
        let [across, down] = self.axes.map(|axis| format!("{} (mm)", NAMES[axis]));
        let panel = Panel::new(&title, pressure, self.place(self.grid.spacing));
        panel.with_origin(self.place(self.grid.origin)).with_labels(&across, &down)
    }

    /// The contour on which the velocity is [`BONE`], by marching squares.
    fn bone(&self, model: &Model) -> Vec<Segment> {
        let points = self.grid.shape.iter().map(|node| self.grid.position(node));
        let nodes = self.array(points.map(|point| (self.place(point), model.slowness_at(point).recip() - BONE)));
        let in_cell = |cell: ArrayView2<([f64; 2], f64)>| {
            let corners = [[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]].map(|corner| cell[corner]);
            let crossed = corners.windows(2).filter(|edge| (edge[0].1 > 0.0) != (edge[1].1 > 0.0));
            let crossing = |edge: &[([f64; 2], f64)]| {
                let ((from, a), (to, b)) = (edge[0], edge[1]);
                [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * a / (a - b))
            };
            crossed.map(crossing).collect::<Vec<_>>().as_chunks().0.to_vec()
        };
        nodes.windows([2, 2]).into_iter().flat_map(in_cell).collect()
    }

    /// Where the plane cuts the elements. If it cuts none, their edges as seen along its normal.
    fn cut(&self, elements: &[Placed]) -> Vec<Segment> {
        let (normal, pixel) = (self.normal(), self.grid.spacing[self.normal()]);
        let distance = |point: &Point| (point[normal] - self.grid.origin[normal]).abs();
        let near = elements.iter().filter(|element| distance(&element.centre) <= element.width());
        let points = near.flat_map(|element| element.points(pixel)).map(|(point, _)| point);
        let dots: Vec<_> =
            points.filter(|point| distance(point) <= pixel).map(|point| [self.place(point); 2]).collect();
        if !dots.is_empty() || elements.len() > MOST_PROJECTED {
            return dots;
        }
        let project =
            |edge: Vec<Point>| Vec::from_iter(edge.windows(2).map(|ends| [0, 1].map(|end| self.place(ends[end]))));
        elements.iter().flat_map(Placed::edges).flat_map(project).collect()
    }
}
