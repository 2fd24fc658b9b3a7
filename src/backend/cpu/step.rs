//! Stepping, several steps at a time while their nodes are in the cache.
//!
//! A step overwrites the state as it sweeps, and reads only nodes ahead, so the next can follow one slice and one line
//! behind it. A pass takes a few such steps along a strip of lines, and then along the next: time skewing (Wonnacott
//! 2000). The threads' passes follow each other through the grid a strip apart.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex32;
use rayon::prelude::*;

use crate::backend::{Reading, Step, Stepper};
use crate::error::Result;
use crate::simd::{LANES, Lanes, Vectors, vectorized};
use crate::stencil::{Plane, Recurrence, RightSide, Sweep};

/// The nodes that a thread takes at a time outside the passes.
const PIECE: usize = 1 << 16;

/// The steps in a pass.
const DEPTH: usize = 8;

/// The nodes of a strip in one slice. Shorter ones gain less from the cache than they lose by starting its streams anew.
const STRIP: usize = 1 << 13;

/// A force far below any signal. It keeps the state ahead of the wave from subnormal numbers, on which processors crawl.
const FLOOR: f32 = 1e-22;

pub(crate) struct CpuStepper {
    recurrence: Arc<Recurrence>,
    /// e^{iθ}.
    turn: Complex32,
    /// The lines in a strip.
    width: usize,
    /// Sweeps that no pass is using.
    sweeps: Mutex<Vec<Sweep<f32>>>,
    b: Arc<RightSide>,
    gauges: Vec<usize>,
    /// The slices and the lines that hold b, and the steps taken since the start.
    origin: [Range<usize>; 2],
    steps: usize,
    /// The real and imaginary parts of the state, and then of the mean.
    fields: [Plane<f32>; 4],
}

impl CpuStepper {
    pub fn new(recurrence: Arc<Recurrence>) -> Self {
        let ([_, lines], length) = (recurrence.boxes.slices_and_lines(), recurrence.boxes.shape.0[2]);
        let is_whole = recurrence.boxes.shape.0[1] > 1 && lines * length <= 2 * STRIP;
        let width = if is_whole { lines + DEPTH } else { (STRIP / length).max(2 * DEPTH) };
        let (sweeps, b, gauges, origin, fields) = Default::default();
        let turn = crate::precision::narrow(num_complex::Complex64::cis(recurrence.phase));
        CpuStepper { recurrence, turn, width, sweeps, b, gauges, origin, steps: 0, fields }
    }

    fn take_sweep(&self) -> Sweep<f32> {
        let spare = self.sweeps.lock().unwrap_or_else(PoisonError::into_inner).pop();
        spare.unwrap_or_else(|| Sweep::in_strips(&self.recurrence.boxes))
    }

    /// The slices and the lines that the wave has reached after this many `steps`.
    fn reached(&self, steps: usize) -> [Range<usize>; 2] {
        let (all, spread) =
            (self.recurrence.boxes.slices_and_lines(), (steps as f64 * self.recurrence.speed) as usize + 4);
        [0, 1].map(|axis| self.origin[axis].start.saturating_sub(spread)..all[axis].min(self.origin[axis].end + spread))
    }

    fn strips(&self) -> usize {
        (self.recurrence.boxes.slices_and_lines()[1] + DEPTH - 1).div_ceil(self.width)
    }

    /// Takes `steps`, the first of which is number `first`, through the grid. `ahead` counts the slices of all strips that
    /// the pass before has left for good, and `left` those that this one has.
    fn pass(&self, fields: &Fields, first: usize, steps: &[Step], ahead: &AtomicUsize, left: &AtomicUsize) {
        let (boxes, strips) = (&self.recurrence.boxes, self.strips());
        let ([slices, lines], mut product) = (boxes.slices_and_lines(), Plane::line(boxes.longest_run()));
        let mut sweeps: Vec<_> = (0..steps.len()).map(|step| (self.take_sweep(), self.reached(first + step))).collect();
        sweeps.iter_mut().filter(|sweep| sweep.1 != [0..slices, 0..lines]).for_each(|sweep| sweep.0.clear());
        for (strip, front) in
            (0..strips).flat_map(|strip| (0..slices + steps.len() - 1).map(move |front| (strip, front)))
        {
            wait(ahead, (strip + 1).min(strips - 1) * slices + slices.min(front + 3));
            for (behind, (step, (sweep, reached))) in steps.iter().zip(&mut sweeps).enumerate() {
                let Some(slice) = front.checked_sub(behind).filter(|slice| reached[0].contains(slice)) else {
                    continue;
                };
                let [start, end] = [strip, strip + 1].map(|edge| (edge * self.width).saturating_sub(behind));
                for run in boxes.runs_in(slice, start.max(reached[1].start)..end.min(reached[1].end)) {
                    // SAFETY: a run reads two lines into the next strip at most, and its slice and the next two. The pass
                    // before has left those in that strip, and keeps clear of them in later ones, which are wider than it
                    // is deep. The pass after keeps the same distance from this one. The views below end in turn.
                    unsafe {
                        let field = [0, 1].map(|part| boxes.read_by(&run).map(|nodes| fields.read(part, nodes)));
                        sweep.apply(boxes, &run, field, &mut product);
                        let parts = [0, 1, 2, 3].map(|part| fields.write(part, run.nodes.clone()));
                        vectorized!(|simd| self.update(simd, &run.nodes, step, &mut product, parts));
                    }
                }
            }
            left.store(strip * slices + (front + 2).saturating_sub(steps.len()), Ordering::Release);
        }
        self.sweeps.lock().unwrap_or_else(PoisonError::into_inner).extend(sweeps.into_iter().map(|sweep| sweep.0));
    }

    /// Adds to the `product` on `nodes` what it lacks of Re(Ã z − drive b), but for the mass.
    #[inline(always)]
    fn complete(&self, nodes: &Range<usize>, drive: Complex32, v: &[f32], product: &mut [f32]) {
        let (skip, b) = self.b.within(nodes);
        product[skip..].iter_mut().zip(b).for_each(|(sum, b)| *sum -= drive.re * b.re - drive.im * b.im);
        let boxes = &self.recurrence.boxes;
        if let Some(loss) = &boxes.loss {
            product.iter_mut().zip(&loss[nodes.clone()]).zip(v).for_each(|((sum, loss), v)| *sum -= loss * v);
        }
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
        self.complete(nodes, step.drive, v, product);
        let (weights, Complex32 { re: cosine, im: sine }) = (&self.recurrence.weights, self.turn);
        let (sine, cosine, cotangent) = (simd.splat(sine), simd.splat(cosine), simd.splat(cosine / sine));
        let coefficients =
            registers(&weights[nodes.clone()]).iter().zip(registers(&self.recurrence.boxes.mass[nodes.clone()]));
        let states = registers_mut(u).iter_mut().zip(registers_mut(v));
        for ((u, v), ((&weight, &mass), &product)) in states.zip(coefficients.zip(registers(product))) {
            let force = simd.mul(weight, simd.add(simd.plus(product, mass, *u), simd.splat(FLOOR)));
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

    /// The square of the mean's residual on the nodes `along_x`.
    fn square(&self, along_x: Range<usize>) -> f64 {
        let (boxes, [.., re, im]) = (&self.recurrence.boxes, &self.fields);
        let (before, runs) = (boxes.runs(along_x.start.saturating_sub(1)..along_x.start), boxes.runs(along_x));
        let (mut sweeps, mut product, mut square) =
            ([self.take_sweep(), self.take_sweep()], Plane::line(boxes.longest_run()), 0.0);
        let (start, end) = (before.first().unwrap_or(&runs[0]).nodes.start, runs[runs.len() - 1].nodes.end);
        let negated: Vec<f32> = re.window(start as isize, end - start + boxes.reach()).iter().map(|re| -re).collect();
        for (index, run) in before.iter().chain(&runs).enumerate() {
            let part = |plane| Plane::window(plane, run.nodes.start as isize, run.nodes.len() + boxes.reach());
            // The imaginary part of a product is the real part of the product with −ix.
            let parts = [
                ([part(re), part(im)], Complex32::ONE),
                ([part(im), &negated[run.nodes.start - start..]], -Complex32::I),
            ];
            for (sweep, (field, drive)) in sweeps.iter_mut().zip(parts) {
                let mut sums = [0.0; LANES];
                sweep.apply(boxes, run, field.map(|part| boxes.split(part)), &mut product);
                vectorized!(|_simd| {
                    self.complete(&run.nodes, drive, field[1], &mut product);
                    let masses = boxes.mass[run.nodes.clone()].iter().zip(field[0]);
                    product.iter_mut().zip(masses).for_each(|(sum, (mass, u))| *sum += mass * u);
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
        let shape = self.recurrence.boxes.shape;
        let (mut low, mut high, mut nodes) = ([usize::MAX; 2], [0; 2], b.first - b.first % shape.0[2]..0);
        while nodes.start < b.nodes().end {
            nodes.end = nodes.start + shape.0[2];
            if b.within(&nodes).1.iter().any(|&value| value != Complex32::ZERO) {
                let [x, y, _] = shape.node(nodes.start);
                let (x, y) = if shape.0[1] > 1 { (x, y) } else { (0, x) };
                (low, high) = ([low[0].min(x), low[1].min(y)], [high[0].max(x + 1), high[1].max(y + 1)]);
            }
            nodes.start = nodes.end;
        }
        (self.origin, self.steps, self.fields) = ([low[0]..high[0], low[1]..high[1]], 0, Default::default());
        self.fields = [(); 4].map(|()| Plane::zeros(self.recurrence.boxes.shape));
        Ok(())
    }

    fn advance(&mut self, steps: &[Step], anew: bool) -> Result<()> {
        if anew {
            self.fields[2..].par_iter_mut().for_each(|mean| mean.fill(0.0));
        }
        let mut planes = std::mem::take(&mut self.fields);
        let abreast = if self.strips() > 1 {
            self.strips().div_ceil(2).max(2)
        } else {
            self.recurrence.boxes.slices_and_lines()[0].div_ceil(2 * DEPTH)
        };
        let threads = rayon::current_num_threads().min(abreast);
        let passes = steps.len().div_ceil(DEPTH).next_multiple_of(threads).min(steps.len());
        // The first counter stands for a pass that is done.
        let left: Vec<_> = (0..=passes).map(|pass| AtomicUsize::new(if pass == 0 { usize::MAX } else { 0 })).collect();
        let (fields, next) = (Fields::new(&mut planes), AtomicUsize::new(0));
        // Passes are claimed in order, so each waits only for one that is running.
        (0..threads).into_par_iter().for_each(|_| {
            while let Some(pass) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&pass| pass < passes) {
                let own = &steps[pass * steps.len() / passes..(pass + 1) * steps.len() / passes];
                self.pass(&fields, self.steps + pass * steps.len() / passes, own, &left[pass], &left[pass + 1]);
            }
        });
        (self.fields, self.steps) = (planes, self.steps + steps.len());
        Ok(())
    }

    fn read(&mut self) -> Result<Reading> {
        let shape = self.recurrence.boxes.shape;
        let slab = PIECE.div_ceil(shape.strides()[0]).max(16);
        let squares: Vec<f64> =
            (0..shape.0[0] - 1).into_par_iter().step_by(slab).map(|x| self.square(x..x + slab)).collect();
        let [.., re, im] = &self.fields;
        let values = self.gauges.iter().map(|&node| Complex32::new(re[node], im[node])).collect();
        Ok(Reading { residual: squares.iter().sum::<f64>().sqrt(), values })
    }

    fn finish(&mut self) -> Result<Vec<Complex32>> {
        let [u, v, re, im] = std::mem::take(&mut self.fields);
        drop((u, v, std::mem::take(&mut self.b)));
        let mut mean: Vec<Complex32> = crate::memory::zeros(re.len());
        mean.par_chunks_mut(PIECE).zip(re.par_chunks(PIECE).zip(im.par_chunks(PIECE))).for_each(|(mean, (re, im))| {
            mean.iter_mut().zip(re.iter().zip(im)).for_each(|(mean, (&re, &im))| *mean = Complex32::new(re, im));
        });
        Ok(mean)
    }
}

/// Waits for `counter` to reach `least`. The thread that it waits for is mostly running, and nearly there.
fn wait(counter: &AtomicUsize, least: usize) {
    for round in (0_u64..).take_while(|_| counter.load(Ordering::Acquire) < least) {
        if round < 1 << 12 { std::hint::spin_loop() } else { std::thread::yield_now() }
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

// SAFETY: the pointers are only used through `read` and `write`, whose callers keep their ranges apart.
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
    /// Nothing may write these `nodes` of the plane `part` while the view lives.
    unsafe fn read(&self, part: usize, nodes: Range<usize>) -> &[f32] {
        assert!(nodes.start <= nodes.end && nodes.end <= self.length);
        // SAFETY: the range lies within every plane, and stays as it is.
        unsafe { std::slice::from_raw_parts(self.starts[part].add(nodes.start), nodes.len()) }
    }

    /// # Safety
    ///
    /// Nothing else may use these `nodes` of the plane `part` while the view lives.
    #[allow(clippy::mut_from_ref)]
    unsafe fn write(&self, part: usize, nodes: Range<usize>) -> &mut [f32] {
        assert!(nodes.start <= nodes.end && nodes.end <= self.length);
        // SAFETY: the range lies within every plane, and the caller has it alone.
        unsafe { std::slice::from_raw_parts_mut(self.starts[part].add(nodes.start), nodes.len()) }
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
