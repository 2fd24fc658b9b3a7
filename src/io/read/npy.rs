//! NumPy's .npy, versions 1 to 3: a Python dictionary, then the samples.

use super::dense::{self, Stored};
use super::sample::{ByteOrder, Kind, Real, SampleType};
use super::source::Source;
use super::{Contents, Header, ReadOptions};
use crate::error::{Result, refuse};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// An array of numbers needs about a hundred bytes.
const LONGEST_HEADER: usize = 1 << 20;

pub(super) fn read<T: Real>(source: &mut Source, options: &ReadOptions) -> Result<Contents<T>> {
    let stored = header(source)?;
    let selection = stored.select(options.axes.as_deref(), options)?;
    dense::check_length(source, stored.shape.iter().product(), stored.sample)?;
    let spare = source.remaining() - stored.bytes();
    source.skip(selection.bytes.start as usize)?;
    let values = selection.read(source, options)?;
    let notice = (spare > 0).then(|| format!("{spare} bytes after the array were not read; save one array a file"));
    let format = format!("NumPy, {}{}", stored.sample, if stored.is_fortran { ", Fortran order" } else { "" });
    let (axes, header) = (selection.layout.axes, Header::default());
    Ok(Contents { values, axes, format, header, notices: Vec::from_iter(notice) })
}

/// Reads up to the first sample.
pub(super) fn header(source: &mut Source) -> Result<Stored> {
    let dictionary = dictionary(source)?;
    let (Some(descr), Some(is_fortran), Some(shape)) =
        (entry(&dictionary, "descr"), is_fortran(&dictionary), entry(&dictionary, "shape").and_then(shape))
    else {
        refuse!("the .npy header is damaged: it lacks descr, fortran_order or shape; save the array again");
    };
    let Some(sample) = sample_type(descr) else {
        let name: String = descr.chars().take_while(|&letter| letter != ',').take(40).collect();
        refuse!("the array's type is {name}, not a real number; save array.real or array.astype(\"float32\")");
    };
    Ok(Stored { shape, sample, is_fortran })
}

fn dictionary(source: &mut Source) -> Result<String> {
    let (start, length) = match source.peek(12)? {
        [_, _, _, _, _, _, 1, _, length @ .., _, _] if length.len() == 2 => (10, ByteOrder::Little.unsigned(length)),
        [_, _, _, _, _, _, 2 | 3, _, length @ ..] if length.len() == 4 => (12, ByteOrder::Little.unsigned(length)),
        _ => refuse!("the .npy header is truncated, or of a version after 3; save the array again"),
    };
    if length > LONGEST_HEADER as u64 {
        refuse!("the .npy header is damaged: it claims to be {length} bytes long; save the array again");
    }
    let end = start + length as usize;
    let dictionary = String::from_utf8_lossy(&source.peek(end)?[start..]).replace('"', "'");
    source.skip(end)?;
    Ok(dictionary)
}

/// The text from a key's value on.
fn entry<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    Some(dictionary.split_once(&format!("'{key}'"))?.1.trim_start().strip_prefix(':')?.trim_start())
}

fn is_fortran(dictionary: &str) -> Option<bool> {
    let value = entry(dictionary, "fortran_order")?;
    ["False", "True"].iter().position(|word| value.starts_with(word)).map(|index| index == 1)
}

fn shape(value: &str) -> Option<Vec<usize>> {
    let lengths = value.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
    // Python 2 wrote an L after each length.
    lengths.filter(|length| !length.is_empty()).map(|length| length.trim_end_matches('L').parse().ok()).collect()
}

fn sample_type(value: &str) -> Option<SampleType> {
    let code = value.strip_prefix('\'')?.split_once('\'')?.0;
    let order = match code.chars().next()? {
        '<' => ByteOrder::Little,
        '>' => ByteOrder::Big,
        _ => ByteOrder::NATIVE,
    };
    let (letter, size) = code.trim_start_matches(['<', '>', '=', '|']).split_at_checked(1)?;
    let kind = match (letter, size.parse().ok()?) {
        ("f", size @ (2 | 4 | 8 | 16)) => Kind::Float(size),
        ("i", size @ (1 | 2 | 4 | 8)) => Kind::Signed(size),
        ("u", size @ (1 | 2 | 4 | 8)) | ("b", size @ 1) => Kind::Unsigned(size),
        _ => return None,
    };
    Some(SampleType { kind, order })
}
