//! Samples that follow each other without gaps, as in .npy, raw and RSF files and in containers.

use std::ops::Range;

use ndarray::ArrayD;

use super::ReadOptions;
use super::layout::{Layout, allocate, count, flag, make_room, squeezed};
use super::sample::{ByteOrder, Real, SampleType};
use super::source::{CHUNK, Source};
use crate::error::{Result, refuse};
use crate::memory::readable;

/// An array whose header cannot be stale.
#[derive(Clone, Debug)]
pub(super) struct Stored {
    /// In the order in which its owner indexes it.
    pub shape: Vec<usize>,
    pub sample: SampleType,
    /// Whether the first index is the fastest.
    pub is_fortran: bool,
}

/// The part of a stored array that is the model.
pub(super) struct Selection {
    pub layout: Layout,
    /// Counted from the array's first byte.
    pub bytes: Range<u64>,
    sample: SampleType,
    /// In a stack whose first index is the fastest, the model's number and how many take turns.
    turn: Option<(usize, usize)>,
}

impl Stored {
    /// Applies `--index` and `--shape`.
    pub fn select(&self, axes: Option<&str>, options: &ReadOptions) -> Result<Selection> {
        let Some(total) = count(&self.shape) else {
            refuse!("the shape {:?} is more than any memory holds; check the file's header", self.shape);
        };
        let shape = match (options.index, &self.shape[..]) {
            (None, all) if squeezed(all).len() > 3 => refuse!(
                "the shape is {all:?}, but a model has 2 or 3 axes; if the first counts the models of a stack, choose \
                 one with --index, from 0"
            ),
            (None, all) => all,
            (Some(index), [models, each @ ..]) if each.len() >= 2 && index < *models => each,
            (Some(index), [models, _, _, ..]) => {
                refuse!("--index is {index}, but the stack has {models} models, which count from 0")
            }
            (Some(_), all) => refuse!("the shape is {all:?}, which is no stack of models; leave --index out"),
        };
        let layout = match &options.shape {
            Some(given) if squeezed(shape).len() < 2 && count(given) == count(shape) => Layout::new(given, axes)?,
            Some(given) if squeezed(given) != squeezed(shape) => {
                refuse!("--shape is {}, but the array has shape {shape:?}; leave --shape out", flag(given))
            }
            _ if self.is_fortran => Layout::new(shape, axes)?.reversed(),
            _ => Layout::new(shape, axes)?,
        };
        let turn = options.index.filter(|_| self.is_fortran).map(|index| (index, self.shape[0]));
        let first = options.index.filter(|_| !self.is_fortran).unwrap_or(0) * layout.count();
        let end = if self.is_fortran { total } else { first + layout.count() };
        let size = self.sample.size() as u64;
        Ok(Selection { layout, bytes: first as u64 * size..end as u64 * size, sample: self.sample, turn })
    }

    /// Saturates where the shape is beyond counting.
    pub fn bytes(&self) -> u64 {
        self.shape.iter().fold(self.sample.size() as u64, |bytes, &length| bytes.saturating_mul(length as u64))
    }
}

impl Selection {
    /// Reads from a `source` that stands at the first of the selection's bytes, and finishes it.
    pub fn read<T: Real>(&self, source: &mut Source, options: &ReadOptions) -> Result<ArrayD<T>> {
        let Some((index, models)) = self.turn else { return read(source, self.sample, &self.layout, options) };
        check_length(source, self.layout.count() * models, self.sample)?;
        let (size, mut stored) = (self.sample.size(), allocate::<T>(self.layout.count(), options)?);
        let (mut seen, mut done) = (0, 0);
        source.for_chunks(self.bytes.end, CHUNK / size * size, |chunk| {
            let own = chunk.chunks_exact(size).skip(done * models + index - seen).step_by(models);
            let words = Vec::from_iter(own.flatten().copied());
            self.sample.decode(&words, &mut stored[done..]);
            (seen, done) = (seen + chunk.len() / size, done + words.len() / size);
            Ok(())
        })?;
        source.finish()?;
        self.layout.arrange(stored, options)
    }
}

/// Refuses unless so many `samples` are left.
pub(super) fn check_length(source: &Source, samples: usize, sample: SampleType) -> Result<()> {
    let bytes = (samples as u64).saturating_mul(sample.size() as u64);
    if source.remaining() < bytes {
        refuse!(
            "the file is truncated: its header promises {samples} samples ({}), but it ends {} short of that; copy or \
             download it again",
            readable(bytes as f64),
            readable((bytes - source.remaining()) as f64)
        );
    }
    Ok(())
}

/// Reads the next samples straight into their places, and finishes the file.
pub(super) fn read<T: Real>(
    source: &mut Source,
    sample: SampleType,
    layout: &Layout,
    options: &ReadOptions,
) -> Result<ArrayD<T>> {
    let (size, bytes) = (sample.size(), (layout.count() * sample.size()) as u64);
    check_length(source, layout.count(), sample)?;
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
