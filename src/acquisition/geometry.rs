//! Shots that have been checked against a model.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::positions::{checked, is_on_top};
use super::shot::Shot;
use super::survey::Survey;
use super::transducer::Transducer;
use crate::error::{Result, refuse};
use crate::grid::{Point, distance, thinned, triple};
use crate::model::Model;
use crate::options::Top;
use crate::precision::narrow;
use crate::text;

/// Where a shot's field is read. Shots share them where they can.
#[derive(Debug, Default)]
pub(crate) struct Receivers {
    pub points: Vec<Point>,
    /// The place in the result of each of the first points. Any others serve the solver alone.
    pub slots: Vec<usize>,
}

impl Receivers {
    fn new(model: &Model, given: &[Vec<f64>], of_shot: &str) -> Result<Self> {
        let is_gap = |point: &[f64]| !point.is_empty() && point.iter().all(|x| x.is_nan());
        let slots: Vec<usize> = (0..given.len()).filter(|&slot| !is_gap(&given[slot])).collect();
        let point = |&slot: &usize| checked(model, &|| format!("receiver {}{of_shot}", slot + 1), &given[slot]);
        Ok(Receivers { points: slots.iter().map(point).collect::<Result<_>>()?, slots })
    }

    /// A row of the result, of this `length`, from the `values` at the points. Gaps are NaN.
    pub fn row(&self, values: &[Complex64], length: usize) -> Vec<Complex32> {
        let mut row = vec![Complex32::new(f32::NAN, f32::NAN); length];
        self.slots.iter().zip(values).for_each(|(&slot, &value)| row[slot] = narrow(value));
        row
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    /// Points and their strengths.
    pub sources: Vec<(Point, Complex64)>,
    pub transducer: Option<Transducer>,
    /// Points that show the shape of all that fires. The first names the shot in reports.
    pub outline: Vec<Point>,
    pub receivers: Arc<Receivers>,
}

impl Geometry {
    /// One unit source.
    pub fn point(source: Point, points: Vec<Point>) -> Self {
        let receivers = Arc::new(Receivers { slots: (0..points.len()).collect(), points });
        Geometry { sources: vec![(source, Complex64::ONE)], transducer: None, outline: vec![source], receivers }
    }

    /// The survey's sources, and then its shots.
    pub fn all(model: &Model, survey: &Survey, top: Top) -> Result<Vec<Geometry>> {
        if survey.sources.is_empty() && survey.shots.is_empty() {
            refuse!("there is no source; give --source or --sources, in metres");
        }
        let common = Arc::new(Receivers::new(model, &survey.receivers, "")?);
        let plain: Vec<Shot> = survey.sources.iter().cloned().map(Shot::point).collect();
        let mut known: HashMap<Vec<u64>, Arc<Receivers>> = HashMap::new();
        let mut all = Vec::new();
        for (index, shot) in plain.iter().chain(&survey.shots).enumerate() {
            let of_shot = format!(" of shot {}", index + 1);
            let receivers = match &shot.receivers {
                None => common.clone(),
                Some(own) => {
                    let receivers = Arc::new(Receivers::new(model, own, &of_shot)?);
                    known.entry(own.iter().flatten().map(|x| x.to_bits()).collect()).or_insert(receivers).clone()
                }
            };
            if receivers.points.is_empty() && survey.shape()[2] > 0 {
                refuse!("shot {} has no receivers, but others have; give it some, or leave it out", index + 1);
            }
            let name = |point: usize| match shot.points.len() {
                1 => format!("source {}", index + 1),
                _ => format!("point {}{of_shot}", point + 1),
            };
            all.push(Geometry::new(model, shot, index, &name, receivers, top)?);
        }
        Ok(all)
    }

    fn new(
        model: &Model,
        shot: &Shot,
        index: usize,
        name: &dyn Fn(usize) -> String,
        receivers: Arc<Receivers>,
        top: Top,
    ) -> Result<Self> {
        if shot.strengths.len() != shot.points.len() {
            let [points, strengths] = [(shot.points.len(), "point"), (shot.strengths.len(), "strength")]
                .map(|(n, noun)| text::counted(n, noun));
            refuse!("shot {} has {points} and {strengths}; give one strength for each point", index + 1);
        }
        let source = |(number, (given, strength)): (usize, (&Vec<f64>, &Complex64))| {
            if !narrow(*strength).is_finite() {
                refuse!("{} has the strength {strength}; give a finite amplitude and phase", name(number));
            }
            let point = checked(model, &|| name(number), given)?;
            if top == Top::Free && is_on_top(model, point) {
                refuse!(
                    "{} at ({}) lies on the free top, where u = 0, and would radiate nothing; put it below the surface, \
                     or choose --top rigid",
                    name(number),
                    text::point(given)
                );
            }
            Ok((point, *strength))
        };
        let sources: Vec<_> = shot.points.iter().zip(&shot.strengths).enumerate().map(source).collect::<Result<_>>()?;
        let mut outline: Vec<Point> = sources.iter().map(|source| source.0).collect();
        if let Some(transducer) = &shot.transducer {
            let placed = transducer.placed(model)?;
            outline.extend(transducer.elements.iter().filter_map(|element| triple(&element.position, 0.0)));
            outline.extend(placed.iter().flat_map(|element| element.extremes()));
        }
        if outline.is_empty() {
            refuse!("shot {} has no point; give it at least one", index + 1);
        }
        Ok(Geometry { sources, transducer: shot.transducer.clone(), outline, receivers })
    }

    /// The one point that fires, and its strength, if that is all.
    pub fn single(&self) -> Option<(Point, Complex64)> {
        (self.sources.len() == 1 && self.transducer.is_none()).then(|| self.sources[0])
    }

    pub fn centre(&self) -> Point {
        [0, 1, 2].map(|axis| self.outline.iter().map(|point| point[axis]).sum::<f64>() / self.outline.len() as f64)
    }

    /// The least distance from a source to a receiver that is more than `beyond`.
    pub fn least_offset(&self, beyond: f64) -> f64 {
        let sources = thinned(&self.outline, 16);
        let offsets =
            self.receivers.points.iter().flat_map(|&point| sources.iter().map(move |&source| distance(source, point)));
        offsets.filter(|&offset| offset > beyond).fold(f64::MAX, f64::min)
    }
}
