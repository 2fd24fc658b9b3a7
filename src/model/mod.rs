//! The medium.

mod compliance;
pub(crate) mod materials;
mod regions;
pub(crate) mod resample;
pub(crate) mod row;

use ndarray::{ArrayD, ArrayViewD};
use num_complex::Complex64;
use rayon::prelude::*;

use crate::error::{Result, refuse};
use crate::frequency::Frequency;
use crate::grid::{Grid, Point, Shape, triple};
use crate::precision::widen;
pub(crate) use compliance::Compliance;
use regions::Regions;

const TWO_LOSSES: &str = "--attenuation and --quality both set the attenuation; give one of them";

/// The quality factor Q: the amplitude falls by e^(−π/Q) in a wavelength.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Quality {
    /// The same everywhere.
    Uniform(f32),
    /// A value for each of the model's samples.
    Samples(ArrayD<f32>),
}

/// The attenuation at 1 MHz in dB/cm. At the frequency f it is α = A (f / 1 MHz)^power, and k = ω/v − iα.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Attenuation {
    /// The same everywhere.
    Uniform(f32),
    /// A value for each of the model's samples.
    Samples(ArrayD<f32>),
}

/// An acoustic medium, sampled on a regular grid with axes x, (y,) z. z points down.
///
/// Between samples 1/ρ and 1/(ρv²) are multilinear, and beyond an absorbing face the edge values hold.
///
/// ```
/// use eikohelm::ndarray::Array2;
/// use eikohelm::{Model, Quality};
///
/// let velocity = Array2::from_shape_fn((201, 51), |(_, z)| 1500.0 + 20.0 * z as f32).into_dyn();
/// let density = velocity.mapv(|v| 310.0 * v.powf(0.25));
/// let model = Model::new(velocity, &[25.0, 10.0])?.with_density(density)?.with_quality(Quality::Uniform(80.0))?;
/// assert_eq!((model.dimension(), model.spacing()), (2, vec![25.0, 10.0]));
/// # Ok::<(), eikohelm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) grid: Grid,
    velocity: Vec<f32>,
    density: Option<Vec<f32>>,
    quality: Option<Quality>,
    attenuation: Option<(Attenuation, f64)>,
    background: Option<Box<Model>>,
    /// The named materials that it was made from.
    pub(crate) regions: Option<std::sync::Arc<Regions>>,
    /// The least and the greatest velocity, those of the background included.
    pub(crate) range: [f64; 2],
    /// The same on each face, as `[axis][start or end]`.
    pub(crate) face_ranges: [[[f64; 2]; 2]; 3],
    /// The least and the greatest density, in units of sample 0's.
    pub(crate) density_range: [f32; 2],
}

impl Model {
    /// A medium of uniform density without attenuation, from velocities in m/s. `spacing` is in metres: one value
    /// for all axes, or one for each.
    pub fn new(velocity: ArrayD<f32>, spacing: &[f64]) -> Result<Self> {
        let dimension = velocity.ndim();
        let Some(shape) = triple(velocity.shape(), 1).filter(|_| velocity.shape().iter().all(|&n| n > 1)) else {
            refuse!(
                "the model has shape {:?}; it needs 2 or 3 axes with at least 2 samples along each",
                velocity.shape()
            );
        };
        let each = if let [all] = *spacing { vec![all; dimension] } else { spacing.to_vec() };
        let Some(steps) = triple(&each, 1.0).filter(|_| each.len() == dimension) else {
            refuse!("--spacing has {} values, but the model is {dimension}D: give 1 or {dimension}", spacing.len());
        };
        if !each.iter().all(|step| (1e-12..=1e12).contains(step)) {
            refuse!("--spacing is {spacing:?}; give the distance between samples in metres, above zero");
        }
        let (velocity, range) = positive("velocity", velocity, f32::MAX)?;
        let grid = Grid { shape: Shape(shape), spacing: steps, origin: [0.0; 3] };
        let velocity = into_flat(velocity);
        let face_ranges = [0, 1, 2].map(|axis| {
            let on = |side| range_on_face(grid.shape, &velocity, axis, side);
            rayon::join(|| on(0), || on(1)).into()
        });
        Ok(Model {
            grid,
            velocity,
            face_ranges,
            density: None,
            quality: None,
            attenuation: None,
            background: None,
            regions: None,
            range,
            density_range: [1.0; 2],
        })
    }

    /// Places sample 0 at `origin`, in metres.
    pub fn with_origin(mut self, origin: &[f64]) -> Result<Self> {
        let dimension = self.dimension();
        match triple(origin, 0.0) {
            Some(point) if origin.len() == dimension && point.iter().all(|x| x.is_finite()) => self.grid.origin = point,
            _ => refuse!("--origin is {origin:?}, but the model is {dimension}D: give {dimension} finite coordinates"),
        }
        Ok(self)
    }

    /// Adds a density for each sample. Only its ratios matter, so any unit will do.
    pub fn with_density(mut self, density: ArrayD<f32>) -> Result<Self> {
        self.check_shape("density", &density)?;
        let (density, range) = positive("density", density, f32::MAX)?;
        let density = into_flat(density);
        (self.density_range, self.density) = (range.map(|end| end as f32 / density[0]), Some(density));
        Ok(self)
    }

    /// Adds attenuation. An infinite Q means none.
    pub fn with_quality(mut self, quality: Quality) -> Result<Self> {
        if self.attenuation.is_some() {
            refuse!("{TWO_LOSSES}");
        }
        self.quality = Some(match quality {
            Quality::Uniform(q) if q > 0.0 => Quality::Uniform(q),
            Quality::Uniform(q) => refuse!("--quality is {q}; Q is above zero, and larger means less attenuation"),
            Quality::Samples(samples) => {
                self.check_shape("quality", &samples)?;
                Quality::Samples(positive("quality", samples, f32::INFINITY)?.0)
            }
        });
        Ok(self)
    }

    /// Adds attenuation that grows with the frequency to this `power`.
    pub fn with_attenuation(mut self, mut attenuation: Attenuation, power: f64) -> Result<Self> {
        if self.quality.is_some() {
            refuse!("{TWO_LOSSES}");
        }
        if !(0.0..=3.0).contains(&power) {
            refuse!("--power is {power}; give the exponent of the attenuation's power law, from 0 to 3");
        }
        let is_wrong = |value: f32| !(value >= 0.0 && value.is_finite());
        match &mut attenuation {
            &mut Attenuation::Uniform(value) if is_wrong(value) => {
                refuse!("--attenuation is {value}; give it in dB/cm at 1 MHz, zero or more")
            }
            Attenuation::Uniform(_) => {}
            Attenuation::Samples(samples) => {
                self.check_shape("attenuation", samples)?;
                if !samples.is_standard_layout() {
                    *samples = samples.as_standard_layout().into_owned();
                }
                if let Some(index) = flat(samples).par_iter().position_first(|&value| is_wrong(value)) {
                    refuse!(
                        "the attenuation at sample {:?} (from 0) is {}; give it in dB/cm at 1 MHz, zero or more",
                        self.grid.shape.visible(self.grid.shape.node(index)),
                        flat(samples)[index]
                    );
                }
            }
        }
        self.attenuation = Some((attenuation, power));
        Ok(self)
    }

    /// The attenuation and its power, if it was given that way.
    pub fn attenuation(&self) -> Option<(&Attenuation, f64)> {
        self.attenuation.as_ref().map(|(attenuation, power)| (attenuation, *power))
    }

    /// Makes every result the scattered field: this model's less that of `background`, which must have the same
    /// samples. The accuracy is then relative to the scattered field.
    pub fn with_background(mut self, mut background: Model) -> Result<Self> {
        if background.grid != self.grid {
            let describe = |model: &Model| {
                format!(
                    "{:?} samples {:?} m apart from {:?}",
                    model.velocity().shape(),
                    model.spacing(),
                    model.origin()
                )
            };
            refuse!(
                "--background has {}, but the model has {}; give both on the same samples",
                describe(&background),
                describe(&self)
            );
        }
        // One grid and one layer serve both.
        let widen = |own: &mut [f64; 2], other: &[f64; 2]| *own = [own[0].min(other[0]), own[1].max(other[1])];
        widen(&mut self.range, &background.range);
        let faces = self.face_ranges.as_flattened_mut().iter_mut().zip(background.face_ranges.as_flattened());
        faces.for_each(|(own, other)| widen(own, other));
        background.background = None;
        self.background = Some(Box::new(background));
        Ok(self)
    }

    /// The model whose field is taken off every result, if there is one.
    pub fn background(&self) -> Option<&Model> {
        self.background.as_deref()
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.grid.shape.dimension()
    }

    /// In m/s, indexed x, (y,) z.
    pub fn velocity(&self) -> ArrayViewD<'_, f32> {
        self.view(&self.velocity)
    }

    /// The density, if it is not uniform.
    pub fn density(&self) -> Option<ArrayViewD<'_, f32>> {
        self.density.as_ref().map(|density| self.view(density))
    }

    /// The attenuation, if there is any.
    pub fn quality(&self) -> Option<&Quality> {
        self.quality.as_ref()
    }

    /// Metres between samples along each axis.
    pub fn spacing(&self) -> Vec<f64> {
        self.grid.shape.visible(self.grid.spacing)
    }

    /// The position of sample 0 in metres.
    pub fn origin(&self) -> Vec<f64> {
        self.grid.shape.visible(self.grid.origin)
    }

    pub(crate) fn velocities(&self) -> &[f32] {
        &self.velocity
    }

    pub(crate) fn densities(&self) -> Option<&[f32]> {
        self.density.as_deref()
    }

    /// The same medium with another `velocity` on its samples.
    pub(crate) fn with_velocity(&self, velocity: ArrayD<f32>) -> Result<Self> {
        let Model { velocity, range, face_ranges, .. } = Model::new(velocity, &self.spacing())?;
        Ok(Model { velocity, range, face_ranges, ..self.clone() })
    }

    /// 1/Q at a sample.
    pub(crate) fn loss(&self, index: usize) -> f32 {
        match &self.quality {
            None => 0.0,
            Some(Quality::Uniform(q)) => q.recip(),
            Some(Quality::Samples(samples)) => flat(samples)[index].recip(),
        }
    }

    /// 1/Q at any point.
    pub(crate) fn loss_at(&self, point: Point) -> f64 {
        self.grid.corners(point).iter().map(|&(index, weight)| weight * f64::from(self.loss(index))).sum()
    }

    /// Q or the attenuation, where it varies.
    pub(crate) fn loss_samples(&self) -> Option<&[f32]> {
        match (&self.quality, &self.attenuation) {
            (Some(Quality::Samples(samples)), _) | (_, Some((Attenuation::Samples(samples), _))) => Some(flat(samples)),
            _ => None,
        }
    }

    /// What a step from the least density to the greatest reflects.
    pub(crate) fn density_contrast(&self) -> f64 {
        let [least, greatest] = self.density_range.map(f64::from);
        (greatest - least) / (greatest + least)
    }

    /// `count` points spread evenly through the model, by an additive recurrence that lines up with no grid.
    pub(crate) fn lattice(&self, count: usize) -> Vec<Point> {
        const STEPS: [f64; 3] = [0.819_172_513_396_164_4, 0.671_043_606_703_789_2, 0.549_700_477_901_970_2];
        let (origin, extent) = (self.grid.origin, self.grid.extent());
        (0..count).map(|n| [0, 1, 2].map(|a| origin[a] + extent[a] * (0.5 + STEPS[a] * n as f64).fract())).collect()
    }

    /// Whether any of its arrays changes along `axis` within a `window` of samples.
    pub(crate) fn varies_along(&self, axis: usize, window: &[std::ops::Range<usize>; 3]) -> bool {
        let (shape, mut later) = (self.grid.shape, window.clone());
        later[axis].start += 1;
        let [along_x, along_y, along_z] = &later;
        let lines = || along_x.clone().flat_map(|x| along_y.clone().map(move |y| shape.index([x, y, along_z.start])));
        let varies = |values: &[f32]| {
            let line = |first: usize| bytemuck::cast_slice::<_, u8>(&values[first..][..along_z.len()]);
            lines().any(|first| line(first) != line(first - shape.strides()[axis]))
        };
        [Some(self.velocities()), self.densities(), self.loss_samples()].into_iter().flatten().any(varies)
    }

    /// The longest straight path through it, in metres.
    pub(crate) fn diagonal(&self) -> f64 {
        crate::grid::distance(self.grid.extent(), [0.0; 3])
    }

    /// The complex k² at any point.
    pub(crate) fn wavenumber_squared_at(&self, point: Point, frequency: Frequency) -> Complex64 {
        let compliance = Compliance::new(self, frequency);
        let corners = self.grid.corners(point).map(|(index, weight)| widen(compliance.at(index)) * weight);
        corners.iter().sum::<Complex64>() * compliance.unit / self.relative_buoyancy_at(point)
    }

    /// 1/ρ at any point, in units of sample 0's.
    pub(crate) fn relative_buoyancy_at(&self, point: Point) -> f64 {
        self.buoyancy_at(point) * self.densities().map_or(1.0, |densities| densities[0].into())
    }

    /// The memory that the samples take.
    pub(crate) fn bytes(&self) -> f64 {
        let arrays = 1 + usize::from(self.density.is_some()) + usize::from(self.loss_samples().is_some());
        (4 * arrays * self.velocity.len()) as f64 + self.background().map_or(0.0, Model::bytes)
    }

    /// 1/ρ at any point; 1 without a density.
    pub(crate) fn buoyancy_at(&self, point: Point) -> f64 {
        let Some(density) = self.densities() else { return 1.0 };
        self.grid.corners(point).iter().map(|&(index, weight)| weight / f64::from(density[index])).sum()
    }

    /// 1/v at any point.
    pub(crate) fn slowness_at(&self, point: Point) -> f64 {
        let compliance = |&(index, weight): &(usize, f64)| {
            let density = self.densities().map_or(1.0, |density| density[index]);
            weight / (f64::from(density) * f64::from(self.velocities()[index]).powi(2))
        };
        (self.grid.corners(point).iter().map(compliance).sum::<f64>() / self.buoyancy_at(point)).sqrt()
    }

    fn view<'a>(&self, samples: &'a [f32]) -> ArrayViewD<'a, f32> {
        ArrayViewD::from_shape(self.grid.shape.visible(self.grid.shape.0), samples).expect("samples fill the grid")
    }

    fn check_shape(&self, name: &str, samples: &ArrayD<f32>) -> Result<()> {
        if samples.shape() != self.velocity().shape() {
            refuse!(
                "--{name} has shape {:?}, but the velocity has {:?}; give it on the model's samples",
                samples.shape(),
                self.velocity().shape()
            );
        }
        Ok(())
    }
}

fn range_on_face(shape: Shape, samples: &[f32], axis: usize, side: usize) -> [f64; 2] {
    let stride = shape.strides()[axis];
    let blocks = samples.chunks(shape.0[axis] * stride).filter(|_| shape.0[axis] > 1);
    let face = blocks.flat_map(|block| &block[side * (shape.0[axis] - 1) * stride..][..stride]);
    face.fold([f32::MAX, 0.0], |[least, greatest], &value| [least.min(value), greatest.max(value)]).map(f64::from)
}

fn into_flat(samples: ArrayD<f32>) -> Vec<f32> {
    let length = samples.len();
    let (mut values, offset) = samples.into_raw_vec_and_offset();
    values.drain(..offset.unwrap_or(0));
    values.truncate(length);
    values
}

fn flat(samples: &ArrayD<f32>) -> &[f32] {
    samples.as_slice().expect("a model keeps its arrays in standard order")
}

/// The samples in standard order, and their range, if all are above zero and at most `limit`.
fn positive(name: &str, samples: ArrayD<f32>, limit: f32) -> Result<(ArrayD<f32>, [f64; 2])> {
    let samples = if samples.is_standard_layout() { samples } else { samples.as_standard_layout().into_owned() };
    // Positive floats are ordered like their bits, with NaNs and negative ones above them all.
    let bounds = |chunk: &[f32]| {
        let bits = chunk.iter().map(|value| value.to_bits());
        crate::simd::widest(
            #[inline(always)]
            || bits.fold((u32::MAX, 0), |(low, high), bits| (low.min(bits), high.max(bits))).into(),
        )
    };
    let chunks = flat(&samples).par_chunks(1 << 16).map(bounds);
    let [low, high] = chunks.reduce(|| [u32::MAX, 0], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    let valid = f32::MIN_POSITIVE.to_bits()..=limit.to_bits();
    if !(valid.contains(&low) && valid.contains(&high))
        && let Some((index, value)) = samples.indexed_iter().find(|(_, value)| !valid.contains(&value.to_bits()))
    {
        refuse!(
            "the {name} at sample {:?} (x, {}z, from 0) is {value}; every sample must be finite and above zero: \
             fill the gaps, or check the file's type and byte order",
            ndarray::Dimension::slice(&index),
            if samples.ndim() == 3 { "y, " } else { "" }
        );
    }
    Ok((samples, [low, high].map(|bits| f32::from_bits(bits).into())))
}
