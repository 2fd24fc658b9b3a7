//! Shot records in SEG-Y or SU. Only their headers are kept; the samples are streamed whenever they are needed.

mod file;
mod geometry;
mod headers;
mod sorting;

use std::f64::consts::TAU;
use std::path::Path;

use file::TraceFile;
use geometry::{Extent, Line};
use headers::TraceHeader;
use ndarray::{Array2, Array3, Axis, s};
use num_complex::{Complex32, Complex64};
use sorting::Gather;

use super::{named, signed};
use crate::acquisition::{Shot, Survey, check_interval};
use crate::error::{Error, Result, refuse};
use crate::grid::Point;
use crate::memory;
use crate::model::Model;
use crate::precision::narrow;
use crate::text::{counted, number};

/// What the headers of shot records leave unsaid, or say wrongly. Each field has the name of its command-line flag.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RecordOptions {
    /// The z of every source, in metres.
    pub source_depth: Option<f64>,
    /// The z of every receiver, in metres.
    pub receiver_depth: Option<f64>,
    /// Seconds between samples.
    pub interval: Option<f64>,
    /// The most bytes that traces or spectra may take; by default, what is free.
    pub memory: Option<u64>,
}

/// The shots of a file, and what was assumed in placing them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Geometry {
    /// Each has one point, and receivers of its own.
    pub shots: Vec<Shot>,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// The spectra of a file's records, as the data of a survey in a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observations {
    /// The shots that have a live trace. The receivers of dead traces are gaps.
    pub survey: Survey,
    /// Indexed frequency, shot, receiver.
    pub observed: Array3<Complex32>,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// A file of shot records. Shots come in the order of their numbers, and their traces in that of their channels.
///
/// A trace is dead if it is marked so, is all zeros, or has a sample that is not finite.
pub struct Records {
    file: TraceFile,
    options: RecordOptions,
    interval: f64,
    /// In the file's order, like `live`.
    headers: Vec<TraceHeader>,
    live: Vec<bool>,
    gathers: Vec<Gather>,
    notices: Vec<String>,
}

/// Reads the headers of shot records in SEG-Y or SU, gzipped or not.
///
/// ```no_run
/// use eikohelm::io::{RecordOptions, read_gathers};
/// # let model = eikohelm::gallery("wedge", None)?.model;
///
/// let records = read_gathers("shots.segy".as_ref(), &RecordOptions::default())?;
/// let data = records.observations(&model, &[3.0, 5.0])?;
/// assert_eq!(data.observed.shape(), data.survey.shape());
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn read_gathers(path: &Path, options: &RecordOptions) -> Result<Records> {
    options.interval.map(check_interval).transpose()?;
    for (flag, depth) in [("--source-depth", options.source_depth), ("--receiver-depth", options.receiver_depth)] {
        if let Some(depth) = depth.filter(|depth| !depth.is_finite()) {
            refuse!("{flag} is {depth}; give a depth in metres");
        }
    }
    let read = || match Records::find(path, options)? {
        Some(records) => Ok(records),
        None => refuse!("this is not SEG-Y or SU, or it is truncated within its header; give shot records"),
    };
    read().map_err(named(path))
}

impl Records {
    /// `None` for a file of another format.
    pub(super) fn find(path: &Path, options: &RecordOptions) -> Result<Option<Self>> {
        let Some(file) = TraceFile::find(path)? else { return Ok(None) };
        let (headers, live) = file.fold(<(Vec<_>, Vec<_>)>::default, |(headers, live), _, fields, samples| {
            for (&fields, trace) in fields.iter().zip(samples.rows()) {
                let header = TraceHeader::of(fields, &file.header)?;
                let (finite, heard) =
                    trace.fold((true, false), |(all, any), x| (all & x.is_finite(), any | (*x != 0.0)));
                live.push(finite && heard && !header.marked_dead);
                headers.push(header);
            }
            Ok(())
        })?;
        let stated = |header: &TraceHeader| usize::from(header.samples);
        if stated(&headers[0]) == file.samples()
            && let Some(index) = headers.iter().position(|header| ![0, file.samples()].contains(&stated(header)))
        {
            let (own, first) = (headers[index].samples, file.samples());
            refuse!("trace {index} (from 0) has {own} samples, but the first has {first}; pad them to one length");
        }
        let mut notices = Vec::new();
        if file.header.length != 1.0 {
            notices.push("the binary header says that lengths are in feet; they are converted to metres".into());
        }
        let interval = options.interval.map_or_else(|| interval(&file, &headers, &live), Ok)?;
        let gathers = sorting::into_shots(&headers, &live, &mut notices);
        Ok(Some(Records { file, options: options.clone(), interval, headers, live, gathers, notices }))
    }

    /// The number of shots, of receivers of the shot that has most, and of samples in a trace.
    pub fn shape(&self) -> [usize; 3] {
        let widest = self.gathers.iter().map(|gather| gather.traces.len()).max().unwrap_or(0);
        [self.gathers.len(), widest, self.file.samples()]
    }

    /// Seconds between samples.
    pub fn interval(&self) -> f64 {
        self.interval
    }

    /// The time of each trace's first sample in seconds, indexed shot, receiver. Short rows end in NaN.
    pub fn delays(&self) -> Array2<f64> {
        let [shots, receivers, _] = self.shape();
        Array2::from_shape_fn((shots, receivers), |(shot, receiver)| {
            self.gathers[shot].traces.get(receiver).map_or(f64::NAN, |&index| self.headers[index].delay)
        })
    }

    /// The shots with `dimension` coordinates to a point: by default 2 if y is the same everywhere, and else 3.
    pub fn geometry(&self, dimension: Option<usize>) -> Result<Geometry> {
        let flat = Extent::of(self.live_sources().chain(self.live_receivers())).length(1) <= 0.0;
        match dimension.unwrap_or(if flat { 2 } else { 3 }) {
            dimension @ (2 | 3) => self.placed(dimension, None).map_err(named(&self.file.path)),
            other => refuse!("points have 2 or 3 coordinates, not {other}"),
        }
    }

    /// The shots as points of `model`, within which they must lie, and their spectra at `frequencies`.
    pub fn observations(&self, model: &Model, frequencies: &[f64]) -> Result<Observations> {
        let placed = self.placed(model.dimension(), Some(Extent::of_model(model)));
        let Geometry { shots, mut notices } = placed.map_err(named(&self.file.path))?;
        let kept: Vec<usize> = (0..shots.len()).filter(|&shot| self.is_live(&self.gathers[shot])).collect();
        let survey = Survey::of_shots(frequencies.into(), kept.iter().map(|&shot| shots[shot].clone()).collect());
        let mut observed = self.spectra(frequencies)?;
        if kept.len() < shots.len() {
            let dead = counted(shots.len() - kept.len(), "shot");
            notices.extend(signed(&self.file.path, vec![format!("leaving out {dead} with no live trace")]));
            let rows = observed.slice(s![.., .., ..survey.shape()[2]]);
            observed = rows.select(Axis(1), &kept).as_standard_layout().into_owned();
        }
        Ok(Observations { survey, observed, notices })
    }

    /// All samples as they are stored, indexed shot, receiver, time. Short rows end in NaN.
    pub fn traces(&self) -> Result<Array3<f32>> {
        let (shape, places) = (self.shape(), self.places());
        self.make_room("traces", 4.0 * shape.iter().map(|&n| n as f64).product::<f64>(), "take their spectra")?;
        let start = || Array3::from_elem(shape, f32::NAN);
        let traces = self.file.fold(start, |traces, first, _, samples| {
            for (&[shot, receiver], trace) in places[first..].iter().zip(samples.rows()) {
                traces.slice_mut(s![shot, receiver, ..]).assign(&trace);
            }
            Ok(())
        });
        traces.map_err(named(&self.file.path))
    }

    /// ∫ p(t) e^(−2πift) dt of each trace, with t from the shot's firing, indexed frequency, shot, receiver. A dead or
    /// missing trace gives NaN. It takes memory for the result alone.
    pub fn spectra(&self, frequencies: &[f64]) -> Result<Array3<Complex32>> {
        let ([shots, receivers, samples], nyquist) = (self.shape(), 0.5 / self.interval);
        if let Some(frequency) = frequencies.iter().find(|frequency| !(0.0..=nyquist).contains(*frequency)) {
            refuse!(
                "a frequency is {frequency} Hz, but samples {} s apart hold only 0 to {} Hz; check --frequency and \
                 --interval",
                number(self.interval, 6),
                number(nyquist, 6)
            );
        }
        let values = frequencies.len() as f64 * (shots as f64 * receivers as f64 + samples as f64);
        self.make_room("spectra", 8.0 * values, "take fewer frequencies")?;
        // The transform is a real matrix product, with a column for each real and each imaginary part.
        let waves = Array2::from_shape_fn((samples, 2 * frequencies.len()), |(sample, column)| {
            let phase = -TAU * frequencies[column / 2] * sample as f64 * self.interval;
            (if column % 2 == 0 { phase.cos() } else { phase.sin() }) as f32
        });
        let places = self.places();
        let start = || Array3::from_elem((frequencies.len(), shots, receivers), Complex32::new(f32::NAN, f32::NAN));
        let spectra = self.file.fold(start, |spectra, first, _, samples| {
            for (index, sums) in (first..).zip(samples.dot(&waves).rows()).filter(|&(index, _)| self.live[index]) {
                let ([shot, receiver], delay) = (places[index], self.headers[index].delay);
                for (k, frequency) in frequencies.iter().enumerate() {
                    let sum = Complex64::new(sums[2 * k].into(), sums[2 * k + 1].into());
                    let factor = Complex64::from_polar(self.interval, -TAU * frequency * delay);
                    spectra[[k, shot, receiver]] = narrow(sum * factor);
                }
            }
            Ok(())
        });
        spectra.map_err(named(&self.file.path))
    }

    fn make_room(&self, what: &str, bytes: f64, remedy: &str) -> Result<()> {
        let allowed = self.options.memory.unwrap_or_else(memory::available) as f64;
        if bytes <= allowed {
            return Ok(());
        }
        Err(Error::Memory(format!(
            "{}: its {what} need {} of memory, but only {} is available; {remedy}, or raise --memory",
            self.file.path.display(),
            memory::readable(bytes),
            memory::readable(allowed)
        )))
    }

    /// The shot and the receiver of each of the file's traces.
    fn places(&self) -> Vec<[usize; 2]> {
        let mut places = vec![[0; 2]; self.headers.len()];
        for (shot, gather) in self.gathers.iter().enumerate() {
            gather.traces.iter().enumerate().for_each(|(receiver, &index)| places[index] = [shot, receiver]);
        }
        places
    }

    fn is_live(&self, gather: &Gather) -> bool {
        gather.traces.iter().any(|&index| self.live[index])
    }

    fn live_sources(&self) -> impl Iterator<Item = Point> + Clone {
        self.gathers.iter().filter(|gather| self.is_live(gather)).map(|gather| gather.source)
    }

    fn live_receivers(&self) -> impl Iterator<Item = Point> + Clone {
        self.headers.iter().zip(&self.live).filter(|&(_, &live)| live).map(|(header, _)| header.receiver)
    }

    fn placed(&self, dimension: usize, model: Option<Extent>) -> Result<Geometry> {
        let mut notices = self.notices.clone();
        let all = self.live_sources().chain(self.live_receivers());
        let line = (dimension == 2).then(|| Line::through(all.clone(), &mut notices)).transpose()?;
        let mut placing = |kind: &str, depth: Option<f64>, extent: Extent| {
            let flipped = depth.is_none() && extent.is_upside_down(model);
            if flipped {
                notices.push(format!(
                    "the headers put the {kind}s above the surface, so their elevations are taken as depths; \
                     --{kind}-depth overrides them"
                ));
            }
            let line = &line;
            move |point: Point| -> Point {
                let z = depth.unwrap_or(if flipped { -point[2] } else { point[2] }) + 0.0;
                line.as_ref().map_or([point[0], point[1], z], |line| [line.x(point), 0.0, z])
            }
        };
        let source = placing("source", self.options.source_depth, Extent::of(self.live_sources()));
        let receiver = placing("receiver", self.options.receiver_depth, Extent::of(self.live_receivers()));
        let extents = [Extent::of(self.live_sources().map(source)), Extent::of(self.live_receivers().map(receiver))];
        let is_blank = Extent::of(all).is_zero_across();
        match model {
            Some(_) if !self.live.contains(&true) => {
                refuse!("every trace is dead: marked so, all zeros, or not finite; give records that hold data")
            }
            Some(model) => check_within(model, extents, is_blank, dimension)?,
            None if is_blank => notices.push(BLANK.into()),
            None => {}
        }

        let visible = |[x, y, z]: Point| if dimension == 2 { vec![x, z] } else { vec![x, y, z] };
        let shot = |gather: &Gather| {
            let point = |&index: &usize| match model {
                Some(_) if !self.live[index] => [f64::NAN; 3],
                _ => receiver(self.headers[index].receiver),
            };
            Shot::point(visible(source(gather.source)))
                .with_receivers(gather.traces.iter().map(point).map(visible).collect())
        };
        Ok(Geometry { shots: self.gathers.iter().map(shot).collect(), notices: signed(&self.file.path, notices) })
    }
}

const BLANK: &str = "the trace headers have no geometry: every x and y (bytes 73 to 88) is zero";

fn check_within(model: Extent, [sources, receivers]: [Extent; 2], is_blank: bool, dimension: usize) -> Result<()> {
    let fits = |axis: usize| model.holds(sources, axis) && model.holds(receivers, axis);
    let (cause, remedy) = match () {
        () if is_blank => (BLANK, "Write the positions into the headers"),
        () if !(fits(0) && fits(1)) => {
            ("the survey lies outside the model", "Place the model with --origin, and check --spacing")
        }
        () if !fits(2) => (
            "the survey lies above or below the model",
            "z points down: place the model with --origin, or give --source-depth and --receiver-depth",
        ),
        () => return Ok(()),
    };
    let [sources, receivers, model] = [sources, receivers, model].map(|extent| extent.describe(dimension));
    refuse!("{cause}. The sources have {sources}; the receivers have {receivers}; the model has {model}. {remedy}")
}

/// The seconds between samples, if the headers agree on them.
fn interval(file: &TraceFile, headers: &[TraceHeader], live: &[bool]) -> Result<f64> {
    let in_traces = headers.iter().zip(live).filter(|&(header, &live)| live && header.microseconds > 0);
    let mut stated = file.header.interval.into_iter().chain(in_traces.map(|(h, _)| f64::from(h.microseconds) / 1e6));
    let Some(first) = stated.next() else {
        refuse!(
            "the headers of its {} do not state the sample interval; give --interval",
            counted(file.count, "trace")
        );
    };
    // A trace header holds whole microseconds.
    match stated.find(|other| (other - first).abs() >= 0.999e-6) {
        Some(other) => refuse!("the headers state sample intervals of both {first} and {other} s; give --interval"),
        None => Ok(first),
    }
}
