//! The ways in which binary files store a number.

use ndarray::ArrayD;
use rayon::prelude::*;

use super::ReadOptions;
use crate::error::{Result, refuse};

/// What samples are read into.
pub(super) trait Real: bytemuck::Pod + Send + Sync + Into<f64> {
    const KIND: Kind;

    fn from_f64(value: f64) -> Self;
}

impl Real for f32 {
    const KIND: Kind = Kind::Float(4);

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    const KIND: Kind = Kind::Float(8);

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }
}

/// Turns stored numbers into the values that they stand for.
pub(super) fn rescale<T: Real>(values: &mut ArrayD<T>, slope: f64, intercept: f64) {
    if [slope, intercept] != [1.0, 0.0] {
        let scale = |value: &mut T| *value = T::from_f64((*value).into() * slope + intercept);
        let flat = values.as_slice_mut().expect("readers return standard layout");
        flat.par_chunks_mut(1 << 16).for_each(|chunk| chunk.iter_mut().for_each(scale));
    }
}

/// A kind of number, with its size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// IEEE floats of 2, 4 or 8 bytes, or C's `long double` in 16.
    Float(usize),
    /// IBM's hexadecimal floats of 4 bytes.
    Ibm,
    Signed(usize),
    Unsigned(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// The integer in up to 8 bytes.
    #[inline(always)]
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let mut word = [0; 8];
        word[..bytes.len()].copy_from_slice(bytes);
        match self {
            Self::Little => u64::from_le_bytes(word),
            Self::Big => u64::from_be_bytes(word) >> (64 - 8 * bytes.len()),
        }
    }

    #[inline(always)]
    pub fn signed(self, bytes: &[u8]) -> i64 {
        let spare = 64 - 8 * bytes.len();
        (self.unsigned(bytes) << spare) as i64 >> spare
    }
}

/// What `--sample-type` says.
#[derive(Clone, Copy, Default)]
pub(super) struct Stated {
    pub kind: Option<Kind>,
    pub order: Option<ByteOrder>,
}

impl Stated {
    pub fn of(options: &ReadOptions) -> Result<Self> {
        let Some(text) = &options.sample_type else { return Ok(Self::default()) };
        let word = text.to_ascii_lowercase();
        let (name, order) = match (word.strip_suffix("le"), word.strip_suffix("be")) {
            (Some(name), _) => (name, Some(ByteOrder::Little)),
            (_, Some(name)) => (name, Some(ByteOrder::Big)),
            _ => (word.as_str(), None),
        };
        let size = |bits: &str| ["8", "16", "32", "64"].iter().position(|&known| known == bits).map(|power| 1 << power);
        let kind = match name.split_at_checked(1).map(|(letter, bits)| (letter, size(bits))) {
            _ if name == "ibm" => Kind::Ibm,
            Some(("f", Some(size @ 2..))) => Kind::Float(size),
            Some(("i", Some(size))) => Kind::Signed(size),
            Some(("u", Some(size))) => Kind::Unsigned(size),
            _ => refuse!(
                "--sample-type is \"{text}\"; choose f16, f32, f64, ibm, i8 to i64 or u8 to u64, and add le or be \
                 for the byte order, as in f32be"
            ),
        };
        Ok(Stated { kind: Some(kind), order })
    }

    /// The byte orders left open.
    pub fn orders(self) -> Vec<ByteOrder> {
        self.order.map_or(vec![ByteOrder::Little, ByteOrder::Big], |order| vec![order])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SampleType {
    pub kind: Kind,
    pub order: ByteOrder,
}

impl Kind {
    pub fn size(self) -> usize {
        match self {
            Kind::Float(size) | Kind::Signed(size) | Kind::Unsigned(size) => size,
            Kind::Ibm => 4,
        }
    }
}

impl SampleType {
    pub fn size(self) -> usize {
        self.kind.size()
    }

    pub fn decode<T: Real>(self, bytes: &[u8], values: &mut [T]) {
        let order = self.order;
        match self.kind {
            Kind::Ibm => vectorised(bytes, order, values, |word| ibm(u32::from_le_bytes(word))),
            Kind::Float(4) => vectorised(bytes, order, values, |word| f32::from_le_bytes(word).into()),
            Kind::Float(8) => vectorised(bytes, order, values, f64::from_le_bytes),
            Kind::Float(2) => each(bytes, order, values, |word| half::f16::from_le_bytes(word).into()),
            Kind::Float(_) => each(bytes, order, values, |word| long_double(u128::from_le_bytes(word))),
            Kind::Signed(1) => each(bytes, order, values, |word| i8::from_le_bytes(word).into()),
            Kind::Unsigned(1) => each(bytes, order, values, |word| u8::from_le_bytes(word).into()),
            Kind::Signed(2) => each(bytes, order, values, |word| i16::from_le_bytes(word).into()),
            Kind::Signed(4) => each(bytes, order, values, |word| i32::from_le_bytes(word).into()),
            Kind::Unsigned(2) => each(bytes, order, values, |word| u16::from_le_bytes(word).into()),
            Kind::Signed(size) => {
                let words = bytes.chunks_exact(size);
                values.iter_mut().zip(words).for_each(|(value, word)| *value = T::from_f64(order.signed(word) as f64));
            }
            Kind::Unsigned(size) => {
                let words = bytes.chunks_exact(size);
                values
                    .iter_mut()
                    .zip(words)
                    .for_each(|(value, word)| *value = T::from_f64(order.unsigned(word) as f64));
            }
        }
    }

    pub fn decoded(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.size()];
        self.decode(bytes, &mut values);
        values
    }

    /// How many of the samples in `bytes` no physical quantity would have. The wrong byte order or size puts bits
    /// of the fraction into the exponent.
    pub fn count_wild(self, bytes: &[u8]) -> usize {
        let tame = |value: f64| value == 0.0 || value.is_infinite() || (1e-12..1e12).contains(&value.abs());
        self.decoded(bytes).into_iter().filter(|&value| !tame(value)).count()
    }
}

impl std::fmt::Display for SampleType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.kind {
            Kind::Ibm => write!(f, "IBM floats"),
            Kind::Float(size) => write!(f, "{}-bit floats", 8 * size),
            Kind::Signed(size) => write!(f, "{}-bit integers", 8 * size),
            Kind::Unsigned(size) => write!(f, "{}-bit unsigned integers", 8 * size),
        }?;
        match self.order {
            _ if self.size() == 1 => Ok(()),
            ByteOrder::Little => write!(f, ", little-endian"),
            ByteOrder::Big => write!(f, ", big-endian"),
        }
    }
}

/// Applies `value`, which takes little-endian bytes, to each word.
#[inline(always)]
fn each<T: Real, const N: usize>(bytes: &[u8], order: ByteOrder, values: &mut [T], value: impl Fn([u8; N]) -> f64) {
    let pairs = values.iter_mut().zip(bytes.as_chunks::<N>().0);
    match order {
        ByteOrder::Little => {
            for (place, &word) in pairs {
                *place = T::from_f64(value(word));
            }
        }
        ByteOrder::Big => {
            for (place, &(mut word)) in pairs {
                word.reverse();
                *place = T::from_f64(value(word));
            }
        }
    }
}

fn vectorised<T: Real, const N: usize>(
    bytes: &[u8],
    order: ByteOrder,
    values: &mut [T],
    value: impl Fn([u8; N]) -> f64,
) {
    crate::simd::widest(
        #[inline(always)]
        || each(bytes, order, values, value),
    );
}

/// ±fraction · 2⁻²⁴ · 16^(exponent − 64), which an f64 holds exactly.
#[inline(always)]
fn ibm(word: u32) -> f64 {
    let power = 4 * (word >> 24 & 0x7f) + 1023 - 4 * 64 - 24;
    let scale = f64::from_bits(u64::from(word & 1 << 31 | power << 20) << 32);
    f64::from((word & 0xff_ffff) as i32) * scale
}

/// The file does not say which `long double` it holds, so, as in NumPy, it is this processor's: x87's 80 bits
/// with an explicit leading one, or IEEE's 128.
fn long_double(word: u128) -> f64 {
    let (top, fraction) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((word >> 64) as u16, word as u64)
    } else {
        ((word >> 112) as u16, (word >> 49) as u64 | 1 << 63)
    };
    let size = match top & 0x7fff {
        0x7fff if fraction << 1 != 0 => f64::NAN,
        exponent => libm::ldexp(fraction as f64, i32::from(exponent) - 16383 - 63),
    };
    if top >> 15 == 1 { -size } else { size }
}
