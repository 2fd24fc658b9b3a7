//! The CPU's kernels beside a triad: `cargo bench --bench kernels [-- FILTER]`.
//!
//! A multigrid kernel's throughput counts each of its inputs and results once, so one that is bound by memory alone
//! reaches the triad's. Marching, stepping and the direct solver are not, and count nodes.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use eikohelm::{Order, gallery, kernels, traveltime};
use rayon::prelude::*;

/// The paper's smallest 3D grid. A vector is 34 MB.
const GRID: [usize; 3] = [257, 257, 65];

fn measure(criterion: &mut Criterion, group: &str, name: &str, work: Throughput, run: &mut dyn FnMut()) {
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat).throughput(work);
    group.bench_function(name, |bencher| bencher.iter(&mut *run));
    group.finish();
}

/// a = b + 3c, on arrays as large as the kernels' vectors, and on arrays beyond any cache.
fn triad(criterion: &mut Criterion) {
    const CHUNK: usize = 1 << 16;
    for length in [2 * GRID.iter().product::<usize>(), 1 << 26] {
        let [mut a, b, c] = [1.0f32, 2.0, 3.0].map(|value| vec![value; length]);
        let bytes = size_of_val(&a[..]) as u64;
        let name = format!("arrays of {} MB", bytes / 1_000_000);
        measure(criterion, "triad", &name, Throughput::BytesDecimal(3 * bytes), &mut || {
            let chunks = (a.par_chunks_mut(CHUNK), b.par_chunks(CHUNK), c.par_chunks(CHUNK)).into_par_iter();
            chunks.for_each(|(a, b, c)| a.iter_mut().zip(b).zip(c).for_each(|((a, b), c)| *a = b + 3.0 * c));
            black_box(&a);
        });
    }
}

fn marching(criterion: &mut Criterion) -> eikohelm::Result<()> {
    for (name, shape) in [("linear", &[769, 257][..]), ("linear-3d", &[129, 129, 33])] {
        let case = gallery(name, Some(shape))?;
        let nodes = Throughput::Elements(case.model.velocity().len() as u64);
        for order in [Order::First, Order::Second] {
            measure(criterion, "marching", &format!("{name}, order {order}"), nodes.clone(), &mut || {
                black_box(traveltime(&case.model, &case.source, order).expect("the gallery's source is valid"));
            });
        }
    }
    Ok(())
}

fn main() -> eikohelm::Result<()> {
    // From inside the pool, as in a solve, handing work to the other threads is cheap.
    rayon::scope(|_| {
        let mut criterion = Criterion::default()
            .sample_size(10)
            .warm_up_time(Duration::from_millis(300))
            .measurement_time(Duration::from_millis(1500))
            .configure_from_args();
        triad(&mut criterion);
        kernels::multigrid(GRID, &mut |name, bytes, run| {
            measure(&mut criterion, "multigrid", name, Throughput::BytesDecimal(bytes as u64), run);
        });
        marching(&mut criterion)?;
        kernels::direct(&gallery("linear", None)?.model, 15.0, &mut |name, nodes, run| {
            measure(&mut criterion, "direct", name, Throughput::Elements(nodes as u64), run);
        });
        kernels::stepping(&gallery("linear-3d", Some(&[65, 65, 17]))?.model, 2.0, &mut |name, nodes, run| {
            measure(&mut criterion, "stepping", name, Throughput::Elements(nodes as u64), run);
        });
        criterion.final_summary();
        Ok(())
    })
}
