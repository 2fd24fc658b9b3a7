// coarse = Pᵀ fine, a thread to a coarse node. The slab is the fine one.

@compute @workgroup_size(THREADS)
fn restriction(invocation: Invocation) {
    begin(invocation);
    let shape = slab.shape.xyz;
    let fine = start(task.operand);
    let end = run_end(task.written.nodes);
    for (var index = group * task.span + thread; index < end; index += THREADS) {
        let centre = 2 * written_node(index);
        let low = max(centre - 1, vec3i());
        let high = min(centre + 1, shape - 1);
        var sum = Complex();
        for (var x = low.x; x <= high.x; x++) {
            for (var y = low.y; y <= high.y; y++) {
                let row = flat_index(vec3i(x - slab.first, y, 0), shape);
                let weight = hat(x, centre.x) * hat(y, centre.y);
                for (var z = low.z; z <= high.z; z++) {
                    sum += weight * hat(z, centre.z) * fetch(fine, row + z);
                }
            }
        }
        destination[written_start() + index] = sum;
    }
}

fn hat(node: i32, centre: i32) -> f32 {
    return select(0.5, 1.0, node == centre);
}
