//! The flags that name a model and its sources, and reading what they name.

use std::path::{Path, PathBuf};

use super::console;
use super::failure::{Failure, Outcome, Status, refuse};
use super::tissue::TissueFlags;
use super::values::{self, List, listed};
use crate::io::{self, Quantity, ReadOptions, Unit};
use crate::ndarray::ArrayD;
use crate::text::point;
use crate::{Gallery, Model};

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Model")]
pub struct LayoutFlags {
    /// The shape of a raw binary file, slowest index first; or the samples of a gallery model
    #[arg(long, value_name = "N1,N2[,N3]")]
    shape: Option<List<usize>>,
    /// The file's order of axes, slowest first: xz, zx, xyz, zyx, … [default: xz or xyz; zx for a text table]
    #[arg(long, value_name = "ORDER")]
    axes: Option<String>,
    /// How the file stores a sample, if its header is wrong or missing: f32, f64, ibm, i8 to i64 or u8 to u64, then
    /// le or be to fix the byte order too
    #[arg(long, value_name = "TYPE")]
    sample_type: Option<String>,
    /// Take this model of a stack, from 0, along the array's first axis
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// The bytes of a SEG-Y cube's trace headers that hold the inline and crossline [default: 189,193, or found]
    #[arg(long, value_name = "I,X", value_parser = line_bytes)]
    line_bytes: Option<[usize; 2]>,
}

fn line_bytes(text: &str) -> Result<[usize; 2], String> {
    text.parse::<List<usize>>()?.0.try_into().map_err(|_| "give two bytes, as in 189,193".into())
}

impl LayoutFlags {
    pub fn read_options(&self, memory: Option<u64>) -> ReadOptions {
        let LayoutFlags { shape, axes, sample_type, index, line_bytes } = self.clone();
        ReadOptions { shape: listed(&shape), axes, sample_type, index, line_bytes, memory, ..ReadOptions::default() }
    }
}

#[derive(Clone, clap::Args)]
pub struct ModelFlags {
    /// Velocities as .npy, SEG-Y, SU, RSF, NIfTI, raw binary or text, gzipped or not; FILE:NAME for an array in an
    /// HDF5, netCDF, MATLAB or .npz file; or gallery:NAME, one of wedge, gaussian, waveguide, linear-slowness,
    /// linear, linear-3d and skull
    #[arg(value_name = "MODEL", help_heading = None)]
    pub path: PathBuf,
    /// Metres between samples; needed unless the file states it
    #[arg(long, value_name = "H|HX[,HY],HZ", allow_hyphen_values = true, help_heading = "Model")]
    spacing: Option<List<f64>>,
    /// The position of sample 0 [default: the file's own, or 0]
    #[arg(long, value_name = "X[,Y],Z", allow_hyphen_values = true, help_heading = "Model")]
    origin: Option<List<f64>>,
    /// The unit of the samples [default: m/s or km/s, where the values leave no doubt]
    #[arg(long, help_heading = "Model")]
    pub unit: Option<Unit>,
    #[command(flatten)]
    layout: LayoutFlags,
    #[command(flatten)]
    pub tissue: TissueFlags,
}

/// A model, with the source and frequency that it brings if it is from the gallery.
pub struct Loaded {
    pub model: Model,
    pub source: Option<Vec<f64>>,
    pub frequency: Option<f64>,
    pub transducer: Option<crate::Transducer>,
    /// A NIfTI file's own coordinates.
    pub world: Option<io::WorldFrame>,
}

impl ModelFlags {
    pub fn read_options(&self, memory: Option<u64>) -> ReadOptions {
        let mut options = self.layout.read_options(memory);
        options.spacing = listed(&self.spacing);
        options.origin = listed(&self.origin);
        options.unit = self.unit;
        options
    }

    /// The same flags for another model.
    pub fn of_file(&self, path: &Path) -> Self {
        ModelFlags { path: path.into(), ..self.clone() }
    }

    pub fn gallery_name(&self) -> Option<&str> {
        self.path.to_str()?.strip_prefix("gallery:")
    }

    pub fn load(&self, memory: Option<u64>, notices: &mut Notices) -> Outcome<Loaded> {
        if let Some(name) = self.gallery_name() {
            return self.built_in(name);
        }
        let file = self.tissue.read(&self.path, &self.read_options(memory), notices)?;
        notices.add(file.notices);
        Ok(Loaded { model: file.model, source: None, frequency: None, transducer: None, world: file.world })
    }

    fn built_in(&self, name: &str) -> Outcome<Loaded> {
        if self.unit.is_some() {
            refuse!("--unit describes a file, but gallery:{name} is built in, in m/s: leave the flag out");
        }
        let Gallery { mut model, mut source, frequency, transducer, .. } =
            crate::gallery(name, listed(&self.layout.shape).as_deref())?;
        if self.tissue.has_materials() {
            refuse!("--materials describes a scan, but gallery:{name} is built in: leave the flag out");
        }
        if transducer.is_some() && (self.spacing.is_some() || self.origin.is_some() || self.tissue.has_power()) {
            refuse!("gallery:{name} has its own tissues and transducer: leave out --spacing, --origin and --power");
        }
        let own_spacing = model.spacing();
        if let Some(List(spacing)) = &self.spacing {
            model = Model::new(model.velocity().to_owned(), spacing)?;
        }
        if let Some(List(origin)) = &self.origin {
            model = model.with_origin(origin)?;
        }
        // The source stays on its sample, wherever the flags put that.
        for (axis, x) in source.iter_mut().enumerate() {
            *x = model.origin()[axis] + *x * (model.spacing()[axis] / own_spacing[axis]);
        }
        Ok(Loaded { model, source: Some(source), frequency: Some(frequency), transducer, world: None })
    }

    /// Reads a second property of `model`, laid out like its velocity.
    pub fn property(
        &self,
        path: &Path,
        quantity: Quantity,
        model: &Model,
        memory: Option<u64>,
        notices: &mut Notices,
    ) -> Outcome<ArrayD<f32>> {
        let options = ReadOptions { unit: None, quantity, ..self.read_options(memory) };
        let fits = |samples: &io::Samples| samples.values.shape() == model.velocity().shape();
        let mut read = io::read_samples(path, &options);
        // One density may serve a whole stack of velocities.
        if options.index.is_some() && !read.as_ref().is_ok_and(fits) {
            read = io::read_samples(path, &ReadOptions { index: None, ..options }).ok().filter(fits).map_or(read, Ok);
        }
        let samples = read?;
        notices.add(samples.notices);
        let spacing = model.spacing();
        for (name, stated, used) in
            [("spacing", samples.spacing, &spacing), ("origin", samples.origin, &model.origin())]
        {
            let differs = |stated: &Vec<f64>| {
                stated.iter().zip(used).zip(&spacing).any(|((stated, used), step)| (stated - used).abs() > 1e-3 * step)
            };
            if let Some(stated) = stated.filter(differs) {
                notices.add([format!(
                    "{} states the {name} {} m, but is placed on the velocity's samples, whose {name} is {} m; \
                     resample it if the two grids do differ",
                    path.display(),
                    point(&stated),
                    point(used)
                )]);
            }
        }
        Ok(samples.values)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Survey")]
pub struct SourceFlags {
    /// A source, anywhere in the model; repeat the flag for more
    #[arg(long, value_name = "X[,Y],Z", allow_hyphen_values = true)]
    source: Vec<List<f64>>,
    /// A text table of sources, one a row; they follow those of --source
    #[arg(long, value_name = "FILE")]
    pub sources: Option<PathBuf>,
}

impl SourceFlags {
    pub fn are_absent(&self) -> bool {
        self.source.is_empty() && self.sources.is_none()
    }

    /// Checks what can be known before the model is read, which may take long.
    pub fn require(&self, model: &ModelFlags) -> Outcome {
        if self.are_absent() && model.gallery_name().is_none() {
            refuse!("there is no source: give --source X[,Y],Z in metres, or a table with --sources FILE");
        }
        Ok(())
    }

    pub fn load(&self, loaded: &Loaded, notices: &mut Notices) -> Outcome<Vec<Vec<f64>>> {
        let mut sources: Vec<_> = self.source.iter().map(|source| source.0.clone()).collect();
        match &self.sources {
            Some(path) => sources.extend(points(path, &loaded.model, notices)?),
            None if sources.is_empty() => sources.extend(loaded.source.clone()),
            None => {}
        }
        Ok(sources)
    }
}

pub fn points(path: &Path, model: &Model, notices: &mut Notices) -> Outcome<Vec<Vec<f64>>> {
    let table = io::read_points(path, model.dimension())?;
    notices.add(table.notices);
    Ok(table.points)
}

#[derive(clap::Args)]
#[command(next_help_heading = "Resources")]
pub struct ResourceFlags {
    /// CPU threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096), allow_negative_numbers = true)]
    pub threads: Option<u16>,
    /// The memory that the job may take, such as 500M or 2G [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = values::size, allow_hyphen_values = true)]
    pub memory: Option<u64>,
}

impl ResourceFlags {
    pub fn start_threads(&self) -> Outcome {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        pool.build_global().map_err(|error| Failure {
            status: Status::Other,
            message: format!("cannot start the threads: {error}; ask for fewer with --threads"),
        })
    }
}

/// What was doubtful about the input. Each is printed as it arises, since it may explain a refusal that follows,
/// and kept for the report.
#[derive(Default)]
pub struct Notices(pub Vec<String>);

impl Notices {
    pub fn add(&mut self, notices: impl IntoIterator<Item = String>) {
        let known = self.0.len();
        let mut seen: std::collections::HashSet<_> = self.0.iter().cloned().collect();
        self.0.extend(notices.into_iter().filter(|notice| seen.insert(notice.clone())));
        console::warn(&self.0[known..]);
    }
}
