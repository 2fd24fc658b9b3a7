//! The fields of nifti1.h and nifti2.h that place and scale a volume. The two differ only in offsets and sizes.

/// Where a field lies and how one entry of it is stored.
#[derive(Clone, Copy)]
enum Field {
    Integer(usize, usize),
    Float(usize, usize),
}
use Field::{Float, Integer};

struct Version {
    size: usize,
    /// The place of "n+1", or of "ni1" where the samples have their own file.
    magic_at: usize,
    digit: u8,
    dim: Field,
    datatype: Field,
    bitpix: Field,
    pixdim: Field,
    vox_offset: Field,
    scaling: Field,
    xyzt_units: Field,
    form_codes: Field,
    quaternion: Field,
    srows: Field,
}

const ONE: Version = Version {
    size: 348,
    magic_at: 344,
    digit: b'1',
    dim: Integer(40, 2),
    datatype: Integer(70, 2),
    bitpix: Integer(72, 2),
    pixdim: Float(76, 4),
    vox_offset: Float(108, 4),
    scaling: Float(112, 4),
    xyzt_units: Integer(123, 1),
    form_codes: Integer(252, 2),
    quaternion: Float(256, 4),
    srows: Float(280, 4),
};

const TWO: Version = Version {
    size: 540,
    magic_at: 4,
    digit: b'2',
    dim: Integer(16, 8),
    datatype: Integer(12, 2),
    bitpix: Integer(14, 2),
    pixdim: Float(104, 8),
    vox_offset: Integer(168, 8),
    scaling: Float(176, 8),
    xyzt_units: Integer(500, 4),
    form_codes: Integer(344, 4),
    quaternion: Float(352, 8),
    srows: Float(400, 8),
};

/// The bytes that [`Header::parse`] may need.
pub const LONGEST: usize = TWO.size;

/// The four bytes after the header that say whether extensions follow.
const EXTENDER: usize = 4;

impl Field {
    fn get<const N: usize>(self, bytes: &[u8], is_big_endian: bool) -> [f64; N] {
        let (Integer(at, size) | Float(at, size)) = self;
        std::array::from_fn(|entry| {
            let mut word = [0; 8];
            word[..size].copy_from_slice(&bytes[at + entry * size..][..size]);
            if is_big_endian {
                word[..size].reverse();
            }
            let (bits, spare) = (u64::from_le_bytes(word), 64 - 8 * size);
            match self {
                Integer(..) => ((bits << spare) as i64 >> spare) as f64,
                Float(_, 4) => f32::from_bits(bits as u32).into(),
                Float(..) => f64::from_bits(bits),
            }
        })
    }

    /// In little-endian order.
    fn set(self, bytes: &mut [u8], values: &[f64]) {
        let (Integer(at, size) | Float(at, size)) = self;
        for (place, &value) in bytes[at..].chunks_exact_mut(size).zip(values) {
            let bits = match self {
                Integer(..) => value as i64 as u64,
                Float(_, 4) => (value as f32).to_bits().into(),
                Float(..) => value.to_bits(),
            };
            place.copy_from_slice(&bits.to_le_bytes()[..size]);
        }
    }
}

/// The fields that place the voxels in the world, under the standard's names.
#[derive(Clone, Debug, PartialEq)]
pub struct Placement {
    /// The handedness of the quaternion's frame, then the size of a voxel.
    pub pixdim: [f64; 4],
    /// 1 for metres, 2 for millimetres, 3 for micrometres.
    pub length_unit: u8,
    pub qform_code: f64,
    pub sform_code: f64,
    /// b, c and d, then the position of voxel 0.
    pub quaternion: [f64; 6],
    pub srows: [f64; 12],
}

pub struct Header {
    pub version: char,
    pub is_big_endian: bool,
    /// Whether the samples are in an .img file beside this one.
    pub is_detached: bool,
    /// The number of axes, then their lengths, fastest first.
    pub dim: [f64; 8],
    pub datatype: i32,
    /// The byte at which the samples begin.
    pub start: f64,
    /// The slope and the intercept.
    pub scaling: [f64; 2],
    pub placement: Placement,
}

impl Header {
    /// The header, if `bytes` begin with one.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut readings = [&ONE, &TWO].into_iter().flat_map(|version| [(version, false), (version, true)]);
        let (version, is_big_endian) = readings.find(|&(version, is_big_endian)| {
            bytes.len() >= version.size
                && Integer(0, 4).get(bytes, is_big_endian) == [version.size as f64]
                && matches!(bytes[version.magic_at..], [b'n', b'+' | b'i', digit, 0, ..] if digit == version.digit)
        })?;
        let is_detached = bytes[version.magic_at + 1] == b'i';
        let ([datatype], [offset], [units]) = (
            version.datatype.get(bytes, is_big_endian),
            version.vox_offset.get(bytes, is_big_endian),
            version.xyzt_units.get(bytes, is_big_endian),
        );
        let [qform_code, sform_code] = version.form_codes.get(bytes, is_big_endian);
        Some(Header {
            version: version.digit.into(),
            is_big_endian,
            is_detached,
            dim: version.dim.get(bytes, is_big_endian),
            datatype: datatype as i32,
            // The standard reads an offset within the header as the first byte after it.
            start: offset.max(if is_detached { 0.0 } else { (version.size + EXTENDER) as f64 }),
            scaling: version.scaling.get(bytes, is_big_endian),
            placement: Placement {
                pixdim: version.pixdim.get(bytes, is_big_endian),
                length_unit: (units as i64 & 7) as u8,
                qform_code,
                sform_code,
                quaternion: version.quaternion.get(bytes, is_big_endian),
                srows: version.srows.get(bytes, is_big_endian),
            },
        })
    }
}

/// The bytes before little-endian 32-bit floats. NIfTI-1, which more programs read, serves if the lengths fit it.
pub fn for_floats(lengths: &[usize], placement: &Placement) -> Vec<u8> {
    const FLOAT32: f64 = 16.0;
    let version = if lengths.iter().all(|&length| i16::try_from(length).is_ok()) { &ONE } else { &TWO };
    let mut bytes = vec![0; version.size + EXTENDER];
    let magic = [b'n', b'+', version.digit, 0, b'\r', b'\n', 0x1a, b'\n'];
    let used = if version.digit == b'1' { 4 } else { 8 };
    bytes[version.magic_at..][..used].copy_from_slice(&magic[..used]);
    let dim = [lengths.len()].into_iter().chain(lengths.iter().copied()).chain([1; 7]).take(8).map(|n| n as f64);
    let fields: [(Field, &[f64]); 11] = [
        (Integer(0, 4), &[version.size as f64]),
        (version.dim, &Vec::from_iter(dim)),
        (version.datatype, &[FLOAT32]),
        (version.bitpix, &[32.0]),
        (version.pixdim, &[placement.pixdim, [1.0; 4]].concat()),
        (version.vox_offset, &[(version.size + EXTENDER) as f64]),
        (version.scaling, &[1.0, 0.0]),
        (version.xyzt_units, &[placement.length_unit.into()]),
        (version.form_codes, &[placement.qform_code, placement.sform_code]),
        (version.quaternion, &placement.quaternion),
        (version.srows, &placement.srows),
    ];
    for (field, values) in fields {
        field.set(&mut bytes, values);
    }
    bytes
}

/// Maps a voxel's indices, with a 1 appended, to its position.
pub type Affine = [[f64; 4]; 3];

impl Placement {
    /// Metres in the unit of length, if the header names one.
    pub fn metres(&self) -> Option<f64> {
        [1.0, 1e-3, 1e-6].get(usize::from(self.length_unit).wrapping_sub(1)).copied()
    }

    /// The sform if it is set, else the qform, else the size of a voxel alone.
    pub fn affine(&self) -> Affine {
        self.sform().or(self.qform()).unwrap_or_else(|| {
            std::array::from_fn(|row| std::array::from_fn(|column| self.voxel()[row] * f64::from(row == column)))
        })
    }

    pub fn voxel(&self) -> [f64; 3] {
        [1, 2, 3].map(|axis| self.pixdim[axis].abs())
    }

    pub fn sform(&self) -> Option<Affine> {
        (self.sform_code > 0.0).then(|| [0, 4, 8].map(|row| std::array::from_fn(|column| self.srows[row + column])))
    }

    pub fn qform(&self) -> Option<Affine> {
        let [b, c, d, offset @ ..] = self.quaternion;
        // In a half turn a is 0, and the root would magnify the rounding of the others.
        let sum = b * b + c * c + d * d;
        let (a, scale) = if 1.0 - sum < 1e-7 { (0.0, sum.sqrt().recip()) } else { ((1.0 - sum).sqrt(), 1.0) };
        let [b, c, d] = [b, c, d].map(|part| part * scale);
        let rotation = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c],
        ];
        let ([i, j, k], handedness) = (self.voxel(), if self.pixdim[0] < 0.0 { -1.0 } else { 1.0 });
        (self.qform_code > 0.0).then(|| {
            [0, 1, 2].map(|row| {
                let [x, y, z] = rotation[row];
                [x * i, y * j, z * k * handedness, offset[row]]
            })
        })
    }
}
