//! Marching against closed forms, and against the bounds that hold in any medium.

use super::march;
use super::queue::{Arrival, Queue};
use crate::grid::{Grid, Point, Shape, along, distance};
use crate::options::Order;
use crate::stencil::samples::noise;

const GRIDS: [Grid; 5] = [
    Grid { shape: Shape([41, 1, 30]), spacing: [10.0, 1.0, 10.0], origin: [-50.0, 0.0, 20.0] },
    Grid { shape: Shape([12, 1, 90]), spacing: [3e-3, 1.0, 2e-4], origin: [0.0; 3] },
    Grid { shape: Shape([2, 1, 2]), spacing: [1.0; 3], origin: [0.0; 3] },
    Grid { shape: Shape([14, 17, 12]), spacing: [25.0, 9.0, 40.0], origin: [5.0, 6.0, 7.0] },
    Grid { shape: Shape([30, 2, 9]), spacing: [1.0; 3], origin: [0.0; 3] },
];

/// Corners, a node, the middle of a cell, and seeded points inside and on the top face.
fn sources(grid: &Grid) -> Vec<Point> {
    let last = grid.shape.0.map(|nodes| (nodes - 1) as f64);
    let middle = last.map(|last| (last / 2.0).floor());
    let mut cells = vec![[0.0; 3], last, middle, [0, 1, 2].map(|axis| (middle[axis] + 0.5).min(last[axis]))];
    for seed in 0..8 {
        let inside = [0, 1, 2].map(|axis| last[axis] * f64::from(0.5 + 0.5 * noise(seed, axis)));
        cells.push(if seed < 6 { inside } else { [inside[0], inside[1], 0.0] });
    }
    cells.iter().map(|cells| [0, 1, 2].map(|axis| grid.origin[axis] + cells[axis] * grid.spacing[axis])).collect()
}

fn times(grid: &Grid, slowness: &[f32], source: Point, order: Order) -> Vec<f64> {
    let at_source = grid.corners(source).iter().map(|&(index, weight)| weight * f64::from(slowness[index])).sum();
    let factors = march(grid, |index| slowness[index], source, at_source, order);
    grid.shape.iter().zip(factors).map(|(node, factor)| factor * distance(grid.position(node), source)).collect()
}

#[test]
fn a_uniform_medium_is_exact() {
    for (grid, order) in GRIDS.iter().flat_map(|grid| [(grid, Order::First), (grid, Order::Second)]) {
        for source in sources(grid) {
            for factor in march(grid, |_| 0.25, source, 0.25, order) {
                assert!((factor - 0.25).abs() < 1e-12, "{factor} from {source:?} on {grid:?}");
            }
        }
    }
}

/// The marched τ and the exact one in v = 1600 + 0.475 z, over 8 × (8 ×) 4 km with `cells` cells in depth.
fn in_gradient(dimension: usize, cells: usize, source: Point, order: Order) -> (Grid, Vec<[f64; 2]>) {
    const GRADIENT: f64 = 0.475;
    let shape = Shape([2 * cells + 1, if dimension == 3 { 2 * cells + 1 } else { 1 }, cells + 1]);
    let grid = Grid { shape, spacing: [4000.0 / cells as f64; 3], origin: [0.0; 3] };
    let velocity = |point: Point| 1600.0 + GRADIENT * point[2];
    let slowness = |index| (1.0 / velocity(grid.position(shape.node(index)))) as f32;
    let factors = march(&grid, slowness, source, 1.0 / velocity(source), order);
    let both = |(node, factor): ([usize; 3], f64)| {
        let (point, range) = (grid.position(node), distance(grid.position(node), source));
        let exact = (1.0 + (GRADIENT * range).powi(2) / (2.0 * velocity(point) * velocity(source))).acosh() / GRADIENT;
        [factor * range, exact]
    };
    (grid, shape.iter().zip(factors).map(both).collect())
}

fn gradient_error(dimension: usize, cells: usize, source: Point, order: Order) -> f64 {
    let times = in_gradient(dimension, cells, source, order).1;
    let error: f64 = times.iter().map(|[marched, exact]| (marched - exact).powi(2)).sum();
    (error / times.iter().map(|[_, exact]| exact * exact).sum::<f64>()).sqrt()
}

#[test]
fn the_error_in_a_gradient_is_below_that_of_plain_factored_marching() {
    // eikonalfm's second-order errors on the same grids.
    assert!(gradient_error(2, 160, [4000.0, 0.0, 0.0], Order::Second) < 3.49e-6);
    assert!(gradient_error(3, 40, [4000.0, 4000.0, 0.0], Order::Second) < 5.50e-5);
}

#[test]
fn times_are_smooth_enough_to_differentiate_twice() {
    let cases = [
        (2, 80, [4000.0, 0.0, 0.0], 1e-3),
        (2, 320, [3317.0, 0.0, 629.0], 1e-4),
        (3, 40, [3317.0, 4444.0, 629.0], 3e-3),
    ];
    for (dimension, cells, source, limit) in cases {
        let (grid, times) = in_gradient(dimension, cells, source, Order::Second);
        let second_difference = |node, axis, which: usize| {
            let at = |steps| Some(times[grid.shape.index(grid.shape.neighbour(node, along(axis, steps))?)][which]);
            Some(at(-1)? - 2.0 * at(0)? + at(1)?)
        };
        let laplacian = |node, which| -> Option<f64> {
            grid.shape.axes().iter().map(|&axis| second_difference(node, axis, which)).sum()
        };
        // Against the spreading term κ/r, times h².
        let relative_error = |node| {
            let time = times[grid.shape.index(node)][1];
            let spreading = time * (grid.spacing[0] / distance(grid.position(node), source)).powi(2);
            Some((laplacian(node, 0)? - laplacian(node, 1)?).abs() / spreading)
        };
        let errors: Vec<f64> = grid.shape.iter().filter_map(relative_error).collect();
        let (mean, worst) =
            (errors.iter().sum::<f64>() / errors.len() as f64, errors.iter().copied().fold(0.0, f64::max));
        assert!(mean < limit && worst < 0.07, "{mean:e}, at worst {worst:e}, from {source:?}");
    }
}

#[test]
fn errors_in_a_gradient_fall_at_the_order_of_the_scheme() {
    // A source is a node and a share of a cell, which stays the same as the grid is refined.
    let cases = [
        (2, 40, [4000.0, 0.0, 0.0], [0.0; 3]),
        (2, 40, [4000.0, 0.0, 0.0], [0.37, 0.0, 0.0]),
        (2, 40, [3000.0, 0.0, 1000.0], [0.5, 0.0, 0.71]),
        (3, 12, [4000.0, 4000.0, 0.0], [0.0; 3]),
        (3, 12, [3000.0, 4000.0, 1000.0], [0.27, 0.78, 0.45]),
    ];
    for (dimension, cells, node, share) in cases {
        let source = |cells: usize| [0, 1, 2].map(|axis| node[axis] + share[axis] * 4000.0 / cells as f64);
        for (order, least) in [(Order::First, 0.9), (Order::Second, 1.85)] {
            let [coarse, fine] = [cells, 4 * cells].map(|cells| gradient_error(dimension, cells, source(cells), order));
            let rate = (coarse / fine).log2() / 2.0;
            assert!(rate > least, "order {rate} from {node:?} + {share:?}: {coarse:e}, then {fine:e}");
        }
    }
}

#[test]
fn a_head_wave_overtakes_the_direct_one() {
    let grid = Grid { shape: Shape([401, 1, 61]), spacing: [5.0, 1.0, 5.0], origin: [0.0; 3] };
    let (slow, fast, depth) = (1.0 / 1500.0, 1.0 / 4500.0, 202.5);
    let slowness: Vec<_> = grid.shape.iter().map(|node| if node[2] <= 40 { slow } else { fast } as f32).collect();
    let times = times(&grid, &slowness, [0.0; 3], Order::Second);
    for x in 0..401 {
        let offset = 5.0 * x as f64;
        let exact = f64::min(offset * slow, offset * fast + 2.0 * depth * f64::sqrt(slow * slow - fast * fast));
        assert!((times[grid.shape.index([x, 0, 0])] - exact).abs() < 2.5 * slow, "at {offset} m");
    }
}

#[test]
fn time_never_runs_backwards_in_rough_media() {
    for (number, grid) in GRIDS.iter().enumerate() {
        for (seed, source) in sources(grid).into_iter().enumerate() {
            for (contrast, block) in [(3.0, 1), (15.0, 3), (1e3, 1), (1e9, 4)] {
                let is_slow = |node: [usize; 3]| noise(seed + number, grid.shape.index(node.map(|i| i / block))) > 0.0;
                let slowness: Vec<_> = grid.shape.iter().map(|n| if is_slow(n) { contrast } else { 1.0 }).collect();
                for order in [Order::First, Order::Second] {
                    check_causality(grid, &times(grid, &slowness, source, order), source, contrast.into());
                }
            }
        }
    }
}

/// Only the source's cell may hold a local minimum, and speeds stay near those of a medium of slowness 1 to `slowest`.
fn check_causality(grid: &Grid, times: &[f64], source: Point, slowest: f64) {
    let seeds = grid.corners(source).map(|corner| corner.0);
    for (index, node) in grid.shape.iter().enumerate() {
        let (time, range) = (times[index], distance(grid.position(node), source));
        assert!(time >= 0.999 * range && time <= 1.2 * slowest * range, "{time} s for {range} m, {slowest} {grid:?}");
        let steps = (0..3).flat_map(|axis| [along(axis, -1), along(axis, 1)]);
        let mut neighbours = steps.filter_map(|step| grid.shape.neighbour(node, step));
        let reached = neighbours.any(|other| times[grid.shape.index(other)] <= time * (1.0 + 1e-12));
        assert!(reached || seeds.contains(&index), "a minimum at {node:?} from {source:?} on {grid:?}");
    }
}

#[test]
fn the_queue_keeps_exact_order_whatever_its_buckets() {
    for width in [1e-9, 1e-2, 1.0, 1e9] {
        let (mut queue, mut waiting) = (Queue::new(600, width, 1.0), Vec::new());
        let (mut now, mut pushed) = (0.0, 0);
        loop {
            for _ in 0..if pushed < 600 { 3 } else { 0 } {
                let time = now + f64::from(3.0 * noise(7, pushed)).exp();
                queue.push(Arrival::new(time, pushed, 0));
                if pushed % 3 == 1 {
                    queue.retire(pushed)
                } else {
                    waiting.push(time)
                }
                pushed += 1;
            }
            waiting.sort_by(|a, b| b.total_cmp(a));
            let next = std::iter::from_fn(|| queue.pop()).find(|arrival| arrival.index() % 3 != 1).map(Arrival::time);
            assert_eq!(next, waiting.pop());
            let Some(time) = next else { break };
            now = time;
        }
    }
}
