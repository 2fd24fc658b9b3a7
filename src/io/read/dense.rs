//! Samples that follow each other without gaps, as in .npy, raw and RSF files.

use ndarray::ArrayD;

use super::ReadOptions;
use super::layout::{Layout, allocate, make_room};
use super::sample::{ByteOrder, Real, SampleType};
use super::source::{CHUNK, Source};
use crate::error::{Result, refuse};
use crate::memory::readable;

/// Reads the next samples straight into their places, and finishes the file.
pub(super) fn read<T: Real>(
    source: &mut Source,
    sample: SampleType,
    layout: &Layout,
    options: &ReadOptions,
) -> Result<ArrayD<T>> {
    let (size, bytes) = (sample.size(), (layout.count() * sample.size()) as u64);
    if source.remaining() < bytes {
        refuse!(
            "the file is truncated: its header promises {} samples ({}), but it ends {} short of that; copy or \
             download it again",
            layout.count(),
            readable(bytes as f64),
            readable((bytes - source.remaining()) as f64)
        );
    }
    let mut values = allocate::<T>(layout.count(), options)?;
    if !layout.is_in_order() {
        let step = layout.planes_at_once();
        let block = layout.count().min(step * layout.plane());
        make_room((size_of_val(&values[..]) + block * (2 * size + size_of::<T>())) as u64, options)?;
        let (mut planes, mut first) = (vec![T::zeroed(); block], 0);
        source.for_chunks(bytes, block * size, |chunk| {
            let planes = &mut planes[..chunk.len() / size];
            sample.decode(chunk, planes);
            layout.scatter(planes, first, &mut values);
            first += step;
            Ok(())
        })?;
    } else if sample == (SampleType { kind: T::KIND, order: ByteOrder::NATIVE }) {
        source.read_into(bytemuck::cast_slice_mut(&mut values))?;
    } else {
        let mut done = 0;
        source.for_chunks(bytes, CHUNK / size * size, |chunk| {
            sample.decode(chunk, &mut values[done..]);
            done += chunk.len() / size;
            Ok(())
        })?;
    }
    source.finish()?;
    Ok(layout.array(values))
}
