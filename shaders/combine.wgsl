// out = Σ weightⱼ vectorⱼ, or the task's operand minus that sum.

@compute @workgroup_size(THREADS)
fn combine(invocation: Invocation) {
    begin(invocation);
    let end = run_end(slab.nodes);
    for (var index = group * task.span + thread; index < end; index += THREADS) {
        var sum = Complex();
        for (var j = 0; j < task.count; j++) {
            sum += times(scalars[task.weights + member * RECORD + j], vectors[listed(j) + index]);
        }
        if task.operand != NONE {
            sum = vectors[start(task.operand) + index] - sum;
        }
        vectors[start(task.out) + index] = sum;
    }
}
