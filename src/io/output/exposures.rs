//! What a folder keeps of a transducer's field: a picture of its focus, and a volume that overlays a NIfTI scan.
//!
//! The field is at hand only as its solve ends, so each solve writes files of its own, which later runs keep.

use std::ops::Range;

use crate::error::Result;
use crate::grid::{Grid, Shape, triple};
use crate::io::figures::focus;
use crate::io::folder::Folder;
use crate::io::nifti::{WorldFrame, write_slabs};
use crate::io::{ReadOptions, read_samples};
use crate::scheme::wavefield::Wavefield;
use crate::{Model, SolveReport, Survey, Transducer};

const PRESSURE: &str = "pressure.nii.gz";
const MOST_PICTURES: usize = 16;

pub(super) struct Exposures {
    /// The indices of the transducers' solves, ascending.
    solves: Vec<usize>,
    world: Option<WorldFrame>,
    pictures: bool,
}

impl Exposures {
    pub fn new(survey: &Survey, world: Option<&WorldFrame>, pictures: bool) -> Self {
        let [frequencies, shots, _] = survey.shape();
        let solves = (0..frequencies * shots).filter(|index| transducer(survey, index % shots).is_some()).collect();
        Exposures { solves, world: world.cloned(), pictures }
    }

    /// The files that belong to single solves.
    pub fn own_files(&self) -> Vec<String> {
        self.solves.iter().flat_map(|&index| [self.volume(index), self.picture(index)]).flatten().collect()
    }

    /// The file that is made of all of them, if there is one.
    pub fn joint_file(&self) -> Option<&'static str> {
        (self.world.is_some() && self.solves.len() > 1).then_some(PRESSURE)
    }

    fn name(&self, index: usize, stem: &str, extension: &str) -> String {
        if self.solves.len() == 1 { format!("{stem}.{extension}") } else { format!("{stem}-{index}.{extension}") }
    }

    fn volume(&self, index: usize) -> Option<String> {
        self.world.as_ref().map(|_| self.name(index, "pressure", "nii.gz"))
    }

    fn picture(&self, index: usize) -> Option<String> {
        let is_shown = self.pictures && self.solves.iter().take(MOST_PICTURES).any(|&shown| shown == index);
        is_shown.then(|| self.name(index, "focus", "png"))
    }

    /// Makes the folder repeat the solves whose volumes are gone.
    pub fn require_volumes(&self, folder: &mut Folder) {
        for &index in &self.solves {
            if self.volume(index).is_some_and(|name| !folder.path_of(&name).is_file()) {
                folder.forget(index);
            }
        }
    }

    /// Writes the files of solve `index`, if it is a transducer's.
    pub fn write(
        &self,
        folder: &Folder,
        (model, survey): (&Model, &Survey),
        index: usize,
        field: &Wavefield,
        report: &SolveReport,
    ) -> Result<()> {
        let Some(transducer) = transducer(survey, index % survey.shape()[1]) else { return Ok(()) };
        if let (Some(name), Some(world)) = (self.volume(index), &self.world) {
            let amplitudes = |_, ranges: &[Range<usize>]| Ok(amplitudes(field, &model.grid, ranges));
            folder.write_with(&name, |file| write_slabs(file, world, 1, amplitudes))?;
        }
        match self.picture(index).map(|name| (focus::picture(field, model, transducer, report), name)) {
            Some((Ok(bytes), name)) => folder.write(&name, &bytes)?,
            Some((Err(error), name)) => folder.warn(format!("{name} is left out: {error}")),
            None => {}
        }
        Ok(())
    }

    /// Gives the peaks their positions in the scan's own coordinates.
    pub fn locate(&self, solve: &mut SolveReport) {
        for peak in solve.peaks.values_mut() {
            peak.world_position = self.world.as_ref().map(|world| world.world_point(&peak.position));
        }
    }

    /// Joins the solves' volumes along a fourth axis, one in memory at a time.
    pub fn finish(&self, folder: &Folder) -> Result<()> {
        let pictures = self.solves.iter().filter_map(|&index| self.picture(index));
        if let Some(name) = pictures.into_iter().find(|name| !folder.path_of(name).exists()) {
            folder.warn(format!(
                "{name} is left out: it is drawn as its solve ends, and not on a cluster; --overwrite solves again"
            ));
        }
        let Some(name) = self.joint_file().filter(|name| !folder.path_of(name).exists()) else { return Ok(()) };
        let read = |volume: usize| {
            read_samples(
                &folder.path_of(&self.name(self.solves[volume], "pressure", "nii.gz")),
                &ReadOptions::default(),
            )
        };
        let (mut held, mut samples) = (0, read(0)?);
        let world = samples.world.clone().expect("a volume is a NIfTI file");
        let slab = |volume: usize, ranges: &[Range<usize>]| {
            if volume != held {
                (held, samples) = (volume, read(volume).map_err(std::io::Error::other)?);
            }
            let slab = samples.values.slice_each_axis(|axis| ranges[axis.axis.index()].clone().into());
            Ok(slab.iter().copied().collect())
        };
        folder.write_with(name, |file| write_slabs(file, &world, self.solves.len(), slab))
    }
}

fn transducer(survey: &Survey, shot: usize) -> Option<&Transducer> {
    survey.shots[shot.checked_sub(survey.sources.len())?].transducer.as_ref()
}

/// On these `ranges` of the model's samples along x, (y,) z.
fn amplitudes(field: &Wavefield, model: &Grid, ranges: &[Range<usize>]) -> Vec<f32> {
    let ends = triple(&Vec::from_iter(ranges.iter().map(|range| [range.start, range.end])), [0, 1]);
    let ends = ends.expect("a model has 2 or 3 axes");
    let (shape, origin) = (Shape(ends.map(|[start, end]| end - start)), model.position(ends.map(|[start, _]| start)));
    field.sample(&Grid { shape, origin, ..*model }).iter().map(|pressure| pressure.norm_sqr().sqrt()).collect()
}
