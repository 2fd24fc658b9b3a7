// Inner products of the listed vectors, each vector read once. A workgroup stages a chunk of every vector in
// workgroup memory, where a few lanes work on each pair, and leaves one partial sum a pair for its run of nodes.

@compute @workgroup_size(THREADS)
fn dots(invocation: Invocation) {
    begin(invocation);
    let total = sum_products();
    if live && thread < pair_count() {
        scalars[task.partials + (member * task.parts + task.part + group) * pair_count() + thread] = total;
    }
}

fn pair_count() -> i32 {
    return select(task.count * (task.count + 1) / 2, task.count - 1, task.products == WITH_LAST);
}

fn lane_count() -> i32 {
    return min(THREADS / pair_count(), 32);
}

// Pairs i ≤ j count up by columns: 00, 01, 11, 02, …
fn pair_at(pair: i32) -> vec2i {
    if task.products == WITH_LAST {
        return vec2i(pair, task.count - 1);
    }
    let column = i32((sqrt(f32(8 * pair + 2)) - 1.0) / 2.0);
    return vec2i(pair - column * (column + 1) / 2, column);
}

// Adds up each pair's lanes. Thread p gets the total of pair p.
fn sum_lanes(own: Complex) -> Complex {
    scratch[thread] = own;
    workgroupBarrier();
    let lanes = lane_count();
    var total = Complex();
    for (var lane = 0; lane < select(0, lanes, thread < pair_count()); lane++) {
        total += scratch[thread * lanes + lane];
    }
    workgroupBarrier();
    return total;
}

// Thread p gets the sum of pair p over this workgroup's run.
fn sum_products() -> Complex {
    let chunk = SCRATCH / task.count / 32 * 32;
    let pairs = pair_count();
    let lanes = lane_count();
    let rows = pair_at(thread / lanes) * chunk;
    let lane = thread % lanes;
    var total = Complex();
    for (var done = 0; done < task.span; done += chunk) {
        let first = group * task.span + done;
        let nodes = min(chunk, run_end(slab.nodes) - first);
        for (var turn = (done - thread + THREADS - 1) / THREADS; own_index(turn) < first + nodes; turn++) {
            stage(own_index(turn) - first, turn, chunk);
        }
        workgroupBarrier();
        // Short sums of short sums keep the rounding small without compensation, which fast math would undo.
        var sum = Complex();
        for (var place = lane; place < select(0, nodes, thread < pairs * lanes); place += lanes) {
            sum += times(conjugate(scratch[rows.x + place]), scratch[rows.y + place]);
        }
        total += sum;
        workgroupBarrier();
    }
    return sum_lanes(total);
}

// For OF_CHANGES the rows are t₀ − t₁, …, tₘ₋₁ − tₘ and t₀; otherwise they are the vectors themselves.
fn stage(place: i32, turn: i32, chunk: i32) {
    let changes = task.products == OF_CHANGES;
    let first = own_value(listed(0), turn);
    var value = first;
    for (var row = 1; row < task.count; row++) {
        let next = own_value(listed(row), turn);
        scratch[(row - 1) * chunk + place] = select(value, value - next, changes);
        value = next;
    }
    scratch[(task.count - 1) * chunk + place] = select(value, first, changes);
}
