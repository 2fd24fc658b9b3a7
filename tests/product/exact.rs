//! Answers from outside the solver, and the measure of error.

use std::f64::consts::{PI, TAU};

use eikohelm::ndarray::{ArrayD, Dimension};
use eikohelm::{Complex32, Model, Options, Solution, Survey};
use num_complex::Complex64;

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

pub fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// A uniform medium of wavenumber `k`. In 2D it is Hankel's expansion, good to 1e-4 beyond a wavelength.
pub fn uniform(point: &[f64], source: &[f64], k: Complex64) -> Complex64 {
    let (r, i) = (distance(point, source), Complex64::I);
    let wave = (-i * k * r).exp();
    if source.len() == 3 {
        return wave / (4.0 * PI * r);
    }
    let series = 1.0 + i / (8.0 * k * r) - 9.0 / (128.0 * (k * r).powi(2));
    -0.25 * i * (2.0 / (PI * k * r)).sqrt() * wave * Complex64::cis(PI / 4.0) * series
}

/// The same with a plane at `depth` that reflects this share at every angle, seen from the source's side.
pub fn with_image(point: &[f64], source: &[f64], k: Complex64, depth: f64, reflection: f64) -> Complex64 {
    let mut image = source.to_vec();
    image[source.len() - 1] = 2.0 * depth - source[source.len() - 1];
    uniform(point, source, k) + reflection * uniform(point, &image, k)
}

/// The unbounded medium v = `surface` + `slope` z, which is hyperbolic space. Exact in 3D; to first order in 2D.
pub fn gradient(point: &[f64], source: &[f64], frequency: f64, surface: f64, slope: f64) -> Complex64 {
    let product: f64 = [point, source].iter().map(|at| surface + slope * at[at.len() - 1]).product();
    let angle = (1.0 + (slope * distance(point, source)).powi(2) / (2.0 * product)).acosh();
    let order = ((TAU * frequency / slope).powi(2) - 0.25).sqrt();
    if source.len() == 3 {
        return slope * Complex64::cis(-order * angle) / (4.0 * PI * angle.sinh() * product.sqrt());
    }
    uniform(&[angle, 0.0], &[0.0, 0.0], order.into()) * (angle / angle.sinh()).sqrt()
}

/// Samples of a function of position.
pub fn samples(shape: &[usize], spacing: f64, value: impl Fn(&[f64]) -> f64) -> ArrayD<f32> {
    ArrayD::from_shape_fn(shape, |index| {
        value(&index.slice().iter().map(|&i| i as f64 * spacing).collect::<Vec<_>>()) as f32
    })
}

pub fn model(shape: &[usize], spacing: f64, velocity: impl Fn(&[f64]) -> f64) -> Model {
    Model::new(samples(shape, spacing, velocity), &[spacing]).unwrap()
}

/// A fixed pseudo-random number in 0..1.
pub fn random(seed: usize) -> f64 {
    let mixed = (seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1u64 << 53) as f64
}

/// One source, and receivers scattered through a box, `clear` metres or more from it.
pub fn survey(frequency: f64, source: &[f64], low: &[f64], high: &[f64], clear: f64) -> Survey {
    let point = |n: usize| (0..low.len()).map(|a| low[a] + (high[a] - low[a]) * random(3 * n + a)).collect::<Vec<_>>();
    let receivers = (0..150).map(point).filter(|point| distance(point, source) >= clear).collect();
    Survey::new(vec![frequency], vec![source.to_vec()], receivers)
}

pub fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.backend = eikohelm::Backend::Cpu;
    change(&mut options);
    options
}

/// The relative RMS error of the first solve, with geometrical spreading undone.
pub fn error(solution: &Solution, survey: &Survey, truth: impl Fn(usize, &[f64]) -> Complex64) -> f64 {
    let (mut error, mut size) = (0.0, 0.0);
    for (index, point) in survey.receivers.iter().enumerate() {
        let (weight, truth) = (distance(point, &survey.sources[0]).powi(point.len() as i32 - 1), truth(index, point));
        error += weight * (widen(solution.receivers[[0, 0, index]]) - truth).norm_sqr();
        size += weight * truth.norm_sqr();
    }
    (error / size).sqrt()
}

pub fn difference(solution: &Solution, truth: &Solution, survey: &Survey) -> f64 {
    error(solution, survey, |index, _| widen(truth.receivers[[0, 0, index]]))
}
