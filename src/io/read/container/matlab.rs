//! MATLAB's level 5 files, which `save -v6` and `-v7` write: tagged elements, each perhaps packed with zlib.
//!
//! Only the arrays' headers are read for the list, so that no array is unpacked before its size is known.

use std::io::Read;
use std::ops::Range;

use flate2::read::ZlibDecoder;

use super::entry::{Entry, MOST_ENTRIES, damaged};
use super::store::Store;
use crate::error::Result;
use crate::io::read::dense::Stored;
use crate::io::read::sample::{ByteOrder, Kind, SampleType};
use crate::io::read::source::{Source, check_deflated, check_expansion};

const FILE_HEADER: u64 = 128;
const TAG: u64 = 8;

/// Types of element.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;

/// Classes of array, and the flag of a complex one.
const STRUCTURE: u64 = 2;
const NUMERIC: Range<u64> = 6..16;
const COMPLEX: u64 = 0x800;

/// The most bytes in an array's dimensions or its fields' names, and the most structures within each other.
const LONGEST_LIST: u64 = 1 << 20;
const DEEPEST: usize = 8;

pub fn list(store: &Store) -> Result<Vec<Entry>> {
    let is_little = store.section(FILE_HEADER - 2, 2).into_source().peek(2)? == b"IM";
    let order = if is_little { ByteOrder::Little } else { ByteOrder::Big };
    let (mut entries, mut start, mut unpacked) = (Vec::new(), FILE_HEADER, 0);
    while start < store.length && entries.len() < MOST_ENTRIES {
        let (kind, size) = tag(&mut store.section(start, TAG).into_source(), order)?;
        if start + TAG + size > store.length {
            return Err(damaged("it ends within an array"));
        }
        if kind != MATRIX && kind != COMPRESSED {
            return Err(damaged(format!("an element has the type {kind}")));
        }
        let variable = Variable { store: store.clone(), order, start, size, is_packed: kind == COMPRESSED };
        let mut source = variable.open()?;
        tag(&mut source, order)?;
        variable.list(&mut source, None, &mut entries)?;
        unpacked += source.position();
        check_expansion(unpacked, store.packed)?;
        start += TAG + size;
    }
    Ok(entries)
}

/// The type and size of the element that follows. One of up to four bytes has a tag of half the length.
fn tag(source: &mut Source, order: ByteOrder) -> Result<(u64, u64)> {
    let mut word = || {
        let mut bytes = [0; 4];
        source.read_into(&mut bytes).map(|()| order.unsigned(&bytes))
    };
    let first = word()?;
    Ok(if first >> 16 == 0 { (first, word()?) } else { (first & 0xffff, first >> 16) })
}

/// The content of a short element.
fn element(source: &mut Source, order: ByteOrder) -> Result<Vec<u8>> {
    let (_, size) = tag(source, order)?;
    if size > LONGEST_LIST {
        return Err(damaged("an array's header has no end"));
    }
    let mut bytes = vec![0; size as usize];
    source.read_into(&mut bytes)?;
    skip_to(source, source.position().next_multiple_of(TAG))?;
    Ok(bytes)
}

fn skip_to(source: &mut Source, position: u64) -> Result<()> {
    source.skip(position.checked_sub(source.position()).ok_or_else(|| damaged("two arrays overlap"))? as usize)
}

/// An element at the top of the file.
#[derive(Clone)]
struct Variable {
    store: Store,
    order: ByteOrder,
    start: u64,
    size: u64,
    is_packed: bool,
}

impl Variable {
    /// Its matrix, from the tag on.
    fn open(&self) -> Result<Source> {
        if !self.is_packed {
            return Ok(self.store.section(self.start, TAG + self.size).into_source());
        }
        let unpacked = || ZlibDecoder::new(self.store.section(self.start + TAG, self.size));
        let length = TAG + tag(&mut Source::member(TAG, unpacked()), self.order)?.1;
        check_deflated(length, self.size, self.store.packed)?;
        // The bytes to spare let the decoder reach its checksum.
        Ok(Source::member(length, unpacked().take(length + TAG)))
    }

    /// Lists the matrix whose tag was just read. A structure's field has its name from outside.
    fn list(&self, source: &mut Source, field: Option<String>, entries: &mut Vec<Entry>) -> Result<()> {
        let order = self.order;
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).split('\0').next().unwrap_or_default().to_owned();
        let flags = element(source, order)?.get(..4).map_or(0, |word| order.unsigned(word));
        // Objects, such as strings and tables, have another header.
        if flags & 0xff >= NUMERIC.end {
            return Ok(());
        }
        let shape = Vec::from_iter(element(source, order)?.chunks_exact(4).map(|word| order.unsigned(word) as usize));
        let own_name = text(&element(source, order)?);
        let name = field.unwrap_or(own_name);
        match flags & 0xff {
            // The nameless array at the end holds the data of the objects.
            _ if name.is_empty() => {}
            STRUCTURE if shape.iter().all(|&length| length == 1) && name.matches('/').count() < DEEPEST => {
                let longest = element(source, order)?.get(..4).map_or(0, |word| order.unsigned(word)).max(1);
                let names = element(source, order)?;
                let mut next = source.position();
                for field in names.chunks(longest as usize).take(MOST_ENTRIES.saturating_sub(entries.len())) {
                    skip_to(source, next)?;
                    let (_, size) = tag(source, order)?;
                    next = source.position() + size;
                    if size > 0 {
                        self.list(source, Some(format!("{name}/{}", text(field))), entries)?;
                    }
                }
            }
            _ if flags & COMPLEX != 0 => entries.push(Entry::unreadable(name, "complex")),
            class if NUMERIC.contains(&class) => entries.push(self.numbers(source, name, shape)?),
            _ => entries.push(Entry::unreadable(name, "text, cells, structures or a sparse matrix")),
        }
        Ok(())
    }

    /// Whatever its class, an array is stored in the smallest type that holds its values.
    fn numbers(&self, source: &mut Source, name: String, shape: Vec<usize>) -> Result<Entry> {
        let (code, size) = tag(source, self.order)?;
        let kind = match code {
            1 => Kind::Signed(1),
            2 => Kind::Unsigned(1),
            3 => Kind::Signed(2),
            4 => Kind::Unsigned(2),
            5 => Kind::Signed(4),
            6 => Kind::Unsigned(4),
            7 => Kind::Float(4),
            9 => Kind::Float(8),
            12 => Kind::Signed(8),
            13 => Kind::Unsigned(8),
            _ => return Err(damaged(format!("the samples of {name} have the type {code}"))),
        };
        let stored = Stored { shape, sample: SampleType { kind, order: self.order }, is_fortran: true };
        if stored.bytes() != size {
            return Err(damaged(format!("the shape of {name} does not match its {size} bytes")));
        }
        let (variable, first) = (self.clone(), source.position());
        let open = move |bytes: Range<u64>| {
            let mut source = variable.open()?;
            skip_to(&mut source, first + bytes.start)?;
            Ok(source)
        };
        Ok(Entry::new(name, stored, Box::new(open)))
    }
}
