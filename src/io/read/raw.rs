//! Binary files without a header. The shape is given; the size of a sample and the byte order follow from the data.

use super::layout::{Layout, count, flag};
use super::sample::{ByteOrder, Kind, Real, SampleType, Stated};
use super::source::Source;
use super::{Contents, Header, ReadOptions, dense, flat, slips};
use crate::error::{Result, refuse};

/// The bytes from which a type is judged at a time.
const TRIAL: usize = 1 << 16;

/// Whether the file has just the length for `--shape`.
pub(super) fn fits(source: &mut Source, stated: Stated, options: &ReadOptions) -> Result<bool> {
    Ok(match options.shape.as_deref().and_then(count) {
        Some(samples) => framing(source, stated, samples)?.is_some(),
        None => false,
    })
}

/// The kind of sample that fills the file, and the bytes before the first: Fortran frames a record with its length.
fn framing(source: &mut Source, stated: Stated, samples: usize) -> Result<Option<(Kind, usize)>> {
    let length = source.remaining();
    let marker = source.peek(4)?;
    let framed = |bytes| [ByteOrder::Little, ByteOrder::Big].iter().any(|order| order.unsigned(marker) == bytes);
    let kinds = stated.kind.map_or(vec![Kind::Float(4), Kind::Float(8)], |kind| vec![kind]);
    Ok(kinds.into_iter().find_map(|kind| match (samples * kind.size()) as u64 {
        bytes if bytes == length => Some((kind, 0)),
        bytes if bytes + 8 == length && framed(bytes) => Some((kind, 4)),
        _ => None,
    }))
}

pub(super) fn read<T: Real>(source: &mut Source, stated: Stated, options: &ReadOptions) -> Result<Contents<T>> {
    let shape = options.shape.as_deref().unwrap_or_default();
    let layout = Layout::new(shape, options.axes.as_deref())?;
    let Some((kind, marker)) = framing(source, stated, layout.count())? else {
        let size = stated.kind.map_or(4, Kind::size);
        refuse!(
            "--shape {} makes {} samples, or {} bytes at {size} each, but the file has {} bytes; correct --shape, \
             give --sample-type, or check that the file is not truncated",
            flag(shape),
            layout.count(),
            layout.count() * size,
            source.remaining()
        );
    };
    source.skip(marker)?;
    let order = match stated.order {
        Some(order) => order,
        None => byte_order(source, kind)?,
    };
    let sample = SampleType { kind, order };
    if stated.kind.is_none() {
        check_type(source.peek(TRIAL.min(layout.count() * kind.size()))?, sample, shape)?;
    }
    let values = dense::read::<T>(source, sample, &layout, options)?;
    let place = layout.locator();
    let notice = slips::reversed_shape(shape, |index| flat(&values)[place(index)].into());
    let (axes, format) = (layout.axes.clone(), format!("raw, {sample}"));
    Ok(Contents { values, axes, format, header: Header::default(), notices: Vec::from_iter(notice) })
}

/// The order in which the samples make more sense. Water on top may fit both, so the search goes on until one wins.
fn byte_order(source: &Source, kind: Kind) -> Result<ByteOrder> {
    let [little, big] = [ByteOrder::Little, ByteOrder::Big].map(|order| SampleType { kind, order });
    let (mut scan, mut buffer, mut differ) = (source.reopen()?, vec![0; TRIAL], false);
    scan.skip(source.position() as usize)?;
    let is_float = matches!(kind, Kind::Float(4..) | Kind::Ibm);
    while let length @ 1.. = scan.read(&mut buffer)? {
        let bytes = &buffer[..length];
        if bytes.chunks_exact(kind.size()).all(|word| word.iter().eq(word.iter().rev())) {
            continue;
        }
        differ = true;
        if !is_float {
            break;
        }
        match little.count_wild(bytes).cmp(&big.count_wild(bytes)) {
            std::cmp::Ordering::Less => return Ok(ByteOrder::Little),
            std::cmp::Ordering::Greater => return Ok(ByteOrder::Big),
            std::cmp::Ordering::Equal => {}
        }
    }
    if differ {
        refuse!(
            "the samples do not show their byte order; check --shape, or give --sample-type with le or be, as in \
             f32le or i16be"
        );
    }
    Ok(ByteOrder::Little)
}

/// A wrong `--shape` can fit the file's length with the wrong size of sample.
fn check_type(bytes: &[u8], sample: SampleType, shape: &[usize]) -> Result<()> {
    let [single, double] = [4, 8].map(|size| SampleType { kind: Kind::Float(size), ..sample });
    let halves = single.decoded(bytes);
    let pairs = halves.chunks_exact(2).filter(|pair| pair != &[0.0; 2]);
    // Neighbouring samples are alike, but the two halves of a double are not.
    let unlike = pairs.clone().filter(|pair| !(0.02..50.0).contains(&(pair[1] / pair[0]).abs())).count();
    let is_other_size = match sample.size() {
        8 => unlike == 0 && pairs.count() >= 16,
        _ => 4 * unlike > 3 * pairs.count() && double.count_wild(bytes) == 0,
    };
    if is_other_size || 2 * sample.count_wild(bytes) > bytes.len() / sample.size() {
        refuse!(
            "with --shape {} the file would hold {sample}, but its bytes do not look like those; correct --shape, \
             or give --sample-type",
            flag(shape)
        );
    }
    Ok(())
}
