//! Each operation of [`Backend`] as dispatches, with the bytes that they move.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::{Complex32, Complex64};

use super::kernels::{Kernel, NONE, OF_CHANGES, OF_VECTORS, THREADS, Task, WITH_LAST};
use super::stream::Dispatch;
use super::{COMPLEX, Gpu, reduction_parts, reduction_span};
use crate::backend::{Backend, GpuCounts, Relaxation, Vector, Weights};
use crate::error::Result;
use crate::precision::widen;

fn indices(vectors: &[Vector]) -> impl Iterator<Item = usize> {
    vectors.iter().map(|vector| vector.index)
}

/// `task` with a thread to a node, or to four once there are workgroups to spare.
fn spread(task: Task, nodes: usize, members: usize) -> Task {
    let span = if nodes * members < 1 << 20 { THREADS } else { 4 * THREADS };
    Task { groups: nodes.div_ceil(span) as i32, span: span as i32, ..task }
}

impl Gpu {
    /// A task on these vectors, for the members that take the open branches.
    pub(super) fn task(&self, list: impl IntoIterator<Item = usize>) -> Task {
        let gate = self.open_branches.checked_sub(1).map_or(NONE, |depth| self.places.gate(depth) as i32);
        Task { gate, partials: self.places.partials() as i32, ..Task::listing(list) }
    }

    /// What `passes` over a vector move at each node, for all members.
    pub(super) fn bytes(&self, passes: usize) -> usize {
        passes * self.members * COMPLEX
    }

    pub(super) fn at_each_node(&mut self, kernel: Kernel, level: usize, task: Task, bytes_per_node: usize) {
        for slab in &self.levels[level].slabs {
            let (task, bytes) = (spread(task, slab.nodes, self.members), slab.nodes * bytes_per_node);
            self.stream.dispatch(Dispatch { kernel, bindings: &slab.relaxed().bindings, task, bytes });
        }
    }

    /// One workgroup for each member.
    fn once(&mut self, kernel: Kernel, level: usize, task: Task, bytes: usize) {
        let bindings = &self.levels[level].slabs[0].relaxed().bindings;
        self.stream.dispatch(Dispatch { kernel, bindings, task: Task { groups: 1, ..task }, bytes });
    }

    fn sweep(&mut self, level: usize, task: Task, passes: usize) {
        let bytes_per_node = self.bytes(passes);
        for slab in &self.levels[level].slabs {
            let operator = if task.first_term == NONE { slab.applied() } else { slab.relaxed() };
            self.stream.dispatch(Dispatch {
                kernel: Kernel::Stencil,
                bindings: &operator.bindings,
                task: Task { groups: operator.tiles as i32, ..task },
                bytes: slab.nodes * bytes_per_node + operator.bytes,
            });
        }
    }

    /// Leaves the task's inner products as partial sums, and returns how many each has.
    fn sum_products(&mut self, level: usize, task: Task) -> usize {
        let (slabs, members) = (&self.levels[level].slabs, self.members);
        let parts = slabs.iter().map(|slab| reduction_parts(slab.nodes, members)).sum();
        let (mut task, bytes_per_node) = (Task { parts: parts as i32, ..task }, self.bytes(task.count as usize));
        for slab in slabs {
            task.span = reduction_span(slab.nodes, members) as i32;
            task.groups = reduction_parts(slab.nodes, members) as i32;
            let (bindings, bytes) = (&slab.relaxed().bindings, slab.nodes * bytes_per_node);
            self.stream.dispatch(Dispatch { kernel: Kernel::Dots, bindings, task, bytes });
            task.part += task.groups;
        }
        parts
    }

    /// Solves the task's least-squares problem into its record of weights.
    fn minimise(&mut self, level: usize, task: Task) {
        let count = task.count as usize;
        if self.levels[level].small {
            let nodes = self.levels[level].slabs[0].nodes;
            self.once(Kernel::Fit, level, Task { span: nodes as i32, parts: 1, ..task }, nodes * self.bytes(count));
        } else {
            let parts = self.sum_products(level, task);
            let partial_bytes = parts * self.bytes(count * (count + 1) / 2);
            self.once(Kernel::Fit, level, Task { parts: parts as i32, ..task }, 2 * partial_bytes);
        }
    }

    fn transfer(&mut self, kernel: Kernel, from: Vector, to: Vector) {
        let task = Task { operand: from.index as i32, out: to.index as i32, ..self.task([]) };
        let (transfers, passes) = match kernel {
            Kernel::Restrict => (&self.restrictions[from.level], 1),
            _ => (&self.prolongations[to.level], 2),
        };
        for transfer in transfers {
            let nodes = transfer.written.nodes as usize;
            let task = spread(Task { written: transfer.written, ..task }, nodes, self.members);
            let bytes = (transfer.read + passes * nodes) * self.bytes(1);
            self.stream.dispatch(Dispatch { kernel, bindings: &transfer.bindings, task, bytes });
        }
    }
}

impl Backend for Gpu {
    fn upload(&mut self, vector: Vector, member: usize, mut values: &[Complex32]) {
        let level = &self.levels[vector.level];
        for slab in &level.slabs {
            let (own, rest) = values.split_at(slab.nodes);
            self.stream.write(&slab.vectors, level.offset(vector.index, member), cast_slice(own));
            values = rest;
        }
    }

    fn download(&mut self, vector: Vector, member: usize, values: &mut [Complex32]) -> Result<()> {
        let level = &self.levels[vector.level];
        let offset = level.offset(vector.index, member);
        let ranges: Vec<_> =
            level.slabs.iter().map(|slab| (&slab.vectors, offset, (slab.nodes * COMPLEX) as u64)).collect();
        self.stream.read(&ranges, cast_slice_mut(values))
    }

    fn apply(&mut self, x: Vector, y: Vector) {
        self.sweep(x.level, Task { operand: x.index as i32, out: y.index as i32, ..self.task([]) }, 2);
    }

    fn relax(&mut self, &Relaxation { b, x, from_zero, terms, weights, keep_residual }: &Relaxation) {
        let (level, steps) = (x.level, terms.len() - 1);
        let (damping, products) = match weights {
            Weights::Damped(damping) => (damping, NONE),
            Weights::Minimal => (1.0, OF_CHANGES),
        };
        // The last term enters only the weights and the residual.
        let first_term = i32::from(from_zero);
        let last_term = (steps as i32 - i32::from(products == NONE && !keep_residual)).max(first_term);
        let task = Task {
            operand: b.index as i32,
            out: x.index as i32,
            weights: self.places.relaxation() as i32,
            from_zero: from_zero.into(),
            keep_residual: keep_residual.into(),
            products,
            first_term,
            last_term,
            damping,
            ..self.task(indices(terms))
        };
        let passes_over_x = if from_zero { 1 } else { 2 };

        if self.levels[level].small {
            let slab = &self.levels[level].slabs[0];
            let bytes = slab.nodes * self.bytes(1 + passes_over_x + 2 * terms.len()) + slab.relaxed().bytes;
            return self.once(Kernel::RelaxWhole, level, Task { span: slab.nodes as i32, parts: 1, ..task }, bytes);
        }
        for term in first_term..=last_term {
            self.sweep(level, Task { first_term: term, ..task }, if term == first_term { 3 } else { 2 });
        }
        if products != NONE {
            self.minimise(level, task);
        }
        // The residual takes the last term and the diagonal in, and goes out.
        let residual_bytes = if keep_residual { self.bytes(2) + COMPLEX } else { 0 };
        self.at_each_node(Kernel::RelaxFinish, level, task, self.bytes(steps + passes_over_x) + residual_bytes);
    }

    fn restrict(&mut self, fine: Vector, coarse: Vector) {
        self.transfer(Kernel::Restrict, fine, coarse);
    }

    fn prolong(&mut self, coarse: Vector, fine: Vector) {
        self.transfer(Kernel::Prolong, coarse, fine);
    }

    fn dots(&mut self, vectors: &[Vector], w: Vector) -> Result<Vec<Vec<Complex64>>> {
        let pairs = vectors.len();
        if pairs == 0 {
            return self.stream.finish().map(|()| vec![Vec::new(); self.members]);
        }
        let task = Task { products: WITH_LAST, ..self.task(indices(vectors).chain([w.index])) };
        let parts = self.sum_products(w.level, task);
        let mut partials = vec![Complex32::ZERO; self.members * parts * pairs];
        let (scalars, offset) = (self.stream.scalars.clone(), (self.places.partials() * COMPLEX) as u64);
        self.stream.read(&[(&scalars, offset, size_of_val(&partials[..]) as u64)], cast_slice_mut(&mut partials))?;
        let total = |partials: &[Complex32], pair| partials.iter().skip(pair).step_by(pairs).copied().map(widen).sum();
        Ok(partials.chunks(parts * pairs).map(|own| (0..pairs).map(|pair| total(own, pair)).collect()).collect())
    }

    fn combine(&mut self, vectors: &[Vector], weights: &[Vec<Complex32>], out: Vector) {
        let weights = self.stream.give_weights(weights);
        let task = Task { weights, out: out.index as i32, ..self.task(indices(vectors)) };
        self.at_each_node(Kernel::Combine, out.level, task, self.bytes(vectors.len() + 1));
    }

    fn fit(&mut self, target: Vector, basis: &[Vector]) {
        let (list, weights) = (indices(basis).chain([target.index]), self.places.fit(target.level) as i32);
        self.minimise(target.level, Task { products: OF_VECTORS, weights, ..self.task(list) });
    }

    fn combine_fitted(&mut self, from: Option<Vector>, vectors: &[Vector], out: Vector) {
        let task = Task {
            operand: from.map_or(NONE, |from| from.index as i32),
            out: out.index as i32,
            weights: self.places.fit(out.level) as i32,
            ..self.task(indices(vectors))
        };
        self.at_each_node(Kernel::Combine, out.level, task, self.bytes(from.iter().len() + vectors.len() + 1));
    }

    fn begin_branch(&mut self, level: usize, threshold: f32) -> bool {
        let (weights, out) = (self.places.fit(level) as i32, self.places.gate(self.open_branches) as i32);
        self.once(Kernel::Branch, level, Task { weights, out, threshold, ..self.task([]) }, self.bytes(3));
        self.open_branches += 1;
        true
    }

    fn end_branch(&mut self) {
        self.open_branches -= 1;
    }

    fn take_counts(&mut self) -> Option<GpuCounts> {
        Some(self.stream.take_counts())
    }
}
