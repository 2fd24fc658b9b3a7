// Stepping with the matrix-free operator of src/stencil/boxes.rs, two steps to a pass over memory.
//
// A workgroup takes a tile of lines along x, a line to a thread, and walks along them for the task's span of planes.
// Neighbours along x are in registers, and those along y and z come through workgroup memory. The second step follows
// a plane behind the first. Each step spoils a rim of one line, so tiles overlap by `slab.reach`.

// A value, its difference along y, along z, and along both; or the fluxes that belong to those.
struct Four {
    re: vec4f,
    im: vec4f,
}

// What a step carries from one plane to the next.
struct Carried {
    differences: Four,
    fluxes: Four,
}

// A node's part of the equation, and that of the boxes that start at it, in the order of `Four`.
struct Terms {
    // The boxes that extend along x, and those that do not.
    across: vec4f,
    within: vec4f,
    loss: f32,
    // Zero on a node that is held, or off the grid.
    weight: f32,
    b: Complex,
    along_x: Stretch,
}

struct Stretch {
    inverse_volume: Complex,
    conductance: Complex,
}

struct Line {
    // Where the walk gives its first result, on the whole grid.
    start: vec3i,
    on_grid: bool,
    // Whether its results are this workgroup's to give.
    owned: bool,
    along_y: Stretch,
    along_z: Stretch,
}

// The operand is the state, and the output the state after one or two steps. The mean is listed if it is added to.
@compute @workgroup_size(THREADS)
fn steps(invocation: Invocation) {
    begin(invocation);
    let line = own_line();
    var first = Carried();
    var second = Carried();
    var last_terms = Terms();
    var last_once = Complex();
    for (var turn = -2; turn < task.span + 2; turn++) {
        let x = line.start.x + turn;
        let terms = terms_at(line, x - 1);
        let once = stepped(&first, line, terms, state_at(line, x), task.drives.xy);
        var twice = last_once;
        if task.steps == 2 {
            twice = stepped(&second, line, last_terms, once, task.drives.zw);
        }
        if turn >= 2 && is_given(line, x - 2) {
            give(line, x - 2, last_once, twice);
        }
        last_terms = terms;
        last_once = once;
    }
}

// The states after each step at a node of this thread's line, which no other thread writes.
fn give(line: Line, x: i32, once: Complex, twice: Complex) {
    let index = index_on(line, x);
    vectors[start(task.out) + index] = twice;
    if task.count > 0 {
        vectors[listed(0) + index] += times(task.shares.xy, once) + times(task.shares.zw, twice);
    }
}

// This workgroup's part of ‖b − Ã operand‖².
@compute @workgroup_size(THREADS)
fn residual(invocation: Invocation) {
    begin(invocation);
    let line = own_line();
    var carried = Carried();
    var square = 0.0;
    for (var turn = -1; turn <= task.span; turn++) {
        let x = line.start.x + turn;
        let terms = terms_at(line, x - 1);
        let rest = terms.b - box_product(&carried, line, terms, state_at(line, x));
        square += select(0.0, dot(rest, rest), turn >= 1 && is_given(line, x - 1) && terms.weight > 0.0);
    }
    scratch[thread].x = square;
    for (var apart = THREADS / 2; apart > 0; apart /= 2) {
        workgroupBarrier();
        if thread < apart {
            scratch[thread].x += scratch[thread + apart].x;
        }
    }
    if live && thread == 0 {
        scalars[task.part + group] = Complex(scratch[0].x, 0.0);
    }
}

// The destination lists `count` nodes, each as its plane and its place in that, and then has room for their values.
@compute @workgroup_size(THREADS)
fn gather(invocation: Invocation) {
    begin(invocation);
    if group * THREADS + thread < run_end(task.count) {
        let node = vec2i(destination[own_index(0)]) - vec2i(slab.first, 0);
        if node.x >= 0 && node.x < slab.planes {
            let index = node.x * slab.shape.y * slab.shape.z + node.y;
            destination[task.count + own_index(0)] = vectors[start(task.operand) + index];
        }
    }
}

fn own_line() -> Line {
    let sides = slab.tile.xyz + 2 * slab.reach.xyz;
    let within = vec2i(thread / sides.z, thread % sides.z) - slab.reach.yz;
    let first = node_at(group, slab.tiles.xyz) * slab.tile.xyz + vec3i(slab.first, within);
    let on_grid = live && thread < sides.y * sides.z && all(vec2u(first.yz) < vec2u(slab.shape.yz));
    let owned = on_grid && all(vec2u(within) < vec2u(slab.tile.yz));
    return Line(first, on_grid, owned, stretch_at(1, first.y), stretch_at(2, first.z));
}

fn is_given(line: Line, x: i32) -> bool {
    return line.owned && x < slab.first + slab.planes;
}

// Whether the slab has the coefficients of this node, and the state is on it or on one beside it.
fn is_near(line: Line, x: i32) -> bool {
    return line.on_grid && x >= max(slab.first - slab.reach.x, 0)
        && x < min(slab.first + slab.planes + slab.reach.x, slab.shape.x);
}

fn index_on(line: Line, x: i32) -> i32 {
    return flat_index(vec3i(x - slab.first, line.start.yz), slab.shape.xyz);
}

// The operand, which these kernels never write.
fn state_at(line: Line, x: i32) -> Complex {
    if is_near(line, x) {
        return fetch(start(task.operand), index_on(line, x));
    }
    return Complex();
}

fn complex_at(word: i32) -> Complex {
    return Complex(real(word), real(word + 1));
}

// Nothing flows from beyond the grid.
fn stretch_at(axis: i32, node: i32) -> Stretch {
    if node < 0 || node >= slab.shape[axis] {
        return Stretch();
    }
    return Stretch(complex_at(slab.tables[axis] + 4 * node), complex_at(slab.tables[axis] + 4 * node + 2));
}

// A positive number of so many `bits`, as src/backend/gpu/boxes.rs packs it.
fn unpack(code: u32, bits: u32) -> f32 {
    return select(bitcast<f32>((code << (23 + EXPONENT_BITS - bits)) + LEAST_PACKED), 0.0, code == 0);
}

fn terms_at(line: Line, x: i32) -> Terms {
    var terms = Terms();
    if !is_near(line, x) {
        return terms;
    }
    let node = vec3i(x, line.start.yz);
    let index = index_on(line, x);
    var edges = vec3f(1.0);
    if slab.edges.x != NONE {
        edges = vec3f(real(slab.edges.x + index), real(slab.edges.y + index), real(slab.edges.z + index));
    }
    if slab.diagonal_im != NONE {
        terms.loss = real(slab.diagonal_im + index);
    }
    // A face has the sum of the cells on either side. Where there is none behind it, its own counts twice.
    let has_behind = node > vec3i(max(slab.first - slab.reach.x, 0), 0, 0);
    let cell = slab.faces + index;
    let behind = cell - select(vec3i(), vec3i(slab.shape.y * slab.shape.z, slab.shape.z, 1), has_behind);
    let faces = real(cell) + vec3f(real(behind.x), real(behind.y), real(behind.z));
    let word = coefficients[slab.cells + index];
    let cell_size = unpack(extractBits(word, WEIGHT_BITS, 31 - WEIGHT_BITS), 31 - WEIGHT_BITS);
    terms.across = vec4f(edges.x, faces.z, faces.y, select(cell_size, -cell_size, word >> 31u == 1));
    terms.within = vec4f(real(slab.diagonal_re + index), edges.y, edges.z, faces.x);
    terms.weight = unpack(extractBits(word, 0, WEIGHT_BITS), WEIGHT_BITS);
    terms.along_x = stretch_at(0, x);
    let in_box = node - task.box_corner.xyz;
    if all(vec3u(in_box) < vec3u(task.box_shape.xyz)) {
        terms.b = complex_at(slab.right_side + 2 * flat_index(in_box, task.box_shape.xyz));
    }
    return terms;
}

// The state after a step on the plane of `terms`, given that before it on the `next` plane.
fn stepped(carried: ptr<function, Carried>, line: Line, terms: Terms, next: Complex, drive: Complex) -> Complex {
    let state = Complex((*carried).differences.re.x, (*carried).differences.im.x);
    let force = terms.weight * (box_product(carried, line, terms, next).x - times(drive, terms.b).x);
    return times(slab.turn.xy, state) - force * slab.turn.zw;
}

fn times_four(factor: Complex, four: Four) -> Four {
    return Four(factor.x * four.re - factor.y * four.im, factor.x * four.im + factor.y * four.re);
}

// What the thread `apart` from this one has put in a row of workgroup memory. On a tile's rim that is any thread.
fn beside(row: i32, apart: i32) -> Complex {
    return scratch[row * THREADS + ((thread + apart) & (THREADS - 1))];
}

// Ã times a field, on the plane of `terms`. Every thread calls it with the field's value on the `next` plane.
fn box_product(carried: ptr<function, Carried>, line: Line, terms: Terms, next: Complex) -> Complex {
    let row = slab.tile.z + 2 * slab.reach.z;
    scratch[thread] = next;
    workgroupBarrier();
    let dy = beside(0, row) - next;
    let dz = beside(0, 1) - next;
    let dyz = beside(0, row + 1) - beside(0, row) - dz;
    let ahead = Four(vec4f(next.x, dy.x, dz.x, dyz.x), vec4f(next.y, dy.y, dz.y, dyz.y));

    let here = (*carried).differences;
    let slopes = Four(terms.across * (ahead.re - here.re), terms.across * (ahead.im - here.im));
    let leaving = times_four(terms.along_x.conductance, slopes);
    let entering = (*carried).fluxes;
    let net = times_four(terms.along_x.inverse_volume, Four(entering.re - leaving.re, entering.im - leaving.im));
    *carried = Carried(ahead, leaving);

    let sum = Four(net.re + terms.within * here.re, net.im + terms.within * here.im);
    let on_y = times(line.along_y.conductance, Complex(sum.re.y, sum.im.y));
    let on_z = times(line.along_z.conductance, Complex(sum.re.z, sum.im.z));
    let on_both = times(times(line.along_y.conductance, line.along_z.conductance), Complex(sum.re.w, sum.im.w));
    scratch[THREADS + thread] = on_y;
    scratch[2 * THREADS + thread] = on_z;
    scratch[3 * THREADS + thread] = on_both;
    workgroupBarrier();
    let mixed = (beside(3, -row - 1) - beside(3, -row)) - (beside(3, -1) - on_both);
    let along_y = beside(1, -row) - on_y + times(line.along_z.inverse_volume, mixed);
    return Complex(sum.re.x - terms.loss * here.im.x, sum.im.x + terms.loss * here.re.x)
        + times(line.along_y.inverse_volume, along_y) + times(line.along_z.inverse_volume, beside(2, -1) - on_z);
}
