//! Which format a file has.

use super::sample::{Real, Stated};
use super::source::Source;
use super::{Contents, ReadOptions, nifti, npy, raw, rsf, segy, su, table, text};
use crate::error::{Result, refuse};

/// Formats that are not read: where the signature lies, the signature, the name and the remedy.
const FOREIGN: [(usize, &[u8], &str, &str); 13] = [
    (0, b"PK\x03\x04", "a zip archive (.npz, .xlsx or .zip)", "unzip it, or export the table as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook", "export it as CSV"),
    (0, b"\x89HDF", "an HDF5 or netCDF-4 file", "save the array with numpy.save"),
    (0, b"CDF\x01", "a netCDF file", "save the array with numpy.save"),
    (0, b"CDF\x02", "a netCDF file", "save the array with numpy.save"),
    (0, b"MATLAB ", "a MATLAB file", "save the array with writematrix or fwrite"),
    (0, b"\x89PNG", "a picture", "save its values with numpy.save"),
    (4, b"1AY&SY", "packed with bzip2", "unpack it first"),
    (0, b"\xfd7zXZ", "packed with xz", "unpack it first"),
    (0, b"\x28\xb5\x2f\xfd", "packed with zstd", "unpack it first"),
    (0, b"\x1f\x8b\x08", "gzipped twice", "unpack it first"),
    (257, b"ustar", "a tar archive", "unpack it first"),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the data with `git lfs pull`"),
];

/// Refuses an empty file, and any format that is known but not read.
pub(super) fn refuse_foreign(source: &mut Source) -> Result<()> {
    let head = source.peek(512)?;
    if head.is_empty() {
        refuse!("the file is empty; copy or save it again");
    }
    match FOREIGN.iter().find(|(at, signature, ..)| head.get(*at..).is_some_and(|rest| rest.starts_with(signature))) {
        Some((.., name, remedy)) => refuse!("this is {name}, which is not read; {remedy}"),
        None => Ok(()),
    }
}

/// Tries the formats from the most distinctive to the least.
pub(super) fn read<T: Real>(source: &mut Source, options: &ReadOptions) -> Result<Contents<T>> {
    let stated = Stated::of(options)?;
    refuse_foreign(source)?;
    if source.peek(npy::MAGIC.len())? == npy::MAGIC {
        return npy::read(source, options);
    }
    if let Some(header) = nifti::find(source)? {
        return nifti::read(source, &header, options);
    }
    if let Some(history) = rsf::History::find(source)? {
        return rsf::read(source, &history, stated, options);
    }
    let raw_fits = raw::fits(source, stated, options)?;
    // Repeated floats can happen to be letters, but hardly digits.
    if text::share_of_numerals(source)?.is_some_and(|share| !raw_fits || share > 0.6) {
        return table::read(source, options);
    }
    if raw_fits {
        return raw::read(source, stated, options);
    }
    let segy = segy::find(source, stated, options)?;
    let su = su::find(source, stated)?;
    let whole = [&segy, &su].into_iter().flatten().find(|traces| traces.fill(source.remaining()));
    if let Some(traces) = whole.or(su.as_ref()).or(segy.as_ref()) {
        return traces.read(source, options);
    }
    if options.shape.is_some() {
        return raw::read(source, stated, options);
    }
    refuse!(
        "this is not .npy, SEG-Y, SU, RSF, NIfTI or text, or it is truncated within its header. If it is raw binary ({} \
         32-bit samples), give --shape, slowest index first",
        source.remaining() / 4
    );
}
