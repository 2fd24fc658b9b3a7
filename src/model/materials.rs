//! Tables that turn a scan's values into a medium.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use ndarray::{ArrayD, Dimension};
use rayon::prelude::*;

use super::regions::Regions;
use super::{Attenuation, Model};
use crate::error::{Result, refuse};
use crate::text::joined;

/// Samples are single-precision floats, which hold every whole number up to this one.
const LARGEST_LABEL: f64 = 16_777_215.0;

/// The name under which a report gives the whole model's peak.
pub(crate) const WHOLE_MODEL: &str = "all";

/// One row of a table of [`Materials`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Material {
    /// A transducer's report has a peak for each name. Several labels may share one.
    pub name: Option<String>,
    /// In m/s.
    pub velocity: f64,
    /// In kg/m³. Either every row has one, or none has.
    pub density: Option<f64>,
    /// In dB/cm at 1 MHz. Either every row has one, or none has.
    pub attenuation: Option<f64>,
}

impl Material {
    /// A material with this velocity in m/s, density in kg/m³, and attenuation in dB/cm at 1 MHz.
    pub fn new(velocity: f64, density: f64, attenuation: f64) -> Self {
        Material { name: None, velocity, density: Some(density), attenuation: Some(attenuation) }
    }

    /// Gives it a name.
    pub fn named(self, name: &str) -> Self {
        Material { name: Some(name.into()), ..self }
    }

    fn check(&self, like: &Material) -> std::result::Result<(), String> {
        let columns = |material: &Material| (material.density.is_some(), material.attenuation.is_some());
        if columns(self) != columns(like) {
            return Err("give a density for every row or for none, and likewise an attenuation".into());
        }
        if !(50.0..=20_000.0).contains(&self.velocity) {
            return Err(format!("the velocity is {}; give m/s, from 50 to 20000", self.velocity));
        }
        if let Some(density) = self.density.filter(|density| !(1e-6..=1e6).contains(density)) {
            return Err(format!("the density is {density}; give kg/m³, above zero"));
        }
        if let Some(attenuation) = self.attenuation.filter(|attenuation| !(0.0..=1e6).contains(attenuation)) {
            return Err(format!("the attenuation is {attenuation}; give dB/cm at 1 MHz, zero or more"));
        }
        match self.name.as_deref() {
            Some(WHOLE_MODEL) => Err(format!("\"{WHOLE_MODEL}\" stands for the whole model; choose another name")),
            _ => Ok(()),
        }
    }
}

/// A table that turns a segmentation's labels, or a CT scan's Hounsfield units, into a medium.
///
/// ```
/// use eikohelm::{Material, Materials, ndarray::array};
///
/// let water = Material::new(1500.0, 1000.0, 0.0);
/// let tissues = Materials::by_label(vec![(0, water), (1, Material::new(2800.0, 1850.0, 8.0).named("skull"))])?;
/// let model = tissues.model(array![[0.0, 1.0], [0.0, 0.0]].into_dyn(), &[5e-4], 1.0)?;
/// assert_eq!(model.velocity()[[0, 1]], 2800.0);
/// # Ok::<(), eikohelm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Materials {
    key: Key,
    /// Ascending.
    keys: Vec<f64>,
    rows: Vec<Material>,
}

/// What a table's rows are found by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Label,
    Hounsfield,
}

impl Materials {
    /// A table whose labels must match the scan's values exactly.
    pub fn by_label(rows: Vec<(i32, Material)>) -> Result<Self> {
        Materials::new(Key::Label, rows.into_iter().map(|(label, material)| (label.into(), material)).collect())
    }

    /// A table that is interpolated linearly in Hounsfield units. Beyond its ends their rows hold. Names are not used.
    pub fn by_hounsfield(rows: Vec<(f64, Material)>) -> Result<Self> {
        Materials::new(Key::Hounsfield, rows)
    }

    pub(crate) fn new(key: Key, mut rows: Vec<(f64, Material)>) -> Result<Self> {
        let (column, least) = if key == Key::Label { ("label", 1) } else { ("hu", 2) };
        if !(least..=Regions::MOST).contains(&rows.len()) {
            refuse!("a table of materials by {column} takes {least} to {} rows, not {}", Regions::MOST, rows.len());
        }
        for (value, material) in &rows {
            if !(value.abs() <= LARGEST_LABEL && (key == Key::Hounsfield || value.fract() == 0.0)) {
                let kind = if key == Key::Label { "a whole number" } else { "a number" };
                refuse!("{column} {value} is not {kind} of at most {LARGEST_LABEL}; correct it");
            }
            if let Err(cause) = material.check(&rows[0].1) {
                refuse!("{column} {value}: {cause}");
            }
        }
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            refuse!("{column} {} has two rows; delete one", pair[0].0);
        }
        let (keys, rows) = rows.into_iter().unzip();
        Ok(Materials { key, keys, rows })
    }

    /// The medium of a scan with these `values`, indexed x, (y,) z and `spacing` metres apart. The attenuation grows
    /// with the frequency to this `power`.
    pub fn model(&self, values: ArrayD<f32>, spacing: &[f64], power: f64) -> Result<Model> {
        let mut values = if values.is_standard_layout() { values } else { values.as_standard_layout().into_owned() };
        self.check_covers(&values)?;
        let shape = values.raw_dim();
        let flat = values.as_slice_mut().expect("the layout is standard");
        let samples = |column: Vec<f64>| {
            let samples = flat.par_iter().map(|&value| self.look_up(&column, value)).collect();
            ArrayD::from_shape_vec(shape.clone(), samples).expect("there is one for each value")
        };
        let density = self.column(|row| row.density).map(samples);
        let attenuation = self.column(|row| row.attenuation).map(|column| match column[..] {
            [first, ..] if column.iter().all(|&other| other == first) => Attenuation::Uniform(first as f32),
            _ => Attenuation::Samples(samples(column)),
        });
        let regions = self.regions(flat);
        // The velocity takes the place of the values, which saves a scan's worth of memory.
        let velocities: Vec<f64> = self.rows.iter().map(|row| row.velocity).collect();
        flat.par_iter_mut().for_each(|value| *value = self.look_up(&velocities, *value));

        let mut model = Model::new(values, spacing)?;
        model.regions = regions.map(Arc::new);
        if let Some(density) = density {
            model = model.with_density(density)?;
        }
        match attenuation {
            Some(attenuation) => model.with_attenuation(attenuation, power),
            None => Ok(model),
        }
    }

    /// What to tell a user whose CT scan goes beyond the table.
    pub(crate) fn notice(&self, values: &ArrayD<f32>) -> Option<String> {
        let (first, last) = (self.keys[0], self.keys[self.keys.len() - 1]);
        let values = values.as_slice_memory_order().filter(|_| self.key == Key::Hounsfield)?;
        let beyond = values.par_iter().filter(|&&value| !(first as f32..=last as f32).contains(&value));
        let widen = |a: (usize, f32, f32), b: (usize, f32, f32)| (a.0 + b.0, a.1.min(b.1), a.2.max(b.2));
        let (count, low, high) = beyond.map(|&value| (1, value, value)).reduce_with(widen)?;
        Some(format!(
            "{count} of the scan's {} voxels, from {low} to {high} HU, lie beyond the table's {first} to {last} HU and \
             take its first or last row; add rows if that is not meant",
            values.len()
        ))
    }

    fn column(&self, entry: fn(&Material) -> Option<f64>) -> Option<Vec<f64>> {
        self.rows.iter().map(entry).collect()
    }

    /// The last row at or below `value`, or the first.
    fn row(&self, value: f32) -> usize {
        self.keys.partition_point(|&key| key <= f64::from(value)).saturating_sub(1)
    }

    fn look_up(&self, column: &[f64], value: f32) -> f32 {
        let row = self.row(value);
        let beyond = f64::from(value) - self.keys[row];
        if beyond <= 0.0 || row + 1 == column.len() {
            return column[row] as f32;
        }
        (column[row] + (column[row + 1] - column[row]) * beyond / (self.keys[row + 1] - self.keys[row])) as f32
    }

    fn check_covers(&self, values: &ArrayD<f32>) -> Result<()> {
        let lacks = |value: f32| match self.key {
            Key::Label => self.keys[self.row(value)] != f64::from(value),
            Key::Hounsfield => !value.is_finite(),
        };
        if !values.as_slice().expect("the layout is standard").par_iter().any(|&value| lacks(value)) {
            return Ok(());
        }
        let first = |is_wrong: &dyn Fn(f32) -> bool| {
            let found = values.indexed_iter().find(|(_, value)| is_wrong(**value));
            found.map(|(index, value)| format!("{value} at sample {:?}", index.slice()))
        };
        if let Some(found) = first(&|value| !value.is_finite()) {
            refuse!("the scan has {found}, which --materials cannot look up; fill the gaps");
        }
        if let Some(found) = first(&|value| value.fract() != 0.0) {
            refuse!(
                "the scan has {found}, but the labels of --materials are whole numbers; resample a segmentation by \
                 nearest neighbours, or give a table by `hu` for a CT scan"
            );
        }
        let missing: BTreeSet<i64> = values.iter().filter(|&&value| lacks(value)).map(|&value| value as i64).collect();
        let shown = joined(missing.iter().take(12), ", ");
        match missing.len() {
            1 => refuse!("the scan has label {shown}, which --materials lacks; add a row for it"),
            ..=12 => refuse!("the scan has labels {shown}, which --materials lacks; add a row for each"),
            count => refuse!(
                "the scan has {count} labels that --materials lacks, starting with {shown}; add a row for each, or \
                 give a table by `hu` for a CT scan"
            ),
        }
    }

    fn regions(&self, values: &[f32]) -> Option<Regions> {
        let (mut names, mut known) = (Vec::new(), HashMap::new());
        let mut index_of = |name: &String| {
            *known.entry(name.clone()).or_insert_with(|| {
                names.push(name.clone());
                names.len() - 1
            })
        };
        let of_rows: Vec<Option<usize>> = self.rows.iter().map(|row| row.name.as_ref().map(&mut index_of)).collect();
        let has_regions = self.key == Key::Label && !names.is_empty();
        has_regions.then(|| Regions::new(names, values, |value| of_rows[self.row(value)]))
    }
}

/// These let a model's named materials travel to a cluster's workers. They serve the Python package.
#[doc(hidden)]
impl Model {
    /// The names, and for each sample its index among them, or their count.
    pub fn named_regions(&self) -> Option<(Vec<String>, Vec<u16>)> {
        let regions = self.regions.as_ref()?;
        let index = |sample| regions.of(sample).unwrap_or(regions.names.len()) as u16;
        Some((regions.names.clone(), (0..self.grid.shape.nodes()).map(index).collect()))
    }

    pub fn with_named_regions(mut self, names: Vec<String>, indices: &[u16]) -> Result<Self> {
        if indices.len() != self.grid.shape.nodes() || names.len() > Regions::MOST {
            refuse!("the regions are not those of this model");
        }
        let count = names.len();
        self.regions = Some(Arc::new(Regions::new(names, indices, |index| Some(usize::from(index).min(count)))));
        Ok(self)
    }
}
