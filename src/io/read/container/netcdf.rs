//! Classic netCDF, with 32-bit or 64-bit offsets or data.

use std::io::{self, Read};
use std::ops::Range;

use netcdf_reader::classic::data::compute_record_stride;
use netcdf_reader::classic::header::{ClassicHeader, parse_header};
use netcdf_reader::{NcAttribute, NcDimension, NcFormat, NcType, NcVariable};

use super::entry::{Attribute, Dimension, Entry, MOST_ENTRIES, damaged};
use super::store::Store;
use crate::error::Result;
use crate::io::read::dense::Stored;
use crate::io::read::sample::{ByteOrder, Kind, SampleType};
use crate::io::read::source::{Source, unreadable};

const LONGEST_HEADER: u64 = 4 << 20;

pub fn list(store: &Store) -> Result<Vec<Entry>> {
    let variables = header(store)?.variables;
    let stride = compute_record_stride(&variables).map_err(damaged)?;
    Ok(variables.iter().take(MOST_ENTRIES).map(|variable| entry(store, variable, stride)).collect())
}

fn header(store: &Store) -> Result<ClassicHeader> {
    let mut bytes = Vec::new();
    store.section(0, LONGEST_HEADER).read_to_end(&mut bytes).map_err(unreadable)?;
    let format = match bytes.get(3) {
        Some(1) => NcFormat::Classic,
        Some(2) => NcFormat::Offset64,
        _ => NcFormat::Cdf5,
    };
    parse_header(&bytes, format).map_err(damaged)
}

/// Variables along the unlimited dimension take turns, a record each, every `stride` bytes.
fn entry(store: &Store, variable: &NcVariable, stride: u64) -> Entry {
    let kind = match variable.dtype {
        NcType::Byte => Kind::Signed(1),
        NcType::Short => Kind::Signed(2),
        NcType::Int => Kind::Signed(4),
        NcType::Int64 => Kind::Signed(8),
        NcType::UByte => Kind::Unsigned(1),
        NcType::UShort => Kind::Unsigned(2),
        NcType::UInt => Kind::Unsigned(4),
        NcType::UInt64 => Kind::Unsigned(8),
        NcType::Float => Kind::Float(4),
        NcType::Double => Kind::Float(8),
        _ => return Entry::unreadable(variable.name.clone(), "text"),
    };
    let shape = Vec::from_iter(variable.dimensions.iter().map(|dimension| dimension.size as usize));
    let stored = Stored { shape, sample: SampleType { kind, order: ByteOrder::Big }, is_fortran: false };
    let records = stored.shape.first().filter(|_| variable.is_record_var).map_or(1, |&records| records.max(1) as u64);
    let (store, start, record) = (store.clone(), variable.data_offset, (stored.bytes() / records).max(1));
    let end = stride.saturating_mul(records - 1).saturating_add(start).saturating_add(record);
    let open = move |left: Range<u64>| {
        if end > store.length || (records > 1 && stride < record) {
            return Err(damaged("it ends within an array"));
        }
        Ok(Source::member(left.end - left.start, Records { store: store.clone(), start, record, stride, left }))
    };
    let dimension =
        |dimension: &NcDimension| Dimension { name: dimension.name.clone(), coordinates: Some(dimension.name.clone()) };
    let attribute = |NcAttribute { name, value }: &NcAttribute| {
        Some((name.clone(), value.as_string().map(Attribute::Text).or(value.as_f64().map(Attribute::Number))?))
    };
    Entry {
        dimensions: variable.dimensions.iter().map(dimension).collect(),
        attributes: variable.attributes.iter().filter_map(attribute).collect(),
        ..Entry::new(variable.name.clone(), stored, Box::new(open))
    }
}

/// An array's bytes, without those of others between them.
struct Records {
    store: Store,
    start: u64,
    record: u64,
    stride: u64,
    left: Range<u64>,
}

impl Read for Records {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (index, within) = (self.left.start / self.record, self.left.start % self.record);
        let wanted = (self.record - within).min(self.left.end - self.left.start).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let count = self.store.read_at(&mut buffer[..wanted], self.start + index * self.stride + within)?;
        self.left.start += count as u64;
        Ok(count)
    }
}
