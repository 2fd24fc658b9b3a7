//! Solutions are judged by their residual, which is computed apart from the factors and in f64.

use std::f32::consts::{FRAC_PI_3, SQRT_2, TAU};
use std::sync::atomic::{AtomicUsize, Ordering};

use num_complex::{Complex32, Complex64};

use super::dense::{Elimination, Triangle};
use super::dissection::{Costs, Region};
use super::tree::Branch;
use super::{Bundle, Factors};
use crate::grid::Shape;
use crate::simd::{Portable, Vectors, vectorized};
use crate::stencil::samples::{noise, operators, vector};
use crate::stencil::{Coupling, Field, Operator, Pattern, RightSide, Split};

/// The compact stencil, with `ppw(x, z)` nodes per wavelength and a PML of `layer` nodes on all sides.
fn helmholtz(shape: Shape, layer: usize, ppw: impl Fn(usize, usize) -> f32 + Sync) -> Operator {
    let stretch = |axis: usize, at: f32| {
        let depth = (layer as f32 - at).max(at + 1.0 + layer as f32 - shape.0[axis] as f32).max(0.0);
        1.0 + Complex32::from_polar(if layer == 0 { 0.0 } else { 2.0 * (depth / layer as f32).powi(2) }, -FRAC_PI_3)
    };
    let mass = |axis: usize, node: usize| stretch(axis, node as f32);
    // The edge before `node`.
    let link = |axis: usize, node: usize| stretch(axis, node as f32 - 0.5).inv();
    let square = |kh: f32| 4.0 * (kh / 2.0).sin().powi(2);
    // The cell before the node along both axes.
    let cell = |x: usize, z: usize| {
        let (s, d) = (square(TAU / ppw(x, z)), square(TAU / ppw(x, z) / SQRT_2));
        link(0, x) * link(2, z) * (2.0 * d - s) / (d * d)
    };
    let diagonal = Split::from_fn(shape, |[x, _, z]| {
        (link(0, x) + link(0, x + 1)) * mass(2, z) + (link(2, z) + link(2, z + 1)) * mass(0, x)
            - (cell(x, z) + cell(x + 1, z) + cell(x, z + 1) + cell(x + 1, z + 1))
            - mass(0, x) * mass(2, z) * square(TAU / ppw(x, z))
    });
    let pattern = Pattern::boxes(shape);
    let plane = |&offset: &[isize; 3]| {
        Split::from_fn(shape, |node @ [x, _, z]| match offset {
            _ if shape.neighbour(node, offset).is_none() => Complex32::ZERO,
            [0, 0, 1] => cell(x, z + 1) + cell(x + 1, z + 1) - link(2, z + 1) * mass(0, x),
            [1, 0, 0] => cell(x + 1, z) + cell(x + 1, z + 1) - link(0, x + 1) * mass(2, z),
            _ => -cell(x + 1, z + 1),
        })
    };
    let planes = pattern.offsets.iter().map(plane).collect();
    Operator { shape, diagonal, coupling: Coupling::Stored(pattern, planes) }
}

fn point(shape: Shape, index: usize) -> Vec<Complex32> {
    let mut values = vec![Complex32::ZERO; shape.nodes()];
    values[index] = Complex32::new(0.6, -0.8);
    values
}

fn sparse(b: &[Complex32]) -> RightSide {
    RightSide::new(
        b.iter()
            .map(|b| Complex64::new(b.re.into(), b.im.into()))
            .enumerate()
            .filter(|b| b.1 != Complex64::ZERO)
            .collect(),
    )
}

fn residual(operator: &Operator, b: &[Complex32], x: &[Complex32]) -> f64 {
    let b = sparse(b);
    operator.residual_norm(&b, &Field { values: x.to_vec(), remainder: Vec::new() }) / b.norm()
}

fn solve(factors: &Factors, vectors: &mut [Vec<Complex32>]) {
    let mut bundle = Bundle::new(factors, vectors.len());
    bundle.set_dense(vectors);
    factors.solve(&mut bundle);
    vectors.swap_with_slice(&mut bundle.vectors());
}

fn factor(operator: &Operator) -> Factors {
    Factors::new(operator, &|| true).unwrap()
}

/// The relative residual after each of `passes` steps of iterative refinement.
fn refine(operator: &Operator, b: &[Complex32], passes: usize) -> Vec<f64> {
    let (factors, b, mut x) = (factor(operator), sparse(b), Field::default());
    let pass = |_| {
        let mut correction = [operator.residual(&b, &x, 1.0)];
        solve(&factors, &mut correction);
        x.add(std::mem::take(&mut correction[0]), 1.0);
        operator.residual_norm(&b, &x) / b.norm()
    };
    (0..passes).map(pass).collect()
}

#[test]
fn solves_five_and_nine_points_on_any_grid() {
    let small = (2..12).flat_map(|nx| (2..12).map(move |nz| [nx, nz]));
    for [nx, nz] in small.chain([[2, 1500], [1100, 3], [17, 33], [64, 64], [101, 77]]) {
        let shape = Shape([nx, 1, nz]);
        for operator in &operators(shape)[..2] {
            let residuals = refine(operator, &vector(shape, 3), 1);
            assert!(residuals[0] < 1e-6, "{residuals:?} on {shape:?}");
        }
    }
}

#[test]
fn solves_any_number_of_sparse_dense_and_zero_vectors_of_any_size() {
    let shape = Shape([90, 1, 61]);
    let operator = helmholtz(shape, 10, |x, z| 6.0 + 2.0 * noise(x / 7, z / 3));
    let factors = factor(&operator);
    for count in [0, 1, 2, 8, 9, 32, 35] {
        let right_side = |number: usize| match number % 12 {
            7 => vec![Complex32::ZERO; shape.nodes()],
            10 => vector(shape, number),
            _ => {
                let size = [1.0, 1e-25, 1e25][number % 3];
                point(shape, number * 2749 % shape.nodes()).iter().map(|value| value * size).collect()
            }
        };
        let given: Vec<_> = (0..count).map(right_side).collect();
        let mut solved = given.clone();
        solve(&factors, &mut solved);
        // A bundle that was used before leaves nothing in the rows that a sparse side skips.
        let mut bundle = Bundle::new(&factors, given.len());
        bundle.set_dense(&solved);
        bundle.set_sparse(&given.iter().map(|b| sparse(b)).collect::<Vec<_>>());
        factors.solve(&mut bundle);
        assert_eq!(bundle.vectors(), solved);
        for (number, (b, x)) in given.iter().zip(&solved).enumerate() {
            let good = if number % 12 == 7 { x == b } else { residual(&operator, b, x) < 1e-4 };
            assert!(good, "vector {number} of {count}: {}", residual(&operator, b, x));
        }
    }
}

#[test]
fn resonant_regions_cost_no_accuracy() {
    // At 4, 6 and 8 nodes per wavelength and √2 times less, whole numbers of half waves fit between separators.
    let exact = [4.0, 6.0, 8.0, 4.0 * SQRT_2, 3.0 * SQRT_2, 40.0];
    for ppw in exact.into_iter().chain((1..60).map(|step| 4.0 + step as f32 / 15.0)) {
        for shape in [Shape([63, 1, 63]), Shape([79, 1, 50])] {
            let residuals = refine(&helmholtz(shape, 10, |_, _| ppw), &point(shape, shape.index([25, 0, 20])), 2);
            assert!(residuals[0] < 1e-4 && residuals[1] < 1e-8, "{residuals:?} at {ppw} on {shape:?}");
        }
    }
}

#[test]
fn refinement_converges_without_any_diagonal() {
    // No pivot is usable until one is perturbed. The eigenvalues, 2 cos(πi/21) + 2 cos(πj/11), stay clear of zero.
    let shape = Shape([20, 1, 10]);
    let pattern = Pattern::edges(shape);
    let ones = |&offset| Split::from_fn(shape, |node| f32::from(shape.neighbour(node, offset).is_some()).into());
    let planes = pattern.offsets.iter().map(ones).collect();
    let diagonal = Split::from_fn(shape, |_| Complex32::ZERO);
    let operator = Operator { shape, diagonal, coupling: Coupling::Stored(pattern, planes) };
    let residuals = refine(&operator, &vector(shape, 1), 5);
    assert!(residuals[4] < 1e-7, "{residuals:?}");
}

#[test]
fn a_singular_operator_gives_finite_values() {
    let shape = Shape([30, 1, 21]);
    let zero = Split::from_fn(shape, |_| Complex32::ZERO);
    let diagonal = Split::from_fn(shape, |[x, _, _]| f32::from(x == 3).into());
    let coupling = Coupling::Stored(Pattern::edges(shape), vec![zero; 2]);
    let mut vectors = [vector(shape, 2)];
    solve(&factor(&Operator { shape, diagonal, coupling }), &mut vectors);
    assert!(vectors[0].iter().all(|value| value.is_finite()));
}

#[test]
fn threads_do_not_change_the_answer() {
    let shape = Shape([150, 1, 120]);
    let operator = helmholtz(shape, 12, |x, z| 5.0 + noise(x / 9, z / 4));
    let [alone, shared] = [1, 7].map(|threads| {
        let mut vectors = [vector(shape, 5)];
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solve(&factor(&operator), &mut vectors));
        vectors
    });
    assert!(alone == shared);
}

#[test]
fn stops_whenever_it_is_told_to() {
    let operator = helmholtz(Shape([120, 1, 100]), 10, |_, _| 5.0);
    let run = |allowed: usize| {
        let asked = AtomicUsize::new(0);
        let finished = Factors::new(&operator, &|| asked.fetch_add(1, Ordering::Relaxed) < allowed).is_some();
        (finished, asked.into_inner())
    };
    let (finished, polls) = run(usize::MAX);
    assert!(finished && polls > 10);
    assert!([0, polls / 2, polls - 1].iter().all(|&allowed| !run(allowed).0));
}

#[test]
fn the_estimate_counts_the_factors() {
    fn blocks(branch: &Branch) -> usize {
        let own: usize = branch.fronts.iter().map(|front| front.columns.len()).sum();
        own + branch.forks.iter().flat_map(|forks| forks.iter()).map(blocks).sum::<usize>()
    }
    let shape = Shape([131, 1, 70]);
    let expected = Costs::new([131, 70]).of(Region { first: [0; 2], end: [131, 70] }).blocks;
    assert_eq!(blocks(&factor(&operators(shape)[1]).root) as f64, expected);
    assert!(Factors::bytes(shape) as usize > 64 * blocks(&factor(&helmholtz(shape, 10, |_, _| 4.0)).root));
    assert_eq!(Factors::bytes(Shape([usize::MAX, 1, usize::MAX / 3])), u64::MAX);
}

#[test]
fn portable_arithmetic_gives_the_same_pivots() {
    #[inline(always)]
    fn inverses(simd: impl Vectors) -> Vec<Complex32> {
        let (mut matrix, mut work) = (Triangle::default(), Elimination::default());
        matrix.reset(45);
        for (row, column) in (0..45).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let diagonal = if row == column { 9.0 } else { 0.0 };
            matrix.set([row, column], Complex32::new(noise(row, column), noise(row + 50, column) + diagonal));
        }
        matrix.eliminate(simd, [45, 0], &mut work, || true).unwrap();
        work.inverses
    }
    let (portable, native) = (inverses(Portable), vectorized!(|simd| inverses(simd)));
    assert_eq!(portable.len(), 45);
    assert!(portable.iter().zip(native).all(|(a, b)| (a - b).norm() < 1e-5 * a.norm()));
}
