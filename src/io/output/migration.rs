//! The folder of a migration, which gets the sums of a band of frequencies at a time.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::{Output, records};
use crate::error::Result;
use crate::inversion::{Imaging, Sums, Term};
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, Warn};
use crate::{Migration, RunReport};

const IMAGE: [&str; 2] = ["image.npy", "image.segy"];
const SUMS: [&str; 2] = ["correlations.npy", "illuminations.npy"];
/// More would lose less to an interruption, and take more room.
const MOST_BANDS: usize = 8;

/// One band's entry in the report.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Band {
    frequencies: Vec<f64>,
    #[serde(flatten)]
    run: RunReport,
}

pub struct MigrationFolder<'a> {
    folder: Folder,
    imaging: &'a Imaging<'a>,
    bands: Vec<&'a [Term]>,
    pictures: bool,
}

impl<'a> MigrationFolder<'a> {
    /// Locks the folder, and keeps the bands of earlier runs.
    pub fn open(output: &Output, imaging: &'a Imaging<'a>, warn: Warn) -> Result<Self> {
        let Imaging { model, survey, wavelet, options, terms, .. } = imaging;
        let bands: Vec<&[Term]> = terms.chunks(terms.len().div_ceil(MOST_BANDS)).collect();
        let pictures = figures::MIGRATION_NAMES.into_iter().filter(|_| !output.no_pictures);
        let contents = Contents {
            fingerprint: Fingerprint::new("migrate", model, survey, options)
                .with(wavelet, imaging.observed.iter().copied()),
            results: bands.len(),
            arrays: SUMS.map(|name| Layout::new::<f64>(name, &[bands.len()], model.velocity().shape())).into(),
            pictures: pictures.chain(IMAGE).collect(),
        };
        let mut folder = Folder::open(&output.path, contents, output.overwrite, warn)?;
        folder.reuse(|_: Band| true);
        Ok(MigrationFolder { folder, imaging, bands, pictures: !output.no_pictures })
    }

    /// Has `sum` solve the missing bands, and writes the image, the report and the pictures. `notices` are about the
    /// input. The result has all warnings.
    pub fn run(mut self, mut sum: impl FnMut(&[Term]) -> Result<Sums>, notices: &[String]) -> Result<Migration> {
        let (Imaging { model, survey, .. }, started) = (self.imaging, Instant::now());
        let (mut total, mut entries) = (None, Vec::new());
        for (index, terms) in self.bands.iter().enumerate() {
            if !self.folder.holds(index) {
                let (clock, sums) = (Instant::now(), sum(terms)?);
                let arrays = [&sums.gradient, sums.illumination.as_ref().expect("a migration sums it")];
                let parts =
                    arrays.map(|values| bytemuck::cast_slice(values.as_slice().expect("the layout is standard")));
                let frequencies = terms.iter().map(|term| survey.frequencies[term.frequency]).collect();
                let run = RunReport { seconds: clock.elapsed().as_secs_f64(), ..sums.run.clone() };
                self.folder.store(index, &parts, &Band { frequencies, run })?;
            }
            let mut band: Band = self.folder.report_of(index)?;
            band.run.reused = self.folder.reused(index);
            let (gradient, illumination) = (self.folder.read(SUMS[0], index)?, Some(self.folder.read(SUMS[1], index)?));
            total = Some(Sums { energies: [0.0; 2], gradient, illumination, run: band.run.clone() }.added_to(total));
            entries.push(band);
        }
        let mut found = Migration::of(model, total.expect("there is a band"), started);
        records::write_section(&self.folder, IMAGE, "MIGRATED IMAGE", model, found.image.view())?;
        let head;
        (head, found.report.warnings) = records::head(model, notices, entries.iter().map(|band| &band.run));
        self.folder.finish(&head, "bands", |_, index| Ok(&entries[index]))?;
        if self.pictures {
            figures::of_migration(&self.folder, model, survey, found.image.view())?;
        }
        Ok(found)
    }
}
