//! Built-in models: the paper's, and a head for ultrasound.

mod skull;

use ndarray::{ArrayD, IxDyn};

use crate::acquisition::Transducer;
use crate::error::{Result, refuse};
use crate::model::Model;

/// The names that [`gallery`] knows.
pub const GALLERY: &[&str] = &["wedge", "gaussian", "waveguide", "linear-slowness", "linear", "linear-3d", "skull"];

/// A built-in model with its own source and frequency.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gallery {
    /// The medium.
    pub model: Model,
    /// The middle of the top face, in metres.
    pub source: Vec<f64>,
    /// In hertz.
    pub frequency: f64,
    /// What fires in place of the source, if the model is one for ultrasound.
    pub transducer: Option<Transducer>,
}

/// The built-in model `name`, on its own samples or on `shape`.
///
/// The first four are the unit squares of the paper's accuracy study, scaled to 1 km and km/s. That leaves their
/// frequencies and wavefields as they are.
///
/// ```
/// let wedge = eikohelm::gallery("wedge", Some(&[101, 101]))?;
/// assert_eq!((wedge.model.spacing(), wedge.source), (vec![10.0, 10.0], vec![500.0, 0.0]));
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn gallery(name: &str, shape: Option<&[usize]>) -> Result<Gallery> {
    let square = (&[513, 513][..], &[1e3, 1e3][..]);
    let linear: fn(f64, f64) -> f64 = |_, z| 1.6 + 1.9 * z;
    // Velocities are in km/s, as functions of x and z scaled to 0..1.
    let ((own_shape, extent), frequency, velocity): (_, f64, fn(f64, f64) -> f64) = match name {
        "wedge" => (square, 20.0, |x, z| (0.75 + 0.25 * (20.0 * (4.0 * z.min(1.0 - z) - x - 0.75)).tanh()).recip()),
        "gaussian" => (square, 40.0, |x, z| (2.0 * (x - 0.5).powi(2) + 4.0 * (z - 0.5).powi(2)).exp()),
        "waveguide" => (square, 20.0, |x, _| 1.25 * (1.0 - 0.4 * (-32.0 * (x - 0.5).powi(2)).exp())),
        "linear-slowness" => (square, 70.0, |_, z| (0.4 - 0.32 * z).sqrt().recip()),
        "linear" => ((&[769, 257], &[20e3, 4e3]), 5.5, linear),
        "linear-3d" => ((&[257, 257, 65], &[20e3, 20e3, 4e3]), 2.0, linear),
        "skull" => return skull::case(checked(name, shape, &skull::SHAPE, skull::BYTES)?),
        _ => refuse!("the gallery has no model \"{name}\"; it has {}", GALLERY.join(", ")),
    };
    let (shape, last) = (checked(name, shape, own_shape, 4.0)?, extent.len() - 1);
    let share = |index: &IxDyn, axis: usize| index[axis] as f64 / (shape[axis] - 1) as f64;
    let samples = ArrayD::from_shape_fn(shape, |index| (1e3 * velocity(share(&index, 0), share(&index, last))) as f32);
    let spacing: Vec<f64> = extent.iter().zip(shape).map(|(extent, &n)| extent / (n - 1) as f64).collect();
    let source = extent[..last].iter().map(|extent| extent / 2.0).chain([0.0]).collect();
    Ok(Gallery { model: Model::new(samples, &spacing)?, source, frequency, transducer: None })
}

/// The shape that is asked for, or else the model's `own`, if its samples of so many `bytes` fit in the memory.
fn checked<'a>(name: &str, shape: Option<&'a [usize]>, own: &'a [usize], bytes: f64) -> Result<&'a [usize]> {
    let shape = shape.unwrap_or(own);
    if shape.len() != own.len() || shape.iter().any(|&n| n < 2) {
        refuse!("gallery:{name} is {0}D: its shape needs {0} numbers, each at least 2, not {shape:?}", own.len());
    }
    let bytes = shape.iter().map(|&n| n as f64).product::<f64>() * bytes;
    if bytes > crate::memory::available() as f64 {
        let size = crate::memory::readable(bytes);
        return Err(crate::Error::Memory(format!(
            "gallery:{name} on {shape:?} needs {size} of memory; take fewer samples"
        )));
    }
    Ok(shape)
}
