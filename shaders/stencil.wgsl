// Products with an operator, a tile to a workgroup. The tile and its halo are read once into workgroup memory, in
// rows along z, and every tap is then served from there.

@compute @workgroup_size(THREADS)
fn stencil(invocation: Invocation) {
    begin(invocation);
    sweep(group, task.first_term);
}

// `node_at` for a place in a tile, without integer division: so small a quotient is safe in f32.
fn place_at(index: i32, sides: vec3i) -> vec3i {
    let row = i32((f32(index) + 0.5) * (1.0 / f32(sides.z)));
    let x = i32((f32(row) + 0.5) * (1.0 / f32(sides.y)));
    return vec3i(x, row - x * sides.y, index - row * sides.z);
}

// One tile of term j of a relaxation: t₀ = θ D⁻¹(b − A x), or tⱼ = tⱼ₋₁ − θ D⁻¹ A tⱼ₋₁. From x = 0, t₀ needs no
// product and is made on the way to t₁. Term NONE is the plain product out = A operand.
fn sweep(tile: i32, term: i32) {
    let makes_both = term == 1 && task.from_zero != 0;
    var input = start(task.operand);
    var output = start(task.out);
    if term == 0 {
        input = output;
    } else if term > 0 && !makes_both {
        input = listed(term - 1);
    }
    if term != NONE {
        output = listed(term);
    }

    let shape = slab.shape.xyz;
    let origin = vec3i(slab.first, 0, 0);
    let corner = node_at(tile, slab.tiles.xyz) * slab.tile.xyz;
    let sides = slab.tile.xyz + 2 * slab.reach.xyz;
    let loads = select(0, sides.x * sides.y * sides.z, live);
    for (var place = thread; place < loads; place += THREADS) {
        let node = corner - slab.reach.xyz + place_at(place, sides);
        var value = Complex();
        if all(vec3u(origin + node) < vec3u(shape)) && node.x < slab.planes + slab.reach.x {
            let index = flat_index(node, shape);
            value = fetch(input, index);
            if makes_both {
                value = task.damping * over(value, diagonal(index));
            }
        }
        scratch[place] = value;
    }
    workgroupBarrier();

    let inside = min(slab.tile.xyz, vec3i(slab.planes, shape.yz) - corner);
    let nodes = select(0, inside.x * inside.y * inside.z, live);
    for (var count = thread; count < nodes; count += THREADS) {
        let within = place_at(count, inside);
        let place = flat_index(within + slab.reach.xyz, sides);
        let index = flat_index(corner + within, shape);
        let own = scratch[place];
        let centre = diagonal(index);
        var value: Complex;
        if slab.coupling == SEPARABLE {
            value = separable_sum(place, origin + corner + within, sides);
        } else {
            value = stored_sum(place, index);
        }
        if term == NONE {
            value += times(centre, own);
        } else {
            if term == 0 {
                value -= vectors[start(task.operand) + index];
            }
            value = (select(1.0, 0.0, term == 0) - task.damping) * own - task.damping * over(value, centre);
        }
        vectors[output + index] = value;
        if makes_both {
            vectors[listed(0) + index] = own;
        }
    }
}

// An axis's table runs: link to the node before, weight, link to the next node, and so on.
fn separable_sum(place: i32, node: vec3i, sides: vec3i) -> Complex {
    let at = slab.tables.xyz + 2 * node;
    let weight = vec3f(real(at.x + 1), real(at.y + 1), real(at.z + 1));
    let steps = vec3i(sides.y * sides.z, sides.z, 1) * slab.reach.xyz;
    return weight.y * weight.z * linked(place, steps.x, at.x)
        + weight.x * weight.z * linked(place, steps.y, at.y)
        + weight.x * weight.y * linked(place, steps.z, at.z);
}

fn linked(place: i32, apart: i32, at: i32) -> Complex {
    return real(at) * scratch[place - apart] + real(at + 2) * scratch[place + apart];
}

// Two taps a turn keep two loads in flight.
fn stored_sum(place: i32, index: i32) -> Complex {
    var sum = Complex();
    for (var tap = 0; tap < slab.tap_count; tap += 2) {
        let one = slab.taps[tap];
        let two = slab.taps[min(tap + 1, slab.tap_count - 1)];
        let words = vec2u(coefficients[one.y + index], coefficients[two.y + index]);
        var re = words << vec2u(16u);
        var im = words & vec2u(0xffff0000u);
        if slab.coupling == STORED {
            re = words;
            im = vec2u(coefficients[one.z + index], coefficients[two.z + index]);
        }
        let second = times(bitcast<vec2f>(vec2u(re.y, im.y)), scratch[place + two.x]);
        sum += times(bitcast<vec2f>(vec2u(re.x, im.x)), scratch[place + one.x]);
        sum += select(Complex(), second, tap + 1 < slab.tap_count);
    }
    return sum;
}
