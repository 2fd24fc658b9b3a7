// The y that minimises ‖t − Σ yⱼ vⱼ‖, from the partial inner products of v₀, v₁, …, t. One workgroup a member.

@compute @workgroup_size(THREADS)
fn fit(invocation: Invocation) {
    begin(invocation);
    // On a small level the task has a run of nodes, and this workgroup makes the products too.
    var sum: Complex;
    if task.span > 0 {
        sum = sum_products();
    } else {
        sum = sum_partials();
    }
    let value = minimise(sum);
    if live && thread < RECORD {
        scalars[task.weights + member * RECORD + thread] = value;
    }
}

// Thread p gets the total of pair p.
fn sum_partials() -> Complex {
    let pairs = pair_count();
    let lanes = lane_count();
    var sum = Complex();
    for (var part = thread % lanes; part < select(0, task.parts, thread < pairs * lanes); part += lanes) {
        sum += scalars[task.partials + (member * task.parts + part) * pairs + thread / lanes];
    }
    return sum_lanes(sum);
}

// Squared norms below this are taken as zero: their reciprocals would overflow.
const NEGLIGIBLE = 1e-36;

// Gauss–Jordan elimination on the normal equations, a thread to an entry. Thread p gives the product of pair p, and
// gets entry p of the record: y, and the relative misfit.
fn minimise(sum: Complex) -> Complex {
    let size = task.count;
    let last = size - 1;
    let pairs = pair_count();

    // The matrix, then each vector's squared norm and its pivot, which is zero if the vector is left out.
    let norms = size * size;
    if thread < pairs {
        let pair = pair_at(thread);
        scratch[pair.y * size + pair.x] = conjugate(sum);
        scratch[pair.x * size + pair.y] = sum;
        if pair.x == pair.y {
            scratch[norms + pair.x] = Complex(sum.x, 0.0);
        }
    }
    workgroupBarrier();

    let entry = min(thread, norms - 1);
    let row = entry / size;
    let column = entry % size;
    for (var k = 0; k < last; k++) {
        let pivot = scratch[k * size + k].x;
        let norm = scratch[norms + k].x;
        let kept = pivot > max(DEPENDENT * norm, NEGLIGIBLE);
        var value = scratch[entry];
        if kept && row != k {
            value -= times(scratch[row * size + k] / pivot, scratch[k * size + column]);
        }
        workgroupBarrier();
        if thread < norms {
            scratch[entry] = value;
        } else if thread == norms {
            scratch[norms + k] = Complex(norm, select(0.0, pivot, kept));
        }
        workgroupBarrier();
    }

    var value = Complex();
    if thread < last && scratch[norms + thread].y > 0.0 {
        value = scratch[thread * size + last] / scratch[norms + thread].y;
    } else if thread == MISFIT && scratch[norms + last].x > NEGLIGIBLE {
        value.x = sqrt(max(scratch[norms - 1].x, 0.0) / scratch[norms + last].x);
    }
    return value;
}
