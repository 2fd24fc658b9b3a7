//! HDF5, and with it netCDF-4 and MATLAB 7.3.

mod lzf;
mod slabs;

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::Read;
use std::sync::Arc;

use hdf5_reader::error::Error as Fault;
use hdf5_reader::reference::resolve_object_reference;
use hdf5_reader::{Dataset, Datatype, FilterRegistry, Hdf5File, OpenOptions, Storage, StorageBuffer};

use super::entry::{Attribute, Dimension, Entry, MOST_ENTRIES};
use super::store::Store;
use crate::error::Result;
use crate::io::read::ReadOptions;
use crate::io::read::dense::Stored;
use crate::io::read::sample::{ByteOrder, Kind, SampleType};
use slabs::refusal;

impl Storage for Store {
    fn len(&self) -> u64 {
        self.length
    }

    fn read_range(&self, offset: u64, length: usize) -> std::result::Result<StorageBuffer, Fault> {
        let mut section = self.section(offset, length as u64);
        if section.remaining() < length as u64 {
            return Err(Fault::UnexpectedEof { offset, needed: length as u64, available: section.remaining() });
        }
        let mut bytes = vec![0; length];
        section.read_exact(&mut bytes)?;
        Ok(StorageBuffer::from_vec(bytes))
    }
}

/// Lists `wanted` even if there are too many arrays to list them all. Links to other files are never followed.
pub fn list(store: &Store, wanted: Option<&str>, options: &ReadOptions) -> Result<Vec<Entry>> {
    let mut filters = FilterRegistry::new();
    filters.register(lzf::FILTER, Box::new(lzf::unpack));
    // Each chunk is read once, so a cache would only take memory.
    let settings = OpenOptions::default().with_chunk_cache_bytes(0).with_filter_registry(filters);
    let settings = settings.with_max_chunk_bytes(u32::MAX as usize);
    let file = Hdf5File::from_storage_with_options(Arc::new(store.clone()), settings).map_err(refusal)?;
    let named = wanted.and_then(|name| Some((name, file.dataset(name).ok()?)));
    let mut datasets = match (datasets(&file), &named) {
        (Ok(datasets), _) => datasets,
        // One dataset of a kind that is not read spoils the list, which only dimension scales need.
        (Err(_), Some((_, dataset))) if dataset.attribute("DIMENSION_LIST").is_err() => Vec::new(),
        (Err(fault), _) => return Err(refusal(fault)),
    };
    if let Some((name, dataset)) = named.filter(|(name, _)| datasets.iter().all(|(listed, _)| listed != name)) {
        datasets.push((name.into(), Ok(dataset)));
    }
    let opened = datasets.iter().filter_map(|(name, dataset)| Some((name, dataset.as_ref().ok()?)));
    let by_address = HashMap::from_iter(opened.map(|(name, dataset)| (dataset.address(), (name.as_str(), dataset))));
    let entry = |(name, dataset): &(String, std::result::Result<Dataset, Fault>)| match dataset {
        Ok(dataset) => entry(store, name, dataset, dimensions(&file, dataset, &by_address), options),
        Err(fault) => Entry::unreadable(name.clone(), fault),
    };
    Ok(datasets.iter().map(entry).collect())
}

type Found = Vec<(String, std::result::Result<Dataset, Fault>)>;

/// Those nearest the root first. A group that is linked twice, or into itself, is entered once.
fn datasets(file: &Hdf5File) -> std::result::Result<Found, Fault> {
    let (mut found, mut entered) = (Vec::new(), HashSet::new());
    let mut groups = VecDeque::from([(String::new(), file.root_group()?)]);
    while let Some((path, group)) = groups.pop_front().filter(|_| found.len() + entered.len() < MOST_ENTRIES) {
        if !entered.insert(group.address()) {
            continue;
        }
        let (children, names) = group.member_names()?;
        // MATLAB keeps the contents of cells and objects in #refs# and #subsystem#.
        for name in children.iter().filter(|name| !name.starts_with('#')).take(MOST_ENTRIES) {
            groups.push_back((format!("{path}{name}/"), group.group(name)?));
        }
        found.extend(names.iter().take(MOST_ENTRIES).map(|name| (format!("{path}{name}"), group.dataset(name))));
    }
    Ok(found)
}

fn entry(store: &Store, name: &str, dataset: &Dataset, dimensions: Vec<Dimension>, options: &ReadOptions) -> Entry {
    let matlab_class = text(dataset, "MATLAB_class");
    let is_other = matlab_class.as_deref() == Some("char") || dataset.attribute("MATLAB_object_decode").is_ok();
    let Some(sample) = sample_type(dataset.dtype()).filter(|_| !is_other) else {
        return Entry::unreadable(name.into(), "not real numbers");
    };
    let shape = Vec::from_iter(dataset.shape().iter().map(|&length| length as usize));
    let mut stored = Stored { shape, sample, is_fortran: matlab_class.is_some() };
    if stored.is_fortran {
        stored.shape.reverse();
    }
    let attribute = |attribute: hdf5_reader::Attribute| {
        let number = || {
            let sample = sample_type(&attribute.datatype)?;
            sample.decoded(attribute.raw_data.get(..sample.size())?).pop()
        };
        let value = number().map(Attribute::Number).or_else(|| attribute.read_string().ok().map(Attribute::Text))?;
        Some((attribute.name, value))
    };
    let open = slabs::opener(dataset.clone(), sample.size(), store.clone(), options.clone());
    Entry {
        dimensions: if stored.is_fortran { Vec::new() } else { dimensions },
        attributes: dataset.attributes().into_iter().filter_map(attribute).collect(),
        ..Entry::new(name.into(), stored, open)
    }
}

fn text(dataset: &Dataset, attribute: &str) -> Option<String> {
    dataset.attribute(attribute).ok()?.read_string().ok()
}

fn sample_type(datatype: &Datatype) -> Option<SampleType> {
    let (kind, order) = match *datatype {
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), byte_order } => (Kind::Float(size.into()), byte_order),
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
            (if signed { Kind::Signed(size.into()) } else { Kind::Unsigned(size.into()) }, byte_order)
        }
        // NumPy's booleans, and labels with names.
        Datatype::Enum { ref base, .. } => return sample_type(base),
        _ => return None,
    };
    let is_big = order == hdf5_reader::ByteOrder::BigEndian;
    Some(SampleType { kind, order: if is_big { ByteOrder::Big } else { ByteOrder::Little } })
}

/// From the dimension scales, which netCDF-4 writes, or the dimensions' labels.
fn dimensions(file: &Hdf5File, dataset: &Dataset, by_address: &HashMap<u64, (&str, &Dataset)>) -> Vec<Dimension> {
    let labels = dataset.attribute("DIMENSION_LABELS").and_then(|labels| labels.read_strings()).unwrap_or_default();
    let lists = dataset.attribute("DIMENSION_LIST").map(|lists| lists.raw_data).unwrap_or_default();
    let (offset_size, mut lists) = (file.superblock().offset_size, lists.chunks_exact(dataset.vlen_reference_size()));
    if labels.is_empty() && lists.len() == 0 {
        return Vec::new();
    }
    let dimension = |axis: usize| {
        let scale = lists.next().and_then(|list| {
            let references = dataset.resolve_vlen_reference_bytes(list, offset_size.into()).ok()?;
            by_address.get(&resolve_object_reference(&references, offset_size).ok()?)
        });
        let label = labels.get(axis).map(String::as_str).filter(|label| !label.is_empty());
        let name = label.or(scale.and_then(|(path, _)| path.rsplit('/').next())).unwrap_or("unnamed").into();
        let is_stub = |scale| text(scale, "NAME").is_some_and(|name| name.starts_with("This is a netCDF dimension"));
        Dimension { name, coordinates: scale.filter(|(_, scale)| !is_stub(scale)).map(|(path, _)| (*path).into()) }
    };
    (0..dataset.ndim()).map(dimension).collect()
}
