// Opens a branch: a member takes it if it takes the enclosing ones, and its last fit left too large a misfit.

@compute @workgroup_size(1)
fn branch(invocation: Invocation) {
    begin(invocation);
    let taken = live && scalars[task.weights + member * RECORD + MISFIT].x > task.threshold;
    scalars[task.out + member] = Complex(f32(taken), 0.0);
}
