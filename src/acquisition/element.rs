//! One radiating surface of a transducer.

use std::f64::consts::TAU;

use super::quadrature::{along_line, round_ring};
use crate::error::{Result, refuse};
use crate::grid::{Point, triple};

/// A transparent sheet of monopoles, 2ik · pressure · e^(i · phase) for each unit of area, so that a wide flat one
/// sends a plane wave of that pressure to either side. In 2D it is a line or an arc. Lengths are in metres.
///
/// ```
/// use eikohelm::Element;
///
/// let bowl = Element::bowl(0.064, 0.064).with_hole(0.02).at(vec![0.035, 0.035, 0.0], vec![0.0, 0.0, 1.0]);
/// assert_eq!(bowl.with_pressure(60e3).pressure, 60e3);
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Element {
    surface: Surface,
    hole: f64,
    /// A bowl's apex, or the centre of a flat element: x, (y,) z.
    pub position: Vec<f64>,
    /// Along the beam, of any length.
    pub direction: Vec<f64>,
    /// In pascals.
    pub pressure: f64,
    /// In radians.
    pub phase: f64,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Surface {
    /// A bowl with this radius of curvature, or a disc without one.
    Round {
        diameter: f64,
        radius: Option<f64>,
    },
    Rectangle {
        size: [f64; 2],
        across: Vec<f64>,
    },
}

impl Element {
    fn of(surface: Surface) -> Self {
        Element { surface, hole: 0.0, position: Vec::new(), direction: Vec::new(), pressure: 1.0, phase: 0.0 }
    }

    /// A spherical cap with this aperture and radius of curvature. Like every new element it has a pressure of 1 Pa,
    /// and must be placed with [`Element::at`].
    pub fn bowl(diameter: f64, radius: f64) -> Self {
        Element::of(Surface::Round { diameter, radius: Some(radius) })
    }

    /// A flat disc.
    pub fn disc(diameter: f64) -> Self {
        Element::of(Surface::Round { diameter, radius: None })
    }

    /// A rectangle of `[width, height]`, whose width lies along the part of `across` that is square to the beam. In 2D
    /// it is a line of that width, and `across` may be empty.
    pub fn rectangle(size: [f64; 2], across: Vec<f64>) -> Self {
        Element::of(Surface::Rectangle { size, across })
    }

    /// Places its apex or centre, and points its beam.
    pub fn at(self, position: Vec<f64>, direction: Vec<f64>) -> Self {
        Element { position, direction, ..self }
    }

    /// Cuts a hole of this diameter from the middle of a bowl or a disc.
    pub fn with_hole(self, diameter: f64) -> Self {
        Element { hole: diameter, ..self }
    }

    /// Sets the pressure at its surface, in pascals.
    pub fn with_pressure(self, pressure: f64) -> Self {
        Element { pressure, ..self }
    }

    /// Sets its phase, in radians.
    pub fn with_phase(self, phase: f64) -> Self {
        Element { phase, ..self }
    }

    /// The element in a model of `dimension` 2 or 3, if it is a possible one.
    pub(crate) fn placed(&self, dimension: usize) -> Result<Placed<'_>> {
        self.check_sizes(dimension)?;
        if !(self.pressure.is_finite() && self.pressure >= 0.0) {
            refuse!("pressure is {}; give an amplitude in pascals, and its sign as a phase of π", self.pressure);
        }
        if !self.phase.is_finite() {
            refuse!("phase is {}; give an angle in radians", self.phase);
        }
        let centre = coordinates("position", &self.position, dimension)?;
        let Some(beam) = unit(coordinates("direction", &self.direction, dimension)?) else {
            refuse!("direction is {:?}; give a vector along the beam that is not zero", self.direction);
        };
        let wide = match &self.surface {
            Surface::Rectangle { across, .. } if dimension == 3 || !across.is_empty() => {
                let height = unit(coordinates("across", across, dimension)?).map(|across| cross(beam, across));
                let Some(height) = height.filter(|height| length(*height) > 1e-3) else {
                    refuse!("across is {across:?}; give a vector along the width, which is square to the direction");
                };
                cross(height, beam)
            }
            _ if beam[1].abs() < 0.9 => cross([0.0, 1.0, 0.0], beam),
            _ => cross([0.0, 0.0, 1.0], beam),
        };
        let wide = wide.map(|part| part / length(wide));
        Ok(Placed { element: self, dimension, centre, axes: [wide, cross(beam, wide), beam] })
    }

    fn check_sizes(&self, dimension: usize) -> Result<()> {
        let positive = |name: &str, value: f64| match value.is_finite() && value > 0.0 {
            true => Ok(()),
            false => refuse!("{name} is {value} m; give a length above zero"),
        };
        match self.surface {
            Surface::Round { diameter, radius } => {
                positive("diameter", diameter)?;
                if let Some(radius) = radius {
                    positive("radius", radius)?;
                    if diameter > 2.0 * radius {
                        refuse!(
                            "a bowl with a radius of curvature of {radius} m cannot have a diameter of {diameter} m; \
                             the diameter is at most twice the radius"
                        );
                    }
                }
                if !(0.0..diameter).contains(&self.hole) {
                    refuse!("hole is {} m; give a diameter from 0 to less than the element's {diameter} m", self.hole);
                }
                Ok(())
            }
            Surface::Rectangle { .. } if self.hole != 0.0 => refuse!("a rectangle has no hole; leave it out"),
            Surface::Rectangle { size, .. } => {
                size[..dimension - 1].iter().try_for_each(|&side| positive("size", side))
            }
        }
    }
}

/// A checked element and its own axes: along its width, along its height, and along the beam.
pub(crate) struct Placed<'a> {
    element: &'a Element,
    dimension: usize,
    pub centre: Point,
    axes: [Point; 3],
}

impl Placed<'_> {
    /// Points on the surface at most `gap` apart, each with the area (in 2D, the length) that it stands for.
    pub fn points(&self, gap: f64) -> Vec<(Point, f64)> {
        match self.element.surface {
            Surface::Round { diameter, radius } => {
                let rings = along_line(arc(self.element.hole, radius), arc(diameter, radius), gap);
                let ring = |(arc, width): (f64, f64)| -> Vec<_> {
                    let (out, up) = profile(arc, radius);
                    let at = |(angle, along): (f64, f64)| {
                        (self.point([out * angle.cos(), out * angle.sin(), up]), along * width)
                    };
                    match self.dimension {
                        2 => [-out, out].map(|x| (self.point([x, 0.0, up]), width)).into(),
                        _ => round_ring(out, gap).map(at).collect(),
                    }
                };
                rings.into_iter().flat_map(ring).collect()
            }
            Surface::Rectangle { size, .. } => {
                let side = |length: f64| along_line(-length / 2.0, length / 2.0, gap);
                let rows = if self.dimension == 2 { vec![(0.0, 1.0)] } else { side(size[1]) };
                let column = |(x, a): (f64, f64)| rows.iter().map(move |&(y, b)| (self.point([x, y, 0.0]), a * b));
                side(size[0]).into_iter().flat_map(column).collect()
            }
        }
    }

    /// Its area; in 2D, its length.
    pub fn area(&self) -> f64 {
        self.points(self.width() / 4.0).iter().map(|point| point.1).sum()
    }

    /// Its greatest width.
    pub fn width(&self) -> f64 {
        match self.element.surface {
            Surface::Round { diameter, .. } => diameter,
            Surface::Rectangle { size, .. } if self.dimension == 2 => size[0],
            Surface::Rectangle { size, .. } => size[0].hypot(size[1]),
        }
    }

    /// The lines that bound it. In 2D each runs from one of its ends to the other.
    pub fn edges(&self) -> Vec<Vec<Point>> {
        let steps = if self.dimension == 2 { 1 } else { 96 };
        match self.element.surface {
            Surface::Round { diameter, radius } => {
                let rim = |chord: f64| {
                    let (out, up) = profile(arc(chord, radius), radius);
                    let angles = (0..=steps).map(|step| TAU * f64::from(step) / f64::from(steps.max(2)));
                    angles.map(|angle| self.point([out * angle.cos(), out * angle.sin(), up])).collect()
                };
                [self.element.hole, diameter].into_iter().filter(|&chord| chord > 0.0).map(rim).collect()
            }
            Surface::Rectangle { size, .. } => {
                let (x, y) = (size[0] / 2.0, if self.dimension == 2 { 0.0 } else { size[1] / 2.0 });
                vec![[[-x, -y], [x, -y], [x, y], [-x, y], [-x, -y]].map(|[x, y]| self.point([x, y, 0.0])).into()]
            }
        }
    }

    /// The points of it that reach furthest either way along each axis, among others.
    pub fn extremes(&self) -> Vec<Point> {
        let Surface::Round { diameter, radius: Some(radius) } = self.element.surface else {
            return self.edges().concat();
        };
        // Away from its edges a bowl reaches furthest where the axis through its centre of curvature meets it.
        let (middle, span) =
            (self.point([0.0, 0.0, radius]), [self.element.hole, diameter].map(|d| arc(d, Some(radius))));
        let poles = (0..3).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]).filter(|&(axis, sign)| {
            (span[0]..=span[1]).contains(&(radius * (-sign * self.axes[2][axis]).clamp(-1.0, 1.0).acos()))
        });
        let at =
            |(axis, sign): (usize, f64)| [0, 1, 2].map(|a| middle[a] + if a == axis { sign * radius } else { 0.0 });
        poles.filter(|pole| self.dimension == 3 || pole.0 != 1).map(at).chain(self.edges().concat()).collect()
    }

    fn point(&self, own: [f64; 3]) -> Point {
        [0, 1, 2].map(|axis| self.centre[axis] + (0..3).map(|part| own[part] * self.axes[part][axis]).sum::<f64>())
    }
}

/// The distance along the surface from the apex to the circle of this diameter.
fn arc(diameter: f64, radius: Option<f64>) -> f64 {
    radius.map_or(diameter / 2.0, |radius| radius * (diameter / 2.0 / radius).asin())
}

/// The distance from the axis, and the height over the apex, after `arc` along the surface.
fn profile(arc: f64, radius: Option<f64>) -> (f64, f64) {
    radius
        .map_or((arc, 0.0), |radius| (radius * (arc / radius).sin(), 2.0 * radius * (arc / radius / 2.0).sin().powi(2)))
}

/// A user's x, (y,) z.
pub(super) fn coordinates(name: &str, values: &[f64], dimension: usize) -> Result<Point> {
    match triple(values, 0.0) {
        Some(point) if values.len() == dimension && values.iter().all(|value| value.is_finite()) => Ok(point),
        _ => refuse!("{name} is {values:?}, but the model is {dimension}D: give {dimension} finite coordinates"),
    }
}

fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn length(vector: Point) -> f64 {
    vector[0].hypot(vector[1]).hypot(vector[2])
}

fn unit(vector: Point) -> Option<Point> {
    let length = length(vector);
    length.is_normal().then(|| vector.map(|part| part / length))
}
