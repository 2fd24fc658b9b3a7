//! Writers of each format.

use std::io::Write;

use eikohelm::ndarray::{ArrayD, ArrayViewD};

/// `values` as a NumPy type such as `>i2`; the letter `b` stands for IBM floats.
pub fn encoded(values: ArrayViewD<'_, f32>, descr: &str) -> Vec<u8> {
    let size: usize = descr[2..].parse().unwrap();
    let word = |&value: &f32| {
        let bits = match &descr[1..] {
            "f4" => value.to_bits().into(),
            "f8" => f64::from(value).to_bits(),
            "b4" => ibm(value).into(),
            _ => value as i64 as u64,
        };
        let mut bytes = bits.to_le_bytes()[..size].to_vec();
        if descr.starts_with('>') {
            bytes.reverse();
        }
        bytes
    };
    values.iter().flat_map(word).collect()
}

fn ibm(value: f32) -> u32 {
    let (mut fraction, mut exponent) = (f64::from(value.abs()), 64);
    while fraction >= 1.0 {
        (fraction, exponent) = (fraction / 16.0, exponent + 1);
    }
    u32::from(value < 0.0) << 31 | exponent << 24 | (fraction * 16_777_216.0) as u32
}

pub fn npy_header(descr: &str, fortran: bool, shape: &[usize]) -> Vec<u8> {
    let lengths: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let order = if fortran { "True" } else { "False" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({lengths}), }}\n");
    [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat()
}

pub fn npy(values: &ArrayD<f32>, descr: &str, fortran: bool) -> Vec<u8> {
    [npy_header(descr, fortran, values.shape()), encoded(if fortran { values.t() } else { values.view() }, descr)]
        .concat()
}

/// Sets the field that the SEG-Y standard places at `byte`, from 1, in the byte order of `descr`.
pub fn set(header: &mut [u8], byte: usize, size: usize, value: usize, descr: &str) {
    let field = &mut header[byte - 1..][..size];
    field.copy_from_slice(&(value as u64).to_le_bytes()[..size]);
    if descr.starts_with('>') {
        field.reverse();
    }
}

/// Each trace with its header. Those of a cube have line numbers.
pub fn traces(values: &ArrayD<f32>, descr: &str) -> Vec<Vec<u8>> {
    let trace = |(index, samples): (usize, eikohelm::ndarray::ArrayView1<'_, f32>)| {
        let mut header = vec![0; 240];
        set(&mut header, 1, 4, index + 1, descr);
        set(&mut header, 115, 2, samples.len(), descr);
        if let [_, crosslines, _] = *values.shape() {
            set(&mut header, 189, 4, 100 + 2 * (index / crosslines), descr);
            set(&mut header, 193, 4, 30 + index % crosslines, descr);
        }
        [header, encoded(samples.into_dyn(), descr)].concat()
    };
    values.rows().into_iter().enumerate().map(trace).collect()
}

/// SEG-Y's format codes.
pub const SEGY_TYPES: [(&str, usize); 11] = [
    ("b4", 1),
    ("i4", 2),
    ("i2", 3),
    ("f4", 5),
    ("f8", 6),
    ("i3", 7),
    ("i8", 9),
    ("u4", 10),
    ("u2", 11),
    ("u8", 12),
    ("u3", 15),
];

pub fn segy_header(samples: usize, descr: &str) -> Vec<u8> {
    // EBCDIC spaces.
    let mut header = [vec![0x40; 3200], vec![0; 400]].concat();
    set(&mut header, 3221, 2, samples, descr);
    set(&mut header, 3225, 2, SEGY_TYPES.iter().find(|(name, _)| *name == &descr[1..]).unwrap().1, descr);
    header
}

pub fn segy(values: &ArrayD<f32>, descr: &str) -> Vec<u8> {
    [segy_header(*values.shape().last().unwrap(), descr), traces(values, descr).concat()].concat()
}

/// With its samples attached; `entries` follow the lengths.
pub fn rsf(values: &ArrayD<f32>, entries: &str, descr: &str) -> Vec<u8> {
    let lengths: String =
        values.shape().iter().rev().zip(1..).map(|(length, axis)| format!("\tn{axis}={length}\n")).collect();
    let header =
        format!("sfmath\tmodels:\tMon Jan 5\n\n{lengths}\tdata_format=\"native_float\" {entries}\n\tin=\"stdin\"\n");
    [header.as_bytes(), b"\x0c\x0c\x04", &encoded(values.view(), descr)].concat()
}

/// NIfTI of `version` 1 or 2, with voxels of 0.5 × 0.25 × 2 mm. `fields` are set last: offset from 0, type and values.
pub fn nifti(values: &ArrayD<f32>, descr: &str, version: usize, fields: &[(usize, &str, &[f32])]) -> Vec<u8> {
    let types = [("u1", 2.0), ("i2", 4.0), ("i4", 8.0), ("f4", 16.0), ("f8", 64.0), ("u2", 512.0)];
    let datatype = [types.iter().find(|(name, _)| *name == &descr[1..]).unwrap().1];
    let dim = Vec::from_iter([values.ndim()].iter().chain(values.shape()).map(|&length| length as f32));
    let pixdim = [1.0, 0.5, 0.25, 2.0];
    let (mut header, usual): (_, [(usize, &str, &[f32]); 6]) = if version == 1 {
        let header = [&[0; 344][..], b"n+1\0", &[0; 4]].concat();
        let (size, start) = ((0, "i4", &[348.0][..]), (108, "f4", &[352.0][..]));
        (header, [size, (40, "i2", &dim), (70, "i2", &datatype), (76, "f4", &pixdim), start, (123, "i1", &[2.0])])
    } else {
        let header = [&b"....n+2\0\r\n\x1a\n"[..], &[0; 532]].concat();
        let (size, start) = ((0, "i4", &[540.0][..]), (168, "i8", &[544.0][..]));
        (header, [size, (16, "i8", &dim), (12, "i2", &datatype), (104, "f8", &pixdim), start, (500, "i4", &[2.0])])
    };
    for &(at, kind, entries) in usual.iter().chain(fields) {
        let bytes = encoded(eikohelm::ndarray::aview1(entries).into_dyn(), &format!("{}{kind}", &descr[..1]));
        header[at..at + bytes.len()].copy_from_slice(&bytes);
    }
    [header, encoded(values.t(), descr)].concat()
}

/// A row for each depth.
pub fn table(values: &ArrayD<f32>, separator: &str) -> String {
    let row = |row: eikohelm::ndarray::ArrayView1<'_, f32>| {
        Vec::from_iter(row.iter().map(f32::to_string)).join(separator) + "\n"
    };
    values.columns().into_iter().map(row).collect()
}

pub fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}
