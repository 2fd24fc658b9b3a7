//! Reading models and tables of points. A file is recognised by its content, never by its name.

mod columns;
mod container;
mod coordinates;
mod cube;
mod dense;
mod detect;
mod layout;
mod line_bytes;
mod materials;
mod names;
mod nifti;
mod nodes;
mod npy;
mod points;
mod raw;
mod records;
mod rsf;
mod sample;
mod scan;
mod segy;
mod shots;
mod slips;
mod source;
mod su;
mod table;
mod text;
mod traces;
mod transducer;
mod unit;
mod wavelet;

use std::path::Path;

use ndarray::ArrayD;

use super::nifti::WorldFrame;
use crate::error::{Error, Result, refuse};
use crate::model::Model;
pub use materials::{MaterialsFile, read_materials};
pub use points::{Points, read_points};
pub use records::{Geometry, Observations, RecordOptions, Records, read_gathers};
use sample::{Real, SampleType};
pub use scan::{check_additions, model_from_scan, read_scan};
pub use shots::{Shots, read_shots};
use source::Source;
pub use transducer::{TransducerFile, read_transducer, transducer_from_keys};
pub use unit::Unit;
pub use wavelet::read_wavelet;

/// What a file leaves unsaid, or says wrongly. Each field has the name of its command-line flag.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Metres between samples: one value, or one for each of x, (y,) z.
    pub spacing: Option<Vec<f64>>,
    /// The position of sample 0 in metres.
    pub origin: Option<Vec<f64>>,
    /// The file's samples along each axis, slowest first.
    pub shape: Option<Vec<usize>>,
    /// The file's axes, slowest first, such as `zx`.
    pub axes: Option<String>,
    /// The unit of the velocity's samples.
    pub unit: Option<Unit>,
    /// How a raw, RSF, SEG-Y or SU file stores a sample: `f32`, `f64`, `ibm`, `i8` to `i64` or `u8` to `u64`, then
    /// `le` or `be` if the byte order is to be fixed too.
    pub sample_type: Option<String>,
    /// The most bytes to take; by default, what is free.
    pub memory: Option<u64>,
    /// Which model of a stack to read, from 0, along the array's first axis. In NIfTI it is the fourth.
    pub index: Option<usize>,
    /// The bytes of a SEG-Y or SU trace header, from 1, at which the inline and the crossline number begin.
    pub line_bytes: Option<[usize; 2]>,
    pub(crate) quantity: Quantity,
}

/// What is being read, which chooses among the columns of a list of nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) enum Quantity {
    /// The velocity is taken, with a notice.
    #[default]
    Unsaid,
    Velocity,
    Density,
    Quality,
    Attenuation,
}

/// A file's samples, with no check of their unit or range.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Samples {
    /// As stored, indexed x, (y,) z, in standard layout.
    pub values: ArrayD<f32>,
    /// How the file was read, such as "SEG-Y, IBM floats, big-endian, gzipped".
    pub format: String,
    /// Metres between samples along each axis: the option's, else the file's if that is beyond doubt.
    pub spacing: Option<Vec<f64>>,
    /// The position of sample 0 in metres: the option's, else the file's.
    pub origin: Option<Vec<f64>>,
    /// Where a NIfTI file's voxels lie in its own coordinates.
    pub world: Option<WorldFrame>,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
    labelled_unit: Option<Unit>,
}

impl Samples {
    /// The unit of these samples as a velocity: the `stated` one, else what the header and the values imply.
    pub fn unit(&self, stated: Option<Unit>) -> Result<Unit> {
        match stated {
            Some(unit) => Ok(unit),
            None => unit::infer(unit::range(flat(&self.values)), self.labelled_unit),
        }
    }
}

/// A file's samples in double precision, which holds any sample of up to 53 bits exactly.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExactSamples {
    /// As stored, indexed x, (y,) z, in standard layout.
    pub values: ArrayD<f64>,
    /// What was assumed or looks wrong about their order and values, with the remedy.
    pub notices: Vec<String>,
}

/// A velocity model, and how its file was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModelFile {
    /// With velocities in m/s.
    pub model: Model,
    /// How the file was read, such as "SEG-Y, IBM floats, big-endian, gzipped".
    pub format: String,
    /// The unit of the file's samples.
    pub unit: Unit,
    /// Where a NIfTI file's voxels lie in its own coordinates.
    pub world: Option<WorldFrame>,
    /// What was assumed or looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// What a format's reader finds.
struct Contents<T> {
    /// Indexed x, (y,) z.
    values: ArrayD<T>,
    /// The letters of the file's axes, slowest first.
    axes: String,
    format: String,
    header: Header,
    notices: Vec<String>,
}

/// What a file says about itself.
#[derive(Default)]
struct Header {
    spacing: Option<Vec<f64>>,
    /// Why the spacing that the file gives is not used.
    spacing_doubt: Option<String>,
    origin: Option<Vec<f64>>,
    unit: Option<Unit>,
    world: Option<WorldFrame>,
    /// Whether the file says which axis is which, so that the samples need not be searched for signs of a slip.
    names_axes: bool,
    /// The type of the samples, where headers are known to get it wrong.
    claimed_type: Option<SampleType>,
    /// About lengths and units, which do not affect the stored array.
    notices: Vec<String>,
}

/// Reads any array on a model's grid: a velocity, a density or Q.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("table.txt");
/// // In a text table a row is a depth.
/// std::fs::write(&path, "1000 1000 1000\n2100 2200 2300\n")?;
/// let density = eikohelm::io::read_samples(&path, &Default::default())?.values;
/// assert_eq!((density.shape(), density[[2, 1]]), (&[3, 2][..], 2300.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_samples(path: &Path, options: &ReadOptions) -> Result<Samples> {
    let Contents { values, format, header, mut notices, .. } = read::<f32>(path, options).map_err(named(path))?;
    notices.extend(header.notices);
    if options.spacing.is_none() {
        notices.extend(header.spacing_doubt.map(|doubt| format!("{doubt}; give --spacing in metres")));
    }
    let spacing = options.spacing.clone().or(header.spacing);
    let spacing = spacing.map(|steps| if let [all] = steps[..] { vec![all; values.ndim()] } else { steps });
    let origin = options.origin.clone().or(header.origin);
    Ok(Samples {
        world: header.world.map(|world| world.placed(spacing.as_deref(), origin.as_deref())),
        spacing,
        origin,
        values,
        format,
        notices: signed(path, notices),
        labelled_unit: header.unit,
    })
}

/// Reads the same array as [`read_samples`] without rounding it.
pub fn read_exact(path: &Path, options: &ReadOptions) -> Result<ExactSamples> {
    let Contents { values, notices, .. } = read(path, options).map_err(named(path))?;
    Ok(ExactSamples { values, notices: signed(path, notices) })
}

/// Reads a velocity model, converts it to m/s and checks it.
///
/// Here and in the other readers, a `path` such as `model.h5:earth/vp` names an array in a container, or a column of
/// a list of nodes.
///
/// ```
/// use eikohelm::io::{ReadOptions, read_model};
///
/// let folder = tempfile::tempdir()?;
/// let nodes = "x,z,vp,vs\n0,0,1500,0\n25,0,1500,0\n0,10,1800,600\n25,10,1900,700\n";
/// std::fs::write(folder.path().join("nodes.csv"), nodes)?;
/// let model = read_model(&folder.path().join("nodes.csv:vp"), &ReadOptions::default())?.model;
/// assert_eq!((model.spacing(), model.velocity()[[1, 1]]), (vec![25.0, 10.0], 1900.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_model(path: &Path, options: &ReadOptions) -> Result<ModelFile> {
    let options = &ReadOptions { quantity: Quantity::Velocity, ..options.clone() };
    let file = read(path, options).and_then(|contents| velocity(contents, options)).map_err(named(path))?;
    Ok(ModelFile { notices: signed(path, file.notices), ..file })
}

/// Converts and checks samples, indexed x, (y,) z, as [`read_model`] does a file's. It serves the Python package.
#[doc(hidden)]
pub fn model_from_samples(values: ArrayD<f32>, options: &ReadOptions) -> Result<ModelFile> {
    if values.is_empty() {
        refuse!("the model has shape {:?}; it needs 2 or 3 axes with at least 2 samples along each", values.shape());
    }
    let values = if values.is_standard_layout() { values } else { values.as_standard_layout().into_owned() };
    let axes = if values.ndim() == 2 { "xz" } else { "xyz" }.into();
    velocity(Contents { values, axes, format: "array".into(), header: Header::default(), notices: Vec::new() }, options)
}

fn velocity(contents: Contents<f32>, options: &ReadOptions) -> Result<ModelFile> {
    let Contents { mut values, axes, format, header, mut notices } = contents;
    notices.extend(header.notices);
    let Some(spacing) = options.spacing.as_ref().or(header.spacing.as_ref()) else {
        let cause = header.spacing_doubt.as_deref().unwrap_or("the file does not state the distance between samples");
        refuse!("{cause}; give --spacing in metres");
    };
    // One sample leaves only one unit possible, so the pass that checks the samples can also check the unit.
    let unit = match (options.unit, header.unit) {
        (Some(stated), _) => stated,
        (None, None) => unit::suggested_by(flat(&values)[0]),
        (None, labelled) => unit::infer(unit::range(flat(&values)), labelled).unwrap_or_default(),
    };
    unit.convert(values.as_slice_mut().expect("readers return standard layout"));
    let mut model = Model::new(values, spacing)?;
    if let Some(origin) = options.origin.as_ref().or(header.origin.as_ref()) {
        model = model.with_origin(origin)?;
    }
    if options.unit.is_none() {
        unit::infer(unit.stored_range(model.range), header.unit)?;
        notices.extend(unit::notice(unit, header.unit));
    }
    notices.extend(slips::odd_speeds(model.range, unit, header.claimed_type));
    if options.axes.is_none() && !header.names_axes {
        notices.extend(slips::odd_orientation(model.velocity(), &axes));
    }
    let world = header.world.map(|world| world.placed(Some(&model.spacing()), Some(&model.origin())));
    Ok(ModelFile { model, format, unit, world, notices })
}

fn read<T: Real>(path: &Path, options: &ReadOptions) -> Result<Contents<T>> {
    let (file, name) = file_and_name(path);
    Source::with(file, |source| {
        let mut contents = detect::read(source, name, options)?;
        if source.is_gzipped() {
            contents.format += ", gzipped";
        }
        Ok(contents)
    })
}

/// Splits FILE:NAME at the colon that follows the name of a file, since both parts may have colons of their own.
fn file_and_name(path: &Path) -> (&Path, Option<&str>) {
    let text = path.to_str().filter(|_| !path.exists()).unwrap_or_default();
    let mut splits = text.rmatch_indices(':').map(|(at, _)| (Path::new(&text[..at]), Some(&text[at + 1..])));
    splits.find(|(file, _)| file.is_file()).unwrap_or((path, None))
}

fn flat<T>(values: &ArrayD<T>) -> &[T] {
    values.as_slice().expect("readers return standard layout")
}

/// Puts the file's name in front of an error.
fn named(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Input(cause) => Error::Input(format!("{}: {cause}", path.display())),
        Error::Memory(cause) => Error::Memory(format!("{}: {cause}", path.display())),
        other => other,
    }
}

/// Puts the file's name in front of each notice.
fn signed(path: &Path, notices: Vec<String>) -> Vec<String> {
    notices.iter().map(|notice| format!("{}: {notice}", path.display())).collect()
}
