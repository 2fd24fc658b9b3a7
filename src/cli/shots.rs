//! The flags that lay out a survey: sources, transducers, receivers, and the column that ties them into shots.

use std::path::PathBuf;

use super::failure::Outcome;
use super::inputs::{self, Loaded, ModelFlags, Notices, SourceFlags};
use crate::{Shot, Survey, io};

#[derive(clap::Args)]
#[command(next_help_heading = "Survey")]
pub struct ShotFlags {
    #[command(flatten)]
    sources: SourceFlags,
    /// A text table of receivers, one a row
    #[arg(long, value_name = "FILE")]
    receivers: Option<PathBuf>,
    /// The tables' column that ties rows into shots: sources that fire together, with the optional columns amplitude
    /// and phase (radians), and the receivers that record them
    #[arg(long, value_name = "COLUMN", requires = "sources", conflicts_with = "source")]
    group: Option<String>,
    /// A TOML file that describes an ultrasound transducer, which makes results pascals. Repeat the flag for more
    /// shots; they follow the sources
    #[arg(long, value_name = "FILE")]
    transducer: Vec<PathBuf>,
}

impl ShotFlags {
    /// Checks what can be known before the model is read, which may take long.
    pub fn require(&self, model: &ModelFlags) -> Outcome {
        if self.transducer.is_empty() { self.sources.require(model) } else { Ok(()) }
    }

    /// The survey at `frequencies`, and the names that `--group` gives its shots.
    pub fn load(
        &self,
        frequencies: Vec<f64>,
        loaded: &Loaded,
        notices: &mut Notices,
    ) -> Outcome<(Survey, Vec<String>)> {
        let (mut survey, mut names) = self.load_points(frequencies, loaded, notices)?;
        if self.sources.are_absent() && (!self.transducer.is_empty() || loaded.transducer.is_some()) {
            survey.sources.clear();
            survey.shots.extend(loaded.transducer.clone().filter(|_| self.transducer.is_empty()).map(Shot::transducer));
        }
        for path in &self.transducer {
            let file = io::read_transducer(path, &loaded.model, loaded.world.as_ref())?;
            notices.add(file.notices);
            survey.shots.push(Shot::transducer(file.transducer));
            names.extend(self.group.as_ref().map(|_| path.display().to_string()));
        }
        Ok((survey, names))
    }

    fn load_points(
        &self,
        frequencies: Vec<f64>,
        loaded: &Loaded,
        notices: &mut Notices,
    ) -> Outcome<(Survey, Vec<String>)> {
        if let (Some(group), Some(sources)) = (&self.group, &self.sources.sources) {
            let table = io::read_shots(sources, self.receivers.as_deref(), group, loaded.model.dimension())?;
            notices.add(table.notices);
            return Ok((
                Survey { receivers: table.receivers, ..Survey::of_shots(frequencies, table.shots) },
                table.names,
            ));
        }
        let sources = self.sources.load(loaded, notices)?;
        let receivers = self.receivers.as_ref().map(|path| inputs::points(path, &loaded.model, notices)).transpose()?;
        Ok((Survey::new(frequencies, sources, receivers.unwrap_or_default()), Vec::new()))
    }
}
