//! From the order of a file's samples to the order x, (y,) z, and the memory to hold them.

use ndarray::ArrayD;

use super::ReadOptions;
use super::sample::Real;
use crate::error::{Error, Result, refuse};
use crate::memory;

/// How a file's axes map to the model's.
pub(super) struct Layout {
    /// Samples along each axis that is kept, slowest first.
    lengths: Vec<usize>,
    /// Which of x, (y,) z each of those is.
    targets: Vec<usize>,
    /// The place of each in the shape that the file declares.
    places: Vec<usize>,
    /// The letters that `--axes` would take for this layout.
    pub axes: String,
}

impl Layout {
    /// Drops axes of length one, down to two, and names the rest by `axes`, or else x, (y,) z. `axes` may name the
    /// dropped ones too.
    pub fn new(shape: &[usize], axes: Option<&str>) -> Result<Self> {
        if shape.contains(&0) {
            refuse!("the shape is {shape:?}, which holds no samples; check the file, or --shape");
        }
        if count(shape).is_none() {
            refuse!("the shape {shape:?} is more than any memory holds; check the file's header, or --shape");
        }
        let padded = [&[1, 1][shape.len().min(2)..], shape].concat();
        let mut places: Vec<usize> = (0..padded.len()).collect();
        while places.len() > 2
            && let Some(flat) = places.iter().position(|&place| padded[place] == 1)
        {
            places.remove(flat);
        }
        let usual = match places.len() {
            2 => "xz",
            3 => "xyz",
            _ => refuse!("the shape is {shape:?}, but a model has 2 or 3 axes; save one array of it in its own file"),
        };
        let given = axes.unwrap_or(usual).to_ascii_lowercase().replace([',', ' '], "");
        let names = |all: &str| given.len() == all.len() && all.chars().all(|letter| given.contains(letter));
        let letters: Vec<u8> = if names(usual) {
            given.into_bytes()
        } else if names("xyz") && padded.len() == 3 {
            places.iter().map(|&place| given.as_bytes()[place]).collect()
        } else {
            refuse!(
                "--axes is \"{given}\", but the file has shape {shape:?}; give the letters {usual} in the file's \
                 order, slowest first"
            );
        };
        let targets: Vec<usize> =
            letters.iter().map(|letter| letters.iter().filter(|&other| other < letter).count()).collect();
        let axes = targets.iter().map(|&target| char::from(usual.as_bytes()[target])).collect();
        Ok(Layout { lengths: places.iter().map(|&place| padded[place]).collect(), targets, places, axes })
    }

    /// The same array with its first index fastest, as Fortran stores it.
    pub fn reversed(mut self) -> Self {
        self.lengths.reverse();
        self.targets.reverse();
        self.places.reverse();
        self
    }

    pub fn count(&self) -> usize {
        self.lengths.iter().product()
    }

    /// For each of x, (y,) z, its place in the shape that the file declares.
    pub fn places(&self) -> Vec<usize> {
        self.in_model_order(&self.places)
    }

    fn in_model_order(&self, entries: &[usize]) -> Vec<usize> {
        let mut ordered = vec![0; entries.len()];
        self.targets.iter().zip(entries).for_each(|(&target, &entry)| ordered[target] = entry);
        ordered
    }

    pub fn is_in_order(&self) -> bool {
        self.targets.is_sorted()
    }

    /// The samples in a step along the file's slowest axis.
    pub fn plane(&self) -> usize {
        self.count() / self.lengths[0]
    }

    /// How many planes to move at a time: enough to fill whole cache lines of the result, yet a small part of it.
    pub fn planes_at_once(&self) -> usize {
        (self.lengths[0] / 16).clamp(1, 32).max((1 << 14) / self.plane())
    }

    /// How far a step along each of the file's axes moves in the result.
    fn strides(&self) -> Vec<usize> {
        let shape = self.in_model_order(&self.lengths);
        self.targets.iter().map(|&target| shape[target + 1..].iter().product()).collect()
    }

    /// Where the file's sample number `index` lies in the result.
    pub fn locator(&self) -> impl Fn(usize) -> usize {
        let strides = self.strides();
        move |mut index| {
            let along = |(&length, &stride): (&usize, &usize)| {
                let step = index % length;
                index /= length;
                step * stride
            };
            self.lengths.iter().zip(&strides).rev().map(along).sum()
        }
    }

    /// Moves whole `planes` of the file, from plane number `first` on, to their places in `values`.
    pub fn scatter<T: Real>(&self, planes: &[T], first: usize, values: &mut [T]) {
        let (strides, plane, last) = (self.strides(), self.plane(), self.lengths.len() - 1);
        let (row, count) = (self.lengths[last], planes.len() / plane);
        // Tiles a cache line wide keep both the reads and the writes in a few streams.
        let tiles = (0..row).step_by(16).flat_map(|start| (0..plane / row).map(move |middle| (start, middle)));
        for (start, middle) in tiles {
            for fast in start..row.min(start + 16) {
                let from = middle * row + fast;
                let to = first * strides[0] + middle * strides[1] + fast * strides[last];
                for slow in 0..count {
                    values[to + slow * strides[0]] = planes[from + slow * plane];
                }
            }
        }
    }

    /// The array of `values`, which are in the model's order.
    pub fn array<T>(&self, values: Vec<T>) -> ArrayD<T> {
        ArrayD::from_shape_vec(self.in_model_order(&self.lengths), values).expect("there is a value for each sample")
    }

    /// The array of `stored`, which are in the file's order.
    pub fn arrange<T: Real>(&self, stored: Vec<T>, options: &ReadOptions) -> Result<ArrayD<T>> {
        if self.is_in_order() {
            return Ok(self.array(stored));
        }
        let (mut values, step) = (allocate(stored.len(), options)?, self.planes_at_once());
        for (index, planes) in stored.chunks(step * self.plane()).enumerate() {
            self.scatter(planes, index * step, &mut values);
        }
        Ok(self.array(values))
    }
}

/// The number of samples in `shape`, unless their bytes could not even be counted.
pub(super) fn count(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |total, &length| total.checked_mul(length)).filter(|&total| total < usize::MAX / 64)
}

/// `shape` without its axes of length one.
pub(super) fn squeezed(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length != 1).collect()
}

/// `shape` as `--shape` takes it.
pub(super) fn flag(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(",")
}

pub(super) fn allocate<T: Real>(count: usize, options: &ReadOptions) -> Result<Vec<T>> {
    make_room((count as u64).saturating_mul(size_of::<T>() as u64), options)?;
    Ok(memory::zeros(count))
}

/// Makes room for one more value in a list that is being read.
pub(super) fn grow<T>(values: &mut Vec<T>, options: &ReadOptions) -> Result<()> {
    if values.len() == values.capacity() {
        let more = values.len() / 2 + 64;
        make_room(((values.len() + more) * size_of::<T>()) as u64, options)?;
        values.reserve_exact(more);
    }
    Ok(())
}

/// Refuses unless there is memory for `bytes` more.
pub(super) fn make_room(bytes: u64, options: &ReadOptions) -> Result<()> {
    // Asking the system takes longer than reading a small file.
    let free = if bytes < 1 << 24 { u64::MAX } else { memory::available() };
    let allowed = options.memory.unwrap_or(u64::MAX);
    if bytes <= free.min(allowed) {
        return Ok(());
    }
    let (limit, remedy) = if allowed < free { (allowed, "raise --memory") } else { (free, "use a larger machine") };
    Err(Error::Memory(format!(
        "its samples need {} of memory, but only {} is available; crop or thin the model, or {remedy}",
        memory::readable(bytes as f64),
        memory::readable(limit as f64)
    )))
}
