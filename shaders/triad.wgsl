// a = b + 3c: the plainest use of memory, against which `bench` measures the other kernels.

@compute @workgroup_size(THREADS)
fn triad(invocation: Invocation) {
    begin(invocation);
    let end = run_end(slab.nodes);
    for (var index = group * task.span + thread; index < end; index += THREADS) {
        vectors[start(task.out) + index] = vectors[listed(0) + index] + 3.0 * vectors[listed(1) + index];
    }
}
