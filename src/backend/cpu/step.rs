//! Stepping, several steps at a time while their nodes are in the cache.
//!
//! A step overwrites the state as it sweeps, and reads only nodes ahead, so the next can follow one slice and one line
//! behind it. A pass takes a few such steps along a strip of lines, and then along the next: time skewing (Wonnacott
//! 2000). The next pass follows a few slices behind, with its strips set back further. Threads take turns at the passes
//! that can go on, so a slow core holds no other up.
//!
//! Only u is swept. The [`Recurrence`]'s v is (u⁻ − u cos θ) / sin θ, so its part in the force follows from this step's
//! q = Im Ãu and the last one's. A second array, the momentum m, carries that along:
//!
//! ```text
//! δ = m − (2 − 2 cos θ) u − weight (Re(Ãu − drive b) + q cot θ)        u ← u + δ        m ← δ + weight q / sin θ
//! ```

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, TryLockError};

use num_complex::Complex32;
use rayon::prelude::*;

use crate::backend::{Reading, Step, Stepper};
use crate::error::Result;
use crate::simd::{LANES, Lanes, Vectors, vectorized};
use crate::stencil::{Plane, Product, Recurrence, RightSide, Sweep};

/// The nodes that a thread takes at a time outside the passes.
const PIECE: usize = 1 << 16;

/// The steps in a pass.
const DEPTH: usize = 8;

/// The nodes of a strip in one slice. Shorter ones gain less from the cache than they lose by starting its streams anew.
const STRIP: usize = 1 << 13;

/// The slices through which a thread takes a pass before it looks for one that is further behind.
const TURN: usize = 32;

/// The progress of a pass that is done.
const DONE: usize = usize::MAX;

/// A force far below any signal. It keeps the state ahead of the wave from subnormal numbers, on which processors crawl.
const FLOOR: f32 = 1e-22;

pub(crate) struct CpuStepper {
    recurrence: Arc<Recurrence>,
    /// 2 − 2 cos θ, 1 / sin θ and cot θ.
    turn: [f32; 3],
    /// The lines in a strip.
    width: usize,
    /// Sweeps that no pass is using.
    sweeps: Mutex<Vec<Sweep<f32>>>,
    b: Arc<RightSide>,
    gauges: Vec<usize>,
    /// The slices and the lines that hold b, and the steps taken since the start.
    origin: [Range<usize>; 2],
    steps: usize,
    /// u, the momentum, and the real and imaginary parts of the mean.
    fields: [Plane<f32>; 4],
}

/// A few steps on their way through the grid.
struct Pass<'a> {
    /// The number of its first step since the start.
    first: usize,
    steps: &'a [Step],
    /// The lines by which its first step's strips are set back.
    skew: usize,
    /// The next place of its first step, counted through all strips.
    place: usize,
    work: Option<Work>,
}

/// What a pass holds while it is under way.
struct Work {
    /// For each step, its sweep, and the slices and lines that the wave has reached.
    sweeps: Vec<(Sweep<f32>, [Range<usize>; 2])>,
    product: [Plane<f32>; 2],
}

impl CpuStepper {
    pub fn new(recurrence: Arc<Recurrence>) -> Self {
        let ([_, lines], length) = (recurrence.boxes.slices_and_lines(), recurrence.boxes.shape.0[2]);
        let is_whole = recurrence.boxes.shape.0[1] > 1 && lines * length <= 2 * STRIP;
        let width = if is_whole { usize::MAX } else { (STRIP / length).max(2 * DEPTH) };
        let (sweeps, b, gauges, origin, fields) = Default::default();
        let (sine, cosine) = recurrence.phase.sin_cos();
        let turn = [2.0 - 2.0 * cosine, sine.recip(), cosine / sine].map(|factor| factor as f32);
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

    /// Takes `pass` some way through the grid, and says whether it could go at all. `ahead` counts the slices of all
    /// strips that the pass before has left for good, and `left` those that this one has.
    fn go_on(&self, pass: &mut Pass, fields: &Fields, ahead: &AtomicUsize, left: &AtomicUsize) -> bool {
        let (boxes, steps, before) = (&self.recurrence.boxes, pass.steps, pass.place);
        let ([slices, lines], length) = (boxes.slices_and_lines(), boxes.shape.0[2]);
        let (fronts, strips) = (slices + steps.len() - 1, (lines + pass.skew + steps.len() - 1).div_ceil(self.width));
        let places = before.max(pass.skew / self.width * fronts)..strips * fronts;
        for (taken, place) in places.enumerate() {
            let (strip, front) = (place / fronts, place % fronts);
            if taken == TURN || ahead.load(Ordering::Acquire) < strip * slices + slices.min(front + 3) {
                return pass.place > before;
            }
            let Work { sweeps, product: [re, im] } =
                pass.work.get_or_insert_with(|| self.work(pass.first, steps.len()));
            for (behind, (step, (sweep, reached))) in steps.iter().zip(sweeps).enumerate() {
                let Some(slice) = front.checked_sub(behind).filter(|slice| reached[0].contains(slice)) else {
                    continue;
                };
                let [start, end] =
                    [strip, strip + 1].map(|edge| (edge * self.width).saturating_sub(pass.skew + behind));
                for run in boxes.runs_in(slice, start.max(reached[1].start)..end.min(reached[1].end)) {
                    // A slice's first line is held, and the slice before reads into it, so it is left alone.
                    let held = if run.nodes.start == slice * boxes.shape.strides()[0] { length } else { 0 };
                    let nodes = run.nodes.start + held..run.nodes.end;
                    // SAFETY: a run reads two lines past its own at most, in its slice and the next. The pass before has
                    // left those in this strip, and its later strips begin beyond them, as its skew is less by two. The
                    // pass after keeps the same distance from this one. The views below end in turn.
                    unsafe {
                        let field = boxes.read_by(&run).map(|nodes| fields.read(0, nodes));
                        sweep.apply(boxes, &run, field, [re, im]);
                        let parts = [0, 1, 2, 3].map(|part| fields.write(part, nodes.clone()));
                        vectorized!(|simd| self.update(simd, &nodes, step, [&mut re[held..], &mut im[held..]], parts));
                    }
                }
            }
            pass.place = place + 1;
            left.store(strip * slices + (front + 2).saturating_sub(steps.len()), Ordering::Release);
        }
        let sweeps = pass.work.take().into_iter().flat_map(|work| work.sweeps).map(|sweep| sweep.0);
        self.sweeps.lock().unwrap_or_else(PoisonError::into_inner).extend(sweeps);
        left.store(DONE, Ordering::Release);
        pass.place > before
    }

    /// What a pass needs for `count` steps from number `first`.
    fn work(&self, first: usize, count: usize) -> Work {
        let (boxes, [slices, lines]) = (&self.recurrence.boxes, self.recurrence.boxes.slices_and_lines());
        let mut sweeps: Vec<_> = (0..count).map(|step| (self.take_sweep(), self.reached(first + step))).collect();
        sweeps.iter_mut().filter(|sweep| sweep.1 != [0..slices, 0..lines]).for_each(|sweep| sweep.0.clear());
        Work { sweeps, product: [(); 2].map(|()| Plane::line(boxes.longest_run())) }
    }

    /// Takes the `step` on `nodes`, from what their sweep has given.
    #[inline(always)]
    fn update(
        &self,
        simd: impl Vectors,
        nodes: &Range<usize>,
        step: &Step,
        [re, im]: [&mut [f32]; 2],
        [u, momentum, mean_re, mean_im]: [&mut [f32]; 4],
    ) {
        let ((skip, b), Recurrence { boxes, weights, .. }) = (self.b.within(nodes), &*self.recurrence);
        re[skip..].iter_mut().zip(b).for_each(|(sum, b)| *sum -= step.drive.re * b.re - step.drive.im * b.im);
        if let Some(loss) = &boxes.loss {
            im.iter_mut().zip(&loss[nodes.clone()]).zip(&*u).for_each(|((sum, loss), u)| *sum += loss * u);
        }
        let [stiffness, cosecant, cotangent] = self.turn;
        // After the step, v is u tan θ/2 − δ / sin θ.
        let (of_u, of_change) = (
            step.weight * Complex32::new(1.0, stiffness * cosecant / 2.0),
            step.weight * Complex32::new(0.0, -cosecant),
        );
        let count = nodes.len() / LANES;
        let (weights, masses) =
            (registers(&weights[nodes.start..], count), registers(&boxes.mass[nodes.start..], count));
        let (re, im, u, momentum) =
            (registers(re, count), registers(im, count), registers_mut(u, count), registers_mut(momentum, count));
        let (mean_re, mean_im) = (registers_mut(mean_re, count), registers_mut(mean_im, count));
        let is_taken = step.weight != Complex32::ZERO;
        for i in 0..count {
            let force =
                simd.plus(simd.plus(simd.add(re[i], simd.splat(FLOOR)), masses[i], u[i]), simd.splat(cotangent), im[i]);
            let change = simd.minus(simd.minus(momentum[i], simd.splat(stiffness), u[i]), weights[i], force);
            let value = simd.add(u[i], change);
            (u[i], momentum[i]) = (value, simd.plus(change, simd.splat(cosecant), simd.mul(weights[i], im[i])));
            if is_taken {
                mean_re[i] =
                    simd.plus(simd.plus(mean_re[i], simd.splat(of_u.re), value), simd.splat(of_change.re), change);
                mean_im[i] =
                    simd.plus(simd.plus(mean_im[i], simd.splat(of_u.im), value), simd.splat(of_change.im), change);
            }
        }
    }

    /// The square of the mean's residual on the nodes `along_x`.
    fn square(&self, along_x: Range<usize>) -> f64 {
        let (Recurrence { boxes, weights, .. }, [.., re, im]) = (&*self.recurrence, &self.fields);
        let (before, runs) = (boxes.runs(along_x.start.saturating_sub(1)..along_x.start), boxes.runs(along_x));
        let (mut product, mut square) = (Product::new(boxes), 0.0);
        for (index, run) in before.iter().chain(&runs).enumerate() {
            let (nodes, count) = (&run.nodes, run.nodes.len() / LANES);
            let field = [re, im].map(|part| part.window(nodes.start as isize, nodes.len() + boxes.reach()));
            let ([re, im], mut sums) = (product.apply(boxes, run, field), [0.0; LANES]);
            vectorized!(|_simd| {
                self.b.take_from(nodes, [re, im]);
                let values = registers(re, count).iter().zip(registers(im, count));
                for (weights, (re, im)) in registers(&weights[nodes.start..], count).iter().zip(values) {
                    for lane in 0..LANES {
                        sums[lane] += if weights[lane] > 0.0 { re[lane] * re[lane] + im[lane] * im[lane] } else { 0.0 };
                    }
                }
            });
            square += if index < before.len() { 0.0 } else { f64::from(sums.iter().sum::<f32>()) };
        }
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
        let [slices, lines] = self.recurrence.boxes.slices_and_lines();
        let abreast = lines.div_ceil(self.width) * slices.div_ceil(2 * DEPTH);
        let threads = rayon::current_num_threads().min(abreast);
        let count = steps.len().div_ceil(DEPTH).max(threads).min(steps.len());
        let pass = |index: usize| {
            let [start, end] = [index, index + 1].map(|edge| edge * steps.len() / count);
            Mutex::new(Pass {
                first: self.steps + start,
                steps: &steps[start..end],
                skew: start + index,
                place: 0,
                work: None,
            })
        };
        let passes: Vec<_> = (0..count).map(pass).collect();
        // The first counter stands for a pass that is done.
        let left: Vec<_> = (0..=count).map(|pass| AtomicUsize::new(if pass == 0 { DONE } else { 0 })).collect();
        let fields = Fields::new(&mut planes);
        (0..threads).into_par_iter().for_each(|_| {
            let (mut oldest, mut idle) = (0, 0_u64);
            while let Some(open) = (oldest..count).find(|&pass| left[pass + 1].load(Ordering::Acquire) != DONE) {
                let goes_on = |index: usize| match passes[index].try_lock() {
                    Ok(mut pass) => self.go_on(&mut pass, &fields, &left[index], &left[index + 1]),
                    Err(TryLockError::WouldBlock) => false,
                    Err(TryLockError::Poisoned(_)) => panic!("another thread has panicked in this pass"),
                };
                // The last pass comes first, so that all end together.
                (oldest, idle) =
                    (open, if (open..count.min(open + 4 * threads)).rev().any(goes_on) { 0 } else { idle + 1 });
                // What it waits for is mostly running, and nearly there.
                if idle < 1 << 10 { std::hint::spin_loop() } else { std::thread::yield_now() }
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
        let [u, momentum, re, im] = std::mem::take(&mut self.fields);
        drop((u, momentum, std::mem::take(&mut self.b)));
        let mut mean: Vec<Complex32> = crate::memory::zeros(re.len());
        mean.par_chunks_mut(PIECE).zip(re.par_chunks(PIECE).zip(im.par_chunks(PIECE))).for_each(|(mean, (re, im))| {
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
fn registers(values: &[f32], count: usize) -> &[Lanes] {
    &values.as_chunks().0[..count]
}

#[inline(always)]
fn registers_mut(values: &mut [f32], count: usize) -> &mut [Lanes] {
    &mut values.as_chunks_mut().0[..count]
}
