// What every kernel shares. The files of this folder are compiled as one module, together with the constants and the
// structs `Task` and `Slab`, which src/backend/gpu/kernels.rs generates from their Rust definitions.
//
// A barrier stands only where control depends on uniforms alone, as DX12 demands. So a workgroup with nothing to do
// does not return: its loops over nodes are empty.
//
// Within a dispatch, values pass between invocations through workgroup memory alone. On AMD's RDNA cards a
// `storageBarrier` has failed to make a storage buffer's values visible (gfx-rs/wgpu 9221).

alias Complex = vec2f;

@group(0) @binding(0) var<uniform> task: Task;
@group(0) @binding(1) var<uniform> slab: Slab;
// All of a level's vectors on this slab, and on the slabs before and after it.
@group(0) @binding(2) var<storage, read_write> vectors: array<Complex>;
@group(0) @binding(3) var<storage, read> before: array<Complex>;
@group(0) @binding(4) var<storage, read> after: array<Complex>;
// The slab of another level that a transfer writes.
@group(0) @binding(5) var<storage, read_write> destination: array<Complex>;
@group(0) @binding(6) var<storage, read> coefficients: array<u32>;
@group(0) @binding(7) var<storage, read_write> scalars: array<Complex>;

var<workgroup> scratch: array<Complex, SCRATCH>;

struct Invocation {
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) thread: u32,
}

var<private> member: i32;
var<private> group: i32;
var<private> thread: i32;
// Whether this workgroup has work, and its member takes the open branches.
var<private> live: bool;

// Members count fastest, so that workgroups which read the same coefficients run together.
fn begin(invocation: Invocation) {
    member = i32(invocation.group.x);
    group = i32(invocation.group.y + invocation.groups.y * invocation.group.z);
    thread = i32(invocation.thread);
    live = group < task.groups && (task.gate == NONE || scalars[task.gate + member].x > 0.0);
}

// The end of this workgroup's run of nodes, out of `nodes`. The run begins at group × span.
fn run_end(nodes: i32) -> i32 {
    return select(0, min((group + 1) * task.span, nodes), live);
}

// The nodes of a run go to the threads in turn. A kernel that reads what it has written does both through the two
// functions below, so that no other thread is involved.
fn own_index(turn: i32) -> i32 {
    return group * task.span + turn * THREADS + thread;
}

fn own_value(first: i32, turn: i32) -> Complex {
    return vectors[first + own_index(turn)];
}

fn set_own_value(first: i32, turn: i32, value: Complex) {
    vectors[first + own_index(turn)] = value;
}

// Where this member's part of a vector begins.
fn start(vector: i32) -> i32 {
    return (vector * slab.members + member) * slab.stride;
}

fn listed(j: i32) -> i32 {
    return start(task.list[j >> 2u][j & 3]);
}

// A vector's value at an index that may lie in a neighbouring slab.
fn fetch(first: i32, index: i32) -> Complex {
    if index < 0 {
        return before[first + index + slab.full];
    }
    if index >= slab.full {
        return after[first + index - slab.full];
    }
    return vectors[first + index];
}

fn flat_index(node: vec3i, shape: vec3i) -> i32 {
    return (node.x * shape.y + node.y) * shape.z + node.z;
}

fn node_at(index: i32, shape: vec3i) -> vec3i {
    let row = u32(index) / u32(shape.z);
    let x = i32(row / u32(shape.y));
    return vec3i(x, i32(row) - x * shape.y, index - i32(row) * shape.z);
}

fn times(a: Complex, b: Complex) -> Complex {
    return a.x * b + a.y * Complex(-b.y, b.x);
}

fn conjugate(a: Complex) -> Complex {
    return Complex(a.x, -a.y);
}

fn over(a: Complex, b: Complex) -> Complex {
    return times(a, conjugate(b) / dot(b, b));
}

fn real(index: i32) -> f32 {
    return bitcast<f32>(coefficients[index]);
}

fn diagonal(index: i32) -> Complex {
    return Complex(real(slab.diagonal_re + index), real(slab.diagonal_im + index));
}

// The node of the other level that a transfer writes as its `index`th.
fn written_node(index: i32) -> vec3i {
    return node_at(index, task.written.shape.xyz) + vec3i(task.written.first, 0, 0);
}

fn written_start() -> i32 {
    return (task.out * slab.members + member) * task.written.stride + task.written.skipped;
}
