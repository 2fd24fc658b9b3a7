//! NumPy's .npy format, version 1.0: a padded text header, then the values with the last index fastest.

use crate::Complex32;

pub trait Element: bytemuck::Pod {
    /// NumPy's name for the type, without its byte order.
    const KIND: &'static str;
}

impl Element for f32 {
    const KIND: &'static str = "f4";
}

impl Element for f64 {
    const KIND: &'static str = "f8";
}

impl Element for Complex32 {
    const KIND: &'static str = "c8";
}

/// The bytes before values in this machine's byte order.
pub fn header(kind: &str, shape: &[usize]) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    let lengths = crate::text::joined(shape, ", ") + if shape.len() == 1 { "," } else { "" };
    let text = format!("{{'descr': '{order}{kind}', 'fortran_order': False, 'shape': ({lengths}), }}");
    let before = MAGIC.len() + size_of::<u16>();
    let length = (before + text.len() + 1).next_multiple_of(64) - before;
    [MAGIC, &(length as u16).to_le_bytes(), format!("{text:0$}\n", length - 1).as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_header_is_the_one_that_numpy_writes() {
        for (shape, tuple) in [(&[2, 3, 40][..], "(2, 3, 40)"), (&[7], "(7,)")] {
            let text = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': {tuple}, }}");
            let expected = [&b"\x93NUMPY\x01\x00v\x00"[..], format!("{text:117}\n").as_bytes()].concat();
            assert_eq!(super::header("c8", shape), expected);
        }
    }
}
