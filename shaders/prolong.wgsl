// fine += P coarse, a thread to a fine node. The slab is the coarse one.

@compute @workgroup_size(THREADS)
fn prolongation(invocation: Invocation) {
    begin(invocation);
    let coarse = start(task.operand);
    let end = run_end(task.written.nodes);
    for (var index = group * task.span + thread; index < end; index += THREADS) {
        let node = written_node(index);
        let low = node >> vec3u(1u);
        let high = (node + 1) >> vec3u(1u);
        var sum = Complex();
        var parents = 0.0;
        for (var x = low.x; x <= high.x; x++) {
            for (var y = low.y; y <= high.y; y++) {
                let row = flat_index(vec3i(x - slab.first, y, 0), slab.shape.xyz);
                sum += fetch(coarse, row + low.z) + fetch(coarse, row + high.z);
                parents += 2.0;
            }
        }
        destination[written_start() + index] += sum / parents;
    }
}
