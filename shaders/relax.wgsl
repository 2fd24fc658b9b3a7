// Relaxation for A x = b, with b the task's operand, x its output and the m + 1 terms its list. A large level takes
// a dispatch for each stage: `stencil` for each term, `dots` and `fit` for the weights y, then `relax_finish`.

@compute @workgroup_size(THREADS)
fn relax_finish(invocation: Invocation) {
    begin(invocation);
    var y = Complex(1.0, 0.0);
    if task.products != NONE && thread < RECORD {
        y = scalars[task.weights + member * RECORD + thread];
    }
    add_terms(y);
}

// All stages in one workgroup, for a level of one slab, so small that dispatches would cost more than the work.
@compute @workgroup_size(THREADS)
fn relax_whole(invocation: Invocation) {
    begin(invocation);
    for (var term = task.first_term; term <= task.last_term; term++) {
        for (var tile = 0; tile < slab.tiles.x * slab.tiles.y * slab.tiles.z; tile++) {
            sweep_own_nodes(sweep_for(term), tile_at(tile));
        }
    }
    var y = Complex(1.0, 0.0);
    if task.products != NONE {
        y = minimise(sum_products());
        workgroupBarrier();
    }
    add_terms(y);
}

// `stencil` on one tile, with each node read and written by the thread that owns it.
fn sweep_own_nodes(sweep: Sweep, tile: Tile) {
    for (var place = thread; place < tile.sides.x * tile.sides.y * tile.sides.z; place += THREADS) {
        scratch[place] = Complex();
    }
    workgroupBarrier();

    let area = slab.shape.y * slab.shape.z;
    let first_turn = max(tile.corner.x - slab.reach.x, 0) * area / THREADS;
    let end = min((tile.corner.x + tile.inside.x + slab.reach.x) * area, run_end(slab.nodes));
    for (var turn = first_turn; own_index(turn) < end; turn++) {
        let within = node_at(own_index(turn), slab.shape.xyz) - tile.corner;
        if all(vec3u(within + slab.reach.xyz) < vec3u(tile.sides)) {
            scratch[place_of(tile, within)] = swept_input(sweep, own_value(sweep.input, turn), own_index(turn));
        }
    }
    workgroupBarrier();

    for (var turn = first_turn; own_index(turn) < end; turn++) {
        let within = node_at(own_index(turn), slab.shape.xyz) - tile.corner;
        if all(vec3u(within) < vec3u(tile.inside)) {
            var b = Complex();
            if sweep.term == 0 {
                b = own_value(start(task.operand), turn);
            }
            set_own_value(sweep.output, turn, swept(sweep, tile, within, b));
            if sweep.makes_both {
                set_own_value(listed(0), turn, scratch[place_of(tile, within)]);
            }
        }
    }
    workgroupBarrier();
}

// x += Σ yⱼ tⱼ, and the new residual D (t₀ − Σ yⱼ (tⱼ − tⱼ₊₁)) / θ if it is wanted. Thread j gives yⱼ.
fn add_terms(y: Complex) {
    scratch[thread] = y;
    workgroupBarrier();

    let steps = task.count - 1;
    let x = start(task.out);
    let end = run_end(slab.nodes);
    for (var turn = 0; own_index(turn) < end; turn++) {
        var term = own_value(listed(0), turn);
        var rest = term;
        var sum = Complex();
        for (var j = 0; j < steps; j++) {
            sum += times(scratch[j], term);
            if j + 1 < steps || task.keep_residual != 0 {
                let next = own_value(listed(j + 1), turn);
                rest -= times(scratch[j], term - next);
                term = next;
            }
        }
        if task.from_zero == 0 {
            sum += own_value(x, turn);
        }
        set_own_value(x, turn, sum);
        if task.keep_residual != 0 {
            set_own_value(listed(0), turn, times(diagonal(own_index(turn)), rest) / task.damping);
        }
    }
}
