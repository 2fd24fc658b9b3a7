//! Stepping, several steps at a time while their nodes are in the cache.
//!
//! A step overwrites the state as it sweeps along x, so the next can follow a block behind it. A pass is a few such
//! steps, and the threads' passes follow each other through the grid in the same way.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex32;
use rayon::prelude::*;

use crate::backend::{Reading, Step, Stepper};
use crate::error::Result;
use crate::simd::{LANES, Lanes, Vectors, vectorized};
use crate::stencil::{Plane, Recurrence, RightSide, Run, Sweep};

/// The least nodes in a block.
const BLOCK: usize = 1 << 14;

/// The bytes that the steps of all passes may keep in the last cache.
const CACHE: usize = 12 << 20;

/// A force far below any signal. It keeps the state ahead of the wave from subnormal numbers, on which processors crawl.
const FLOOR: f32 = 1e-22;

pub(crate) struct CpuStepper {
    recurrence: Arc<Recurrence>,
    /// e^{iθ}.
    turn: Complex32,
    /// The runs of each block of slices.
    blocks: Vec<Vec<Run>>,
    /// The steps in a pass.
    depth: usize,
    /// Sweeps that no pass is using.
    sweeps: Mutex<Vec<Sweep<f32>>>,
    b: Arc<RightSide>,
    gauges: Vec<usize>,
    /// The real and imaginary parts of the state, and then of the mean.
    fields: [Plane<f32>; 4],
}

impl CpuStepper {
    pub fn new(recurrence: Arc<Recurrence>) -> Self {
        let (boxes, area) = (&recurrence.boxes, recurrence.boxes.shape.strides()[0]);
        let slices = BLOCK.div_ceil(area).max(2);
        let blocks = (0..boxes.shape.0[0] - 1).step_by(slices).map(|x| boxes.runs(x..x + slices)).collect();
        let depth = (CACHE / (40 * slices * area * rayon::current_num_threads())).clamp(2, 8);
        let (sweeps, b, gauges, fields) = Default::default();
        let turn = crate::precision::narrow(num_complex::Complex64::cis(recurrence.phase));
        CpuStepper { recurrence, turn, blocks, depth, sweeps, b, gauges, fields }
    }

    fn take_sweep(&self) -> Sweep<f32> {
        let spare = self.sweeps.lock().unwrap_or_else(PoisonError::into_inner).pop();
        spare.unwrap_or_else(|| Sweep::new(&self.recurrence.boxes))
    }

    /// Takes `steps` through all blocks. `ahead` counts the blocks that the pass before has left for good, and `left`
    /// those that this one has.
    fn pass(&self, fields: &Fields, steps: &[Step], ahead: &AtomicUsize, left: &AtomicUsize) {
        let (boxes, count) = (&self.recurrence.boxes, self.blocks.len());
        let mut sweeps: Vec<_> = steps.iter().map(|_| self.take_sweep()).collect();
        let mut product = Plane::zeros(crate::grid::Shape([1, 1, boxes.longest_run()]));
        for front in 0..count + steps.len() - 1 {
            while ahead.load(Ordering::Acquire) < count.min(front + 2) {
                std::thread::yield_now();
            }
            for (behind, (step, sweep)) in steps.iter().zip(&mut sweeps).enumerate() {
                for run in front.checked_sub(behind).and_then(|block| self.blocks.get(block)).into_iter().flatten() {
                    // SAFETY: a block has two slices or more, so a run reaches no further than the next block. The pass
                    // before has left that one, and the pass after keeps a whole block behind those not yet left.
                    let [u, v, re, im] = unsafe { fields.parts(run.nodes.start..run.nodes.end + boxes.reach()) };
                    sweep.apply(boxes, run, [u, v], &mut product);
                    vectorized!(|simd| {
                        self.update(simd, &run.nodes, step, &mut product, [u, v, re, im]);
                    });
                }
            }
            left.store((front + 2).saturating_sub(steps.len()), Ordering::Release);
        }
        self.sweeps.lock().unwrap_or_else(PoisonError::into_inner).append(&mut sweeps);
    }

    /// Completes the `product` on `nodes` to Re(Ã z − drive b).
    #[inline(always)]
    fn complete(&self, nodes: &Range<usize>, drive: Complex32, [u, v]: [&[f32]; 2], product: &mut [f32]) {
        let (skip, b) = self.b.within(nodes);
        product[skip..].iter_mut().zip(b).for_each(|(sum, b)| *sum -= drive.re * b.re - drive.im * b.im);
        let boxes = &self.recurrence.boxes;
        if let Some(loss) = &boxes.loss {
            product.iter_mut().zip(&loss[nodes.clone()]).zip(v).for_each(|((sum, loss), v)| *sum -= loss * v);
        }
        product.iter_mut().zip(&boxes.mass[nodes.clone()]).zip(u).for_each(|((sum, mass), u)| *sum += mass * u);
    }

    #[inline(always)]
    fn update(
        &self,
        simd: impl Vectors,
        nodes: &Range<usize>,
        step: &Step,
        product: &mut [f32],
        fields: [&mut [f32]; 4],
    ) {
        let [u, v, re, im] = fields;
        self.complete(nodes, step.drive, [u, v], product);
        let (weights, Complex32 { re: cosine, im: sine }) = (&self.recurrence.weights, self.turn);
        let (sine, cosine, cotangent) = (simd.splat(sine), simd.splat(cosine), simd.splat(cosine / sine));
        let forces = registers(&weights[nodes.clone()]).iter().zip(registers(product));
        for ((u, v), (&weight, &product)) in registers_mut(u).iter_mut().zip(registers_mut(v)).zip(forces) {
            let force = simd.mul(weight, simd.add(product, simd.splat(FLOOR)));
            (*u, *v) = (
                simd.sub(simd.minus(simd.mul(cosine, *u), sine, *v), force),
                simd.plus(simd.plus(simd.mul(sine, *u), cosine, *v), cotangent, force),
            );
        }
        if step.weight != Complex32::ZERO {
            for ((re, im), (&u, &v)) in re[..nodes.len()].iter_mut().zip(im).zip(u.iter().zip(&*v)) {
                Complex32 { re: *re, im: *im } = Complex32::new(*re, *im) + step.weight * Complex32::new(u, v);
            }
        }
    }

    /// The square of the mean's residual on a group of blocks.
    fn square(&self, blocks: &[Vec<Run>]) -> f64 {
        let (boxes, [.., re, im]) = (&self.recurrence.boxes, &self.fields);
        let first = blocks[0][0].nodes.start / boxes.shape.strides()[0];
        let (before, mut sweeps) = (boxes.runs(first.saturating_sub(1)..first), [self.take_sweep(), self.take_sweep()]);
        let (mut product, mut square) = (vec![0.0; boxes.longest_run()], 0.0);
        let (start, end) =
            (before.first().unwrap_or(&blocks[0][0]).nodes.start, blocks.concat().pop().map_or(0, |run| run.nodes.end));
        let negated: Vec<f32> = re.window(start as isize, end - start + boxes.reach()).iter().map(|re| -re).collect();
        for (index, run) in before.iter().chain(blocks.iter().flatten()).enumerate() {
            let part = |plane| Plane::window(plane, run.nodes.start as isize, run.nodes.len() + boxes.reach());
            // The imaginary part of a product is the real part of the product with −ix.
            let parts = [
                ([part(re), part(im)], Complex32::ONE),
                ([part(im), &negated[run.nodes.start - start..]], -Complex32::I),
            ];
            for (sweep, (field, drive)) in sweeps.iter_mut().zip(parts) {
                let mut sums = [0.0; LANES];
                sweep.apply(boxes, run, field, &mut product);
                vectorized!(|_simd| {
                    self.complete(&run.nodes, drive, field, &mut product);
                    for (weights, values) in
                        registers(&self.recurrence.weights[run.nodes.clone()]).iter().zip(registers(&product))
                    {
                        for lane in 0..LANES {
                            sums[lane] += if weights[lane] > 0.0 { values[lane] * values[lane] } else { 0.0 };
                        }
                    }
                });
                square += if index < before.len() { 0.0 } else { f64::from(sums.iter().sum::<f32>()) };
            }
        }
        self.sweeps.lock().unwrap_or_else(PoisonError::into_inner).extend(sweeps);
        square
    }
}

impl Stepper for CpuStepper {
    fn start(&mut self, b: &Arc<RightSide>, gauges: &[usize]) -> Result<()> {
        (self.b, self.gauges) = (b.clone(), gauges.to_vec());
        self.fields = Default::default();
        self.fields = [(); 4].map(|()| Plane::zeros(self.recurrence.boxes.shape));
        Ok(())
    }

    fn advance(&mut self, steps: &[Step], anew: bool) -> Result<()> {
        if anew {
            self.fields[2..].par_iter_mut().for_each(|mean| mean.fill(0.0));
        }
        let mut planes = std::mem::take(&mut self.fields);
        let threads = rayon::current_num_threads().min(self.blocks.len().div_ceil(4));
        let passes = steps.len().div_ceil(self.depth).next_multiple_of(threads).min(steps.len());
        // The first counter stands for a pass that is done.
        let left: Vec<_> = (0..=passes).map(|pass| AtomicUsize::new(if pass == 0 { usize::MAX } else { 0 })).collect();
        let (fields, next) = (Fields::new(&mut planes), AtomicUsize::new(0));
        // Passes are claimed in order, so each waits only for one that is running.
        (0..threads).into_par_iter().for_each(|_| {
            while let Some(pass) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&pass| pass < passes) {
                let own = &steps[pass * steps.len() / passes..(pass + 1) * steps.len() / passes];
                self.pass(&fields, own, &left[pass], &left[pass + 1]);
            }
        });
        self.fields = planes;
        Ok(())
    }

    fn read(&mut self) -> Result<Reading> {
        let squares: Vec<f64> = self.blocks.par_chunks(8).map(|blocks| self.square(blocks)).collect();
        let [.., re, im] = &self.fields;
        let values = self.gauges.iter().map(|&node| Complex32::new(re[node], im[node])).collect();
        Ok(Reading { residual: squares.iter().sum::<f64>().sqrt(), values })
    }

    fn finish(&mut self) -> Result<Vec<Complex32>> {
        let [u, v, re, im] = std::mem::take(&mut self.fields);
        drop((u, v, std::mem::take(&mut self.b)));
        let mut mean: Vec<Complex32> = crate::memory::zeros(re.len());
        mean.par_chunks_mut(BLOCK).zip(re.par_chunks(BLOCK).zip(im.par_chunks(BLOCK))).for_each(|(mean, (re, im))| {
            mean.iter_mut().zip(re.iter().zip(im)).for_each(|(mean, (&re, &im))| *mean = Complex32::new(re, im));
        });
        Ok(mean)
    }
}

/// Planes that several threads write, each its own part.
struct Fields<'a> {
    /// Each plane's first node.
    starts: [*mut f32; 4],
    /// The values that may be reached from there.
    length: usize,
    planes: std::marker::PhantomData<&'a mut f32>,
}

// SAFETY: the pointers are only used through `parts`, whose callers keep their ranges apart.
unsafe impl Sync for Fields<'_> {}

impl<'a> Fields<'a> {
    fn new(planes: &'a mut [Plane<f32>; 4]) -> Self {
        let tails = planes.each_mut().map(|plane| {
            let (all, first) = plane.padded_mut();
            &mut all[first.unsigned_abs()..]
        });
        let length = tails.iter().map(|tail| tail.len()).min().unwrap_or(0);
        Fields { starts: tails.map(<[f32]>::as_mut_ptr), length, planes: std::marker::PhantomData }
    }

    /// # Safety
    ///
    /// Nothing else may use these `nodes` while the parts live.
    #[allow(clippy::mut_from_ref)]
    unsafe fn parts(&self, nodes: Range<usize>) -> [&mut [f32]; 4] {
        assert!(nodes.start <= nodes.end && nodes.end <= self.length);
        // SAFETY: the range lies within every plane, and the caller has it alone.
        self.starts.map(|start| unsafe { std::slice::from_raw_parts_mut(start.add(nodes.start), nodes.len()) })
    }
}

#[inline(always)]
fn registers(values: &[f32]) -> &[Lanes] {
    values.as_chunks().0
}

#[inline(always)]
fn registers_mut(values: &mut [f32]) -> &mut [Lanes] {
    values.as_chunks_mut().0
}
