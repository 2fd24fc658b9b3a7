//! Files that hold named arrays. Each format lists its arrays; choosing and reading one is the same for all.

mod conventions;
mod entry;
mod hdf5;
mod matlab;
mod netcdf;
mod npz;
mod store;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::layout::squeezed;
use super::sample::Real;
use super::source::Source;
use super::{Contents, ReadOptions};
use crate::error::{Result, refuse};
use entry::Entry;
use store::Store;

#[derive(Clone, Copy)]
pub(super) enum Format {
    /// netCDF-4 and MATLAB 7.3 are HDF5 too, and have their own names.
    Hdf5(&'static str),
    Matlab,
    NetCdf,
    Npz,
}

impl Format {
    /// The format, if the file begins like a container.
    pub fn find(source: &mut Source) -> Result<Option<Self>> {
        // HDF5 may follow a block of other bytes, whose size is a power of two.
        let head = source.peek(8200)?;
        let has = |at: usize, signature: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(signature));
        let is_hdf5 = [0, 512, 1024, 2048, 4096, 8192].into_iter().any(|at| has(at, b"\x89HDF\r\n\x1a\n"));
        Ok(match head {
            _ if is_hdf5 && has(0, b"MATLAB") => Some(Format::Hdf5("MATLAB 7.3")),
            _ if is_hdf5 => Some(Format::Hdf5("HDF5")),
            _ if has(0, b"MATLAB") && (has(124, b"\0\x01IM") || has(124, b"\x01\0MI")) => Some(Format::Matlab),
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => Some(Format::NetCdf),
            [b'P', b'K', 3, 4, ..] => Some(Format::Npz),
            _ => None,
        })
    }

    fn name(self) -> &'static str {
        match self {
            Format::Hdf5(name) => name,
            Format::Matlab => "MATLAB 5",
            Format::NetCdf => "netCDF",
            Format::Npz => ".npz",
        }
    }
}

/// Reads the array called `name`, or the only one that could be a model.
pub(super) fn read<T: Real>(
    source: &mut Source,
    format: Format,
    name: Option<&str>,
    options: &ReadOptions,
) -> Result<Contents<T>> {
    let store = Store::of(source, options)?;
    let name = name.map(|name| name.trim_start_matches('/'));
    let work = || {
        let entries = match format {
            Format::Hdf5(_) => hdf5::list(&store, name, options)?,
            Format::Matlab => matlab::list(&store)?,
            Format::NetCdf => netcdf::list(&store)?,
            Format::Npz => npz::list(&store)?,
        };
        let entry = choose(&entries, name)?;
        let contents = conventions::read(entry, &entries, options)?;
        Ok(Contents { format: format!("{}, array {}, {}", format.name(), entry.name, contents.format), ..contents })
    };
    // The parsers of other crates are not known never to panic. Nothing that they touch outlives this call.
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| refuse!("the {} file is damaged; copy or download it again", format.name()))
}

fn choose<'a>(entries: &'a [Entry], name: Option<&str>) -> Result<&'a Entry> {
    let is_auxiliary = |entry: &Entry| {
        let lists = entries.iter().flat_map(|other| [other.text("bounds"), other.text("coordinates")]).flatten();
        lists.flat_map(str::split_whitespace).any(|listed| listed == entry.name)
    };
    let has_axes = |entry: &&Entry| {
        entry.stored.as_ref().is_ok_and(|stored| stored.bytes() > 0 && squeezed(&stored.shape).len() >= 2)
    };
    let mut models: Vec<&Entry> = entries.iter().filter(has_axes).collect();
    if (2..100).contains(&models.len()) {
        models.retain(|entry| !is_auxiliary(entry));
    }
    let Some(name) = name else {
        return match models[..] {
            [only] => Ok(only),
            [] if entries.is_empty() => refuse!("it holds no arrays; save the model in it"),
            [] => refuse!(
                "none of its arrays has real numbers along 2 or 3 axes: {}; save the model as one that does",
                listed(&Vec::from_iter(entries))
            ),
            [first, ..] => refuse!(
                "several of its arrays could be the model: {}; add a name to the file's, as in FILE:{}",
                listed(&models),
                first.name
            ),
        };
    };
    // MATLAB writes a structure's field as model.vp.
    let called = |name: &str| entries.iter().find(|entry| entry.name == name);
    match called(name).or_else(|| called(&name.replace('.', "/"))) {
        Some(entry) => Ok(entry),
        None if models.is_empty() => refuse!("it has no array \"{name}\", nor any other that could be a model"),
        None => refuse!("it has no array \"{name}\"; choose from {}", listed(&models)),
    }
}

fn listed(entries: &[&Entry]) -> String {
    const SHOWN: usize = 12;
    let described = entries.iter().take(SHOWN).map(|entry| match &entry.stored {
        Ok(stored) => format!("{} {:?}", entry.name, stored.shape),
        Err(cause) => format!("{} ({cause})", entry.name),
    });
    let more = (entries.len() > SHOWN).then(|| format!("and {} more", entries.len() - SHOWN));
    Vec::from_iter(described.chain(more)).join(", ")
}
