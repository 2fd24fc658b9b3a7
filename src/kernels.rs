//! The CPU's kernels on seeded data, for benches/kernels.rs. No part of the API: any release may change or remove it.

use std::hint::black_box;
use std::sync::Arc;

use num_complex::Complex32;

use crate::backend::cpu::{Cpu, CpuStepper};
use crate::backend::{Backend, Layout, Level, Relaxation, Step, Stepper, Vector, Weights};
use crate::frequency::Frequency;
use crate::grid::Shape;
use crate::model::Model;
use crate::options::Top;
use crate::scheme::compact::{Compact, Form};
use crate::scheme::face::Profile;
use crate::scheme::layer::{Demand, Layer};
use crate::solver::{Bundle, Factors};
use crate::stencil::{Recurrence, RightSide, samples};

/// Takes a kernel's name, the size of its work, and a call that runs it once.
pub type Visit<'a> = &'a mut dyn FnMut(&str, usize, &mut dyn FnMut());

/// Visits multigrid's kernels on a 3D `grid`. Their work is the least traffic in bytes: each input and each result once.
pub fn multigrid(grid: [usize; 3], visit: Visit) {
    const VALUE: usize = size_of::<Complex32>();
    let (shape, coarse) = (Shape(grid), Vector { level: 1, index: 0 });
    let vectors = [0, 1, 2, 3, 4, 5].map(|index| Vector { level: 0, index });
    let [b, x, ref terms @ .., _] = vectors;
    let [separable, boxes, upwind, edges] = samples::operators(shape);
    let noise = samples::vector(shape, 1);
    let build = |operator: &crate::stencil::Operator| {
        let levels = [(operator.clone(), vectors.len()), (separable.coarser(), 1)];
        let levels = levels.map(|(operator, vectors)| Level { operator, vectors }).into();
        let mut cpu = Cpu::new(&Layout { system: operator.clone(), levels, members: 1 });
        vectors.iter().for_each(|&vector| cpu.upload(vector, 0, &noise));
        cpu
    };
    let mut visit = |name: &str, bytes: usize, run: &mut dyn FnMut()| visit(name, bytes * shape.nodes(), run);

    for (name, operator, couplings) in [
        ("7-point separable", &separable, 0),
        ("7-point packed", &edges.packed(), 3 * VALUE / 2),
        ("27-point stored", &boxes, 7 * VALUE),
        ("27-point packed", &boxes.packed(), 7 * VALUE / 2),
        ("13-point stored", &upwind, 12 * VALUE),
        ("13-point packed", &upwind.packed(), 12 * VALUE / 2),
    ] {
        let mut cpu = build(operator);
        visit(&format!("product/{name}"), couplings + 3 * VALUE, &mut || cpu.apply(b, x));
        for (smoother, weights) in [("Jacobi", Weights::Damped(0.8)), ("GMRES", Weights::Minimal)] {
            let relaxation = Relaxation { b, x, from_zero: true, terms, weights, keep_residual: true };
            visit(&format!("2 steps of {smoother}/{name}"), couplings + 4 * VALUE, &mut || cpu.relax(&relaxation));
        }
    }

    let (mut cpu, weights) = (build(&separable), [vec![Complex32::new(0.3, 0.1); 5]]);
    visit("restriction", VALUE + VALUE / 8, &mut || cpu.restrict(b, coarse));
    visit("prolongation", 2 * VALUE + VALUE / 8, &mut || cpu.prolong(coarse, x));
    visit("5 dots", 6 * VALUE, &mut || drop(black_box(cpu.dots(&vectors[1..], b))));
    visit("combination of 5", 6 * VALUE, &mut || cpu.combine(&vectors[1..], &weights, b));
}

/// The compact scheme at four nodes per wavelength, in a layer of twelve.
fn scheme(model: &Model, frequency: f64) -> Compact {
    let (frequency, top, whole) = (Frequency::real(frequency), Top::Absorbing, model.grid.bounds());
    let (profile, spacing) = (Profile::Rising, frequency.wavelength(model.range[0]) / 4.0);
    let demand = Demand {
        frequency,
        top,
        profile,
        reflection: 0.01,
        sources: whole,
        receivers: whole,
        steady: false,
        nodes: Some(12),
    };
    let layer = Layer::new(model, spacing, &demand);
    let grid = layer.grid(model, spacing);
    Compact::new(model, grid, top, frequency, Form::PLAIN, layer.stretches(grid.shape))
}

/// Visits stepping on the compact scheme of `model`. Its work is in nodes, times steps.
pub fn stepping(model: &Model, frequency: f64, visit: Visit) {
    let boxes = scheme(model, frequency).boxes;
    let (nodes, b) = (boxes.shape.nodes(), Arc::new(RightSide::new(vec![(boxes.shape.nodes() / 2 + 20, 1.0.into())])));
    let mut stepper = CpuStepper::new(Arc::new(Recurrence::new(boxes, 0.8, 0.95)));
    let step = |n: u8| Step { drive: Complex32::cis(0.8 * f32::from(n)), weight: f32::from(n % 3 == 2).into() };
    let steps: Vec<Step> = (0..48).map(step).collect();
    stepper.start(&b, &[]).expect("the CPU does not fail");
    visit("steps", nodes * steps.len(), &mut || stepper.advance(&steps, true).expect("the CPU does not fail"));
}

/// Visits the direct solver on the compact scheme of a 2D `model`. Its work is in nodes, times right-hand sides.
pub fn direct(model: &Model, frequency: f64, visit: Visit) {
    let system = scheme(model, frequency).system();
    let factor = || Factors::new(&system, &|| true).expect("nothing stops it");
    visit("factorisation", system.shape.nodes(), &mut || drop(black_box(factor())));
    let factors = factor();
    for count in [1, 8] {
        let sides: Vec<_> = (0..count).map(|seed| samples::vector(system.shape, seed)).collect();
        let mut bundle = Bundle::new(&factors, sides.len());
        visit(&format!("substitution of {count}"), count * system.shape.nodes(), &mut || {
            bundle.set_dense(&sides);
            factors.solve(&mut bundle);
        });
    }
}
