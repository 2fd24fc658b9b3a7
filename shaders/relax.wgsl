// Relaxation for A x = b, with b the task's operand, x its output and the m + 1 terms its list. A large level takes
// a dispatch for each stage: `stencil` for each term, `dots` and `fit` for the weights y, then `relax_finish`.

@compute @workgroup_size(THREADS)
fn relax_finish(invocation: Invocation) {
    begin(invocation);
    add_terms();
}

// All stages in one workgroup, for a level so small that dispatches would cost more than the work.
@compute @workgroup_size(THREADS)
fn relax_whole(invocation: Invocation) {
    begin(invocation);
    for (var term = task.first_term; term <= task.last_term; term++) {
        for (var tile = 0; tile < slab.tiles.x * slab.tiles.y * slab.tiles.z; tile++) {
            sweep(tile, term);
            workgroupBarrier();
        }
        storageBarrier();
    }
    if task.products != NONE {
        sum_products();
        storageBarrier();
        minimise();
        storageBarrier();
    }
    add_terms();
}

// x += Σ yⱼ tⱼ, and the new residual D (t₀ − Σ yⱼ (tⱼ − tⱼ₊₁)) / θ if it is wanted.
fn add_terms() {
    let steps = task.count - 1;
    let x = start(task.out);
    let end = run_end(slab.nodes);
    for (var index = group * task.span + thread; index < end; index += THREADS) {
        var term = vectors[listed(0) + index];
        var rest = term;
        var sum = Complex();
        for (var j = 0; j < steps; j++) {
            var y = Complex(1.0, 0.0);
            if task.products != NONE {
                y = scalars[task.weights + member * RECORD + j];
            }
            sum += times(y, term);
            if j + 1 < steps || task.keep_residual != 0 {
                let next = vectors[listed(j + 1) + index];
                rest -= times(y, term - next);
                term = next;
            }
        }
        if task.from_zero == 0 {
            sum += vectors[x + index];
        }
        vectors[x + index] = sum;
        if task.keep_residual != 0 {
            vectors[listed(0) + index] = times(diagonal(index), rest) / task.damping;
        }
    }
}
