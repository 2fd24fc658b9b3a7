// The sums of src/stencil/correlation.rs for one kind of box, a thread to a node: the product of two fields' differences
// over the box that starts there, times its stretches. The fields are the operand and the one that is listed.

// In place of the destination.
@group(0) @binding(5) var<storage, read_write> sums: array<f32>;

@compute @workgroup_size(THREADS)
fn correlate(invocation: Invocation) {
    begin(invocation);
    let span = task.box_shape.xyz;
    let end = run_end(slab.nodes);
    for (var turn = 0; own_index(turn) < end; turn++) {
        let index = own_index(turn);
        let node = node_at(index, slab.shape.xyz) + vec3i(slab.first, 0, 0);
        if all(node + span < slab.shape.xyz) {
            var product = times(box_difference(start(task.operand), index), box_difference(listed(0), index));
            for (var axis = 0; axis < 3; axis++) {
                product = times(product, box_factor(stretch_at(axis, node[axis]), span[axis]));
            }
            sums[index] += dot(task.shares.xy, product);
        }
    }
}

fn box_difference(first: i32, index: i32) -> Complex {
    var sum = Complex();
    for (var corner = 0; corner < 8; corner++) {
        let offset = vec3i(corner >> 2u, corner >> 1u, corner) & vec3i(1);
        if all(offset <= task.box_shape.xyz) {
            let value = fetch(first, index + flat_index(offset, slab.shape.xyz));
            sum += select(value, -value, (countOneBits(corner) & 1) == 1);
        }
    }
    return sum;
}

// A held node has no inverse volume, and the fields are zero on every box that lies among such nodes.
fn box_factor(stretch: Stretch, side: i32) -> Complex {
    if side == 1 {
        return stretch.conductance;
    }
    return conjugate(stretch.inverse_volume) / max(dot(stretch.inverse_volume, stretch.inverse_volume), NEGLIGIBLE);
}
