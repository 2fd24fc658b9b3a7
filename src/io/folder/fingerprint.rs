//! Tells one job from another. Folders store these hashes, so what goes into them must not change within a format.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use crate::ndarray::ArrayViewD;
use crate::{Attenuation, Model, Options, Quality, Shot, Survey};

/// Options that decide how a solve is run, but not the answer that it converges to.
const INCIDENTAL: [&str; 4] = ["backend", "max_cycles", "memory", "threads"];
const SAMPLES_PER_TASK: usize = 1 << 18;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    command: String,
    model: String,
    survey: String,
    options: String,
}

impl Fingerprint {
    pub fn new(command: &str, model: &Model, survey: &Survey, options: &Options) -> Self {
        Fingerprint {
            command: command.into(),
            model: digest(|hasher| add_model(hasher, model)),
            survey: digest(|hasher| add_survey(hasher, survey)),
            options: digest(|hasher| add_options(hasher, options)),
        }
    }

    /// The fingerprint of a job that has `settings` beside its options, and `data` to go with its survey.
    pub fn with(self, settings: &impl Serialize, data: impl IntoIterator<Item = crate::Complex32>) -> Self {
        let options =
            digest(|hasher| hasher.update(format!("{}{}", self.options, serde_json::json!(settings)).as_bytes()));
        let parts =
            data.into_iter().flat_map(|value| if value.is_nan() { [f32::INFINITY; 2] } else { [value.re, value.im] });
        let survey = digest(|hasher| {
            hasher.update(self.survey.as_bytes());
            parts.for_each(|part| hasher.update(&part.to_le_bytes()));
        });
        Fingerprint { options, survey, ..self }
    }

    /// What sets `other` apart, in words.
    pub fn difference(&self, other: &Fingerprint) -> Option<&'static str> {
        let survey = match &*self.command {
            "invert" | "migrate" => "other frequencies or records",
            _ => "other frequencies, sources or receivers",
        };
        let parts = [
            (self.command != other.command, "another command"),
            (self.model != other.model, "another model"),
            (self.survey != other.survey, survey),
            (self.options != other.options, "other options"),
        ];
        parts.into_iter().find_map(|(differs, words)| differs.then_some(words))
    }
}

/// The hash of one result's values.
pub fn checksum(bytes: &[u8]) -> String {
    format!("{:016x}", xxh3_64(bytes))
}

fn digest(fill: impl FnOnce(&mut Xxh3Default)) -> String {
    let mut hasher = Xxh3Default::new();
    fill(&mut hasher);
    format!("{:016x}", hasher.digest())
}

/// Adds a named list. Its length goes first, so that no two series of lists give the same bytes.
fn add(hasher: &mut Xxh3Default, name: &str, words: impl ExactSizeIterator<Item = u64>) {
    hasher.update(name.as_bytes());
    std::iter::once(words.len() as u64).chain(words).for_each(|word| hasher.update(&word.to_le_bytes()));
}

fn add_numbers(hasher: &mut Xxh3Default, name: &str, numbers: &[f64]) {
    // Adding zero turns −0 into 0.
    add(hasher, name, numbers.iter().map(|number| (number + 0.0).to_bits()));
}

fn add_samples(hasher: &mut Xxh3Default, name: &str, samples: ArrayViewD<f32>) {
    let samples = samples.as_standard_layout();
    let chunks = samples.as_slice().expect("the layout is standard").par_chunks(SAMPLES_PER_TASK);
    let hashes: Vec<u64> = chunks.map(|chunk| xxh3_64(bytemuck::cast_slice(chunk))).collect();
    add(hasher, name, hashes.into_iter());
}

fn add_model(hasher: &mut Xxh3Default, model: &Model) {
    add(hasher, "shape", model.velocity().shape().iter().map(|&n| n as u64));
    add_numbers(hasher, "spacing", &model.spacing());
    add_numbers(hasher, "origin", &model.origin());
    add_samples(hasher, "velocity", model.velocity());
    if let Some(density) = model.density() {
        add_samples(hasher, "density", density);
    }
    match model.quality() {
        None => {}
        Some(Quality::Uniform(quality)) => add_numbers(hasher, "uniform quality", &[f64::from(*quality)]),
        Some(Quality::Samples(samples)) => add_samples(hasher, "quality", samples.view()),
    }
    if let Some((attenuation, power)) = model.attenuation() {
        match attenuation {
            Attenuation::Uniform(value) => add_numbers(hasher, "uniform attenuation", &[f64::from(*value)]),
            Attenuation::Samples(samples) => add_samples(hasher, "attenuation", samples.view()),
        }
        add_numbers(hasher, "power", &[power]);
    }
    if let Some(regions) = &model.regions {
        hasher.update(serde_json::json!(regions.names).to_string().as_bytes());
        hasher.update(regions.bytes());
    }
    if let Some(background) = model.background() {
        hasher.update(b"background");
        add_model(hasher, background);
    }
}

fn add_survey(hasher: &mut Xxh3Default, survey: &Survey) {
    // A unit point source is the same job whether it is given as a source or as a shot.
    let is_plain = |shot: &&Shot| matches!(&shot.points[..], [point] if **shot == Shot::point(point.clone()));
    let (plain, shots) = survey.shots.split_at(survey.shots.iter().take_while(is_plain).count());
    let sources = survey.sources.iter().chain(plain.iter().flat_map(|shot| &shot.points));
    add_numbers(hasher, "frequencies", &survey.frequencies);
    add_numbers(hasher, "sources", &Vec::from_iter(sources.flatten().copied()));
    add_numbers(hasher, "receivers", &survey.receivers.concat());
    shots.iter().for_each(|shot| add_shot(hasher, shot));
    if survey.damping != 0.0 {
        add_numbers(hasher, "damping", &[survey.damping]);
    }
}

fn add_shot(hasher: &mut Xxh3Default, Shot { points, strengths, receivers, transducer }: &Shot) {
    add_numbers(hasher, "points", &points.concat());
    add_numbers(hasher, "strengths", bytemuck::cast_slice(strengths));
    if let Some(receivers) = receivers {
        // Gaps at the end only pad the row, whose length the arrays' layout records.
        let is_real = |receiver: &Vec<f64>| !receiver.iter().all(|x| x.is_nan());
        let mut coordinates = receivers[..receivers.iter().rposition(is_real).map_or(0, |last| last + 1)].concat();
        coordinates.iter_mut().filter(|x| x.is_nan()).for_each(|gap| *gap = f64::INFINITY);
        add_numbers(hasher, "own receivers", &coordinates);
    }
    if let Some(transducer) = transducer {
        hasher.update(serde_json::json!(transducer).to_string().as_bytes());
    }
}

/// Only options that differ from their defaults count, so one that a later release adds changes no fingerprint.
fn add_options(hasher: &mut Xxh3Default, options: &Options) {
    let [given, default] = [options, &Options::default()].map(|options| serde_json::json!(options));
    let mut fields: Vec<(&String, &Value)> = given.as_object().into_iter().flatten().collect();
    fields.retain(|&(name, value)| *value != default[name] && !INCIDENTAL.contains(&name.as_str()));
    fields.sort_by_key(|&(name, _)| name);
    for (name, value) in fields {
        match value.as_f64() {
            Some(number) => add_numbers(hasher, name, &[number]),
            None => hasher.update(format!("{name}={value};").as_bytes()),
        }
    }
}
