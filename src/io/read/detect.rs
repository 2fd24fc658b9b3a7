//! Which format a file has.

use super::sample::{Real, Stated};
use super::source::Source;
use super::traces::Traces;
use super::{Contents, ReadOptions, container, nifti, npy, raw, rsf, segy, su, table, text};
use crate::error::{Result, refuse};

/// Formats that are not read: where the signature lies, the signature, the name and the remedy.
const FOREIGN: [(usize, &[u8], &str, &str); 11] = [
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook", "export it as CSV"),
    (0, b"\x0e\x03\x13\x01", "an HDF4 file", "convert it to HDF5"),
    (128, b"DICM", "a DICOM slice", "convert the series to NIfTI"),
    (0, b"NRRD000", "an NRRD volume", "convert it to NIfTI"),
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

/// The same for a file that must be text.
pub(super) fn refuse_all_but_text(source: &mut Source) -> Result<()> {
    if container::Format::find(source)?.is_some() {
        refuse!("this is a workbook or a file of arrays, not text; export a table as CSV");
    }
    refuse_foreign(source)
}

/// The traces of a SEG-Y or SU file. If it is cut short, they do not fill it.
pub(super) fn traces(source: &mut Source, stated: Stated, options: &ReadOptions) -> Result<Option<Traces>> {
    let segy = segy::find(source, stated, options)?;
    let su = su::find(source, stated)?;
    let whole = [&segy, &su].into_iter().flatten().find(|traces| traces.fill(source.remaining()));
    Ok(whole.or(su.as_ref()).or(segy.as_ref()).cloned())
}

/// Tries the formats from the most distinctive to the least.
///
/// `name` is the array or the column that the caller has named.
pub(super) fn read<T: Real>(source: &mut Source, name: Option<&str>, options: &ReadOptions) -> Result<Contents<T>> {
    let stated = Stated::of(options)?;
    refuse_foreign(source)?;
    if let Some(format) = container::Format::find(source)? {
        return container::read(source, format, name, options);
    }
    let unnamed = || match name {
        Some(name) => refuse!("this file holds one array, which has no name such as \"{name}\"; name the file alone"),
        None => Ok(()),
    };
    if source.peek(npy::MAGIC.len())? == npy::MAGIC {
        return unnamed().and_then(|()| npy::read(source, options));
    }
    if let Some(header) = nifti::find(source)? {
        return unnamed().and_then(|()| nifti::read(source, &header, options));
    }
    if options.index.is_some() {
        refuse!("only .npy, .npz, HDF5, netCDF, MATLAB and NIfTI files hold stacks of models; leave --index out");
    }
    if let Some(history) = rsf::History::find(source)? {
        return unnamed().and_then(|()| rsf::read(source, &history, stated, options));
    }
    let raw_fits = raw::fits(source, stated, options)?;
    // Repeated floats can happen to be letters, but hardly digits.
    if text::share_of_numerals(source)?.is_some_and(|share| !raw_fits || share > 0.6) {
        return table::read(source, name, options);
    }
    unnamed()?;
    if raw_fits {
        return raw::read(source, stated, options);
    }
    if let Some(traces) = traces(source, stated, options)? {
        return traces.read(source, options);
    }
    if options.shape.is_some() {
        return raw::read(source, stated, options);
    }
    refuse!(
        "this is not .npy, .npz, SEG-Y, SU, RSF, NIfTI, HDF5, netCDF, MATLAB 5 or later, or text, or it is truncated \
         within its header. If it is raw binary ({} 32-bit samples), give --shape, slowest index first",
        source.remaining() / 4
    );
}
