//! Elements that fire together, as sheets of monopoles (Aubry et al. 2022, J. Acoust. Soc. Am. 152(2), 1003–1019).

use num_complex::Complex64;

use super::element::{Element, Placed, coordinates};
use crate::error::{Error, Result, refuse};
use crate::frequency::Frequency;
use crate::grid::{Point, triple};
use crate::model::Model;

/// The widest gap between a sheet's points, in wavelengths. Half would do for the radiated field; a third also keeps
/// the points from showing on the sheet itself, where they could pass for the peak.
const GAP: f64 = 1.0 / 3.0;

/// The share of the model's size by which a point may lie outside it, as rounded coordinates on a face do.
const ROUNDING: f64 = 2e-5;

const MOST_POINTS: f64 = 2e7;

/// An ultrasound transducer: one element, or an array of them. With it results are in pascals.
///
/// ```
/// use eikohelm::{Element, Shot, Transducer};
///
/// let element = |n| Element::disc(0.002).at(vec![0.01 + 0.002 * f64::from(n), 0.0], vec![0.0, 1.0]);
/// let array = Transducer::new((0..16).map(element).collect()).with_focus(vec![0.03, 0.04]);
/// assert!(Shot::transducer(array).points.is_empty());
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Transducer {
    /// They fire together.
    pub elements: Vec<Element>,
    /// x, (y,) z in metres. With it, each element gets the phase that makes all arrive there in step through the
    /// medium, and its own phase on top of that.
    pub focus: Option<Vec<f64>>,
}

impl Transducer {
    /// A transducer whose elements fire with their own phases.
    pub fn new(elements: Vec<Element>) -> Self {
        Transducer { elements, focus: None }
    }

    /// Focuses it on a point.
    pub fn with_focus(self, focus: Vec<f64>) -> Self {
        Transducer { focus: Some(focus), ..self }
    }

    pub(crate) fn focus(&self) -> Option<Point> {
        triple(self.focus.as_ref()?, 0.0)
    }

    /// Refuses a transducer that is impossible, or does not lie in `model`.
    pub fn check(&self, model: &Model) -> Result<()> {
        self.placed(model).map(drop)
    }

    /// For each element, the points of its sheet and their strengths as multiples of a unit source.
    pub(crate) fn sheets(&self, model: &Model, frequency: f64) -> Result<Vec<Vec<(Point, Complex64)>>> {
        let (placed, gap) = (self.placed(model)?, GAP * model.range[0] / frequency);
        let count = |one: &Placed| one.area() / gap.powi(model.dimension() as i32 - 1) + one.width() / gap;
        if !(0.0..MOST_POINTS).contains(&placed.iter().map(count).sum()) {
            refuse!("at {frequency} Hz the transducer spans too many wavelengths; check --frequency and its unit");
        }
        let sheet = |(index, (element, placed)): (usize, (&Element, &Placed))| {
            let drive = 2.0 * Complex64::I * Complex64::from_polar(element.pressure, element.phase);
            let monopole = |(point, area): (Point, f64)| {
                let point = within(model, point).map_err(in_element(index))?;
                Ok((point, drive * model.wavenumber_squared_at(point, Frequency::real(frequency)).sqrt() * area))
            };
            placed.points(gap).into_iter().map(monopole).collect()
        };
        self.elements.iter().zip(&placed).enumerate().map(sheet).collect()
    }

    /// The elements, checked against `model`.
    pub(crate) fn placed(&self, model: &Model) -> Result<Vec<Placed<'_>>> {
        if self.elements.is_empty() {
            refuse!("the transducer has no element; give it at least one");
        }
        if let Some(focus) = &self.focus {
            within(model, coordinates("the transducer's focus", focus, model.dimension())?)
                .map_err(|error| Error::Input(format!("the transducer's focus: {error}")))?;
        }
        let placed = self.elements.iter().enumerate().map(|(index, element)| {
            let placed = element.placed(model.dimension()).map_err(in_element(index))?;
            let inside = placed.extremes().into_iter().try_for_each(|point| within(model, point).map(drop));
            inside.map(|()| placed).map_err(in_element(index))
        });
        let placed = placed.collect::<Result<_>>()?;
        if self.elements.iter().all(|element| element.pressure == 0.0) {
            refuse!("every element of the transducer has a pressure of 0; give at least one a pressure in pascals");
        }
        Ok(placed)
    }
}

fn in_element(index: usize) -> impl Fn(Error) -> Error {
    move |error| Error::Input(format!("element {} of the transducer: {error}", index + 1))
}

/// `point`, moved onto a face that it misses by rounding.
fn within(model: &Model, point: Point) -> Result<Point> {
    let (first, extent) = (model.grid.origin, model.grid.extent());
    let (last, slack) =
        ([0, 1, 2].map(|axis| first[axis] + extent[axis]), ROUNDING * extent.into_iter().fold(0.0, f64::max));
    match (0..3).find(|&axis| !(first[axis] - slack..=last[axis] + slack).contains(&point[axis])) {
        None => Ok([0, 1, 2].map(|axis| point[axis].clamp(first[axis], last[axis]))),
        Some(axis) => refuse!(
            "it reaches {name} = {:.6} m, outside the model, whose {name} runs from {:.6} to {:.6} m; check the unit \
             and the frame, move it, or pad the model",
            point[axis],
            first[axis],
            last[axis],
            name = ["x", "y", "z"][axis]
        ),
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use ndarray::ArrayD;

    use super::*;
    use crate::grid::distance;
    use crate::model::Attenuation;

    const CENTRE: Point = [0.1, 0.1, 0.1];
    const BEAM: Point = [0.48, -0.6, 0.64];
    /// Of 500 kHz in water with 0.4 dB/cm.
    const K: Complex64 = Complex64::new(TAU * 500e3 / 1500.0, -0.4 * 100.0 / 8.685_889_638);

    fn sheet(element: Element, dimension: usize) -> Vec<(Point, Complex64)> {
        let water = Model::new(ArrayD::from_elem(vec![2; dimension], 1500.0), &[0.2]).unwrap();
        let water = water.with_attenuation(Attenuation::Uniform(1.6), 2.0).unwrap();
        Transducer::new(vec![element]).sheets(&water, 500e3).unwrap().remove(0)
    }

    /// O'Neil (1949), J. Acoust. Soc. Am. 21(5), 516–526. A disc is a bowl of endless radius.
    #[test]
    fn the_field_on_the_axis_of_a_tilted_bowl_or_disc() {
        for (diameter, radius, hole) in [(0.064, 0.064, 0.0), (0.06, 0.03, 0.02), (0.02, 1e9, 0.0), (5e-4, 1e9, 0.0)] {
            let element = if radius < 1.0 { Element::bowl(diameter, radius) } else { Element::disc(diameter) };
            let sheet = sheet(element.with_hole(hole).at(CENTRE.into(), BEAM.into()).with_phase(1.0), 3);
            for z in [0.003, 0.011, 0.029, 0.062, 0.3] {
                let point = [0, 1, 2].map(|axis| CENTRE[axis] + z * BEAM[axis]);
                let wave = |r: f64| (-Complex64::I * K * r).exp();
                let monopole = |&(at, q): &(Point, Complex64)| q * wave(distance(at, point)) / distance(at, point);
                let found = sheet.iter().map(monopole).sum::<Complex64>() / (4.0 * PI);
                let edge = |d: f64| wave((d / 2.0).hypot(z - radius * (1.0 - (d / 2.0 / radius).asin().cos())));
                let exact = Complex64::cis(1.0) * radius / (radius - z) * (edge(hole) - edge(diameter));
                assert!((found - exact).norm() < 1e-3 * exact.norm(), "{diameter}, {z}: {found} is not {exact}");
            }
        }
    }

    #[test]
    fn a_rectangle_and_a_line_radiate_a_sinc_along_each_side() {
        let spectrum = |sheet: &[(Point, Complex64)], along: Point| {
            let phase = |at: Point| (0..3).map(|axis| K.re * along[axis] * (at[axis] - CENTRE[axis])).sum::<f64>();
            sheet.iter().map(|&(at, q)| q * Complex64::cis(phase(at))).sum::<Complex64>() / (2.0 * Complex64::I * K)
        };
        let side = |length: f64, cosine: f64| 2.0 * (K.re * cosine * length / 2.0).sin() / (K.re * cosine);
        let plate = Element::rectangle([0.007, 0.002], vec![0.0, 1.0, 0.5]).at(CENTRE.into(), vec![0.0, 0.0, 2.0]);
        let exact = side(0.007, 0.8) * side(0.002, 0.6);
        assert!((spectrum(&sheet(plate, 3), [0.6, 0.8, 0.0]) - exact).norm() < 1e-3 * exact.abs());
        let line = Element::rectangle([0.007, 0.002], Vec::new()).at(vec![0.1, 0.1], vec![0.6, 0.8]);
        assert!((spectrum(&sheet(line, 2), [1.0, 0.0, 0.0]) / side(0.007, 0.8) - 1.0).norm() < 1e-3);
    }
}
