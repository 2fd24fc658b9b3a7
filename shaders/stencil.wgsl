// Products with an operator, a tile to a workgroup. The tile and its halo are read once into workgroup memory, in
// rows along z, and every tap is then served from there.

@compute @workgroup_size(THREADS)
fn stencil(invocation: Invocation) {
    begin(invocation);
    let sweep = sweep_for(task.first_term);
    let shape = slab.shape.xyz;
    let tile = tile_at(group);
    let loads = select(0, tile.sides.x * tile.sides.y * tile.sides.z, live);
    for (var place = thread; place < loads; place += THREADS) {
        let node = tile.corner - slab.reach.xyz + place_at(place, tile.sides);
        var value = Complex();
        if is_on_grid(node) && node.x < slab.planes + slab.reach.x {
            let index = flat_index(node, shape);
            value = swept_input(sweep, fetch(sweep.input, index), index);
        }
        scratch[place] = value;
    }
    workgroupBarrier();

    let nodes = select(0, tile.inside.x * tile.inside.y * tile.inside.z, live);
    for (var count = thread; count < nodes; count += THREADS) {
        let within = place_at(count, tile.inside);
        let index = flat_index(tile.corner + within, shape);
        var b = Complex();
        if sweep.term == 0 {
            b = vectors[start(task.operand) + index];
        }
        vectors[sweep.output + index] = swept(sweep, tile, within, b);
        if sweep.makes_both {
            vectors[listed(0) + index] = scratch[place_of(tile, within)];
        }
    }
}

struct Tile {
    // Its first node, counted on the slab.
    corner: vec3i,
    // Its nodes along each axis: those of the slab, and all with the halo.
    inside: vec3i,
    sides: vec3i,
}

fn tile_at(number: i32) -> Tile {
    let corner = node_at(number, slab.tiles.xyz) * slab.tile.xyz;
    let inside = min(slab.tile.xyz, vec3i(slab.planes, slab.shape.yz) - corner);
    return Tile(corner, inside, slab.tile.xyz + 2 * slab.reach.xyz);
}

// Where workgroup memory holds the node that is `within` from a tile's corner.
fn place_of(tile: Tile, within: vec3i) -> i32 {
    return flat_index(within + slab.reach.xyz, tile.sides);
}

fn is_on_grid(node: vec3i) -> bool {
    return all(vec3u(node + vec3i(slab.first, 0, 0)) < vec3u(slab.shape.xyz));
}

// `node_at` for a place in a tile, without integer division: so small a quotient is safe in f32.
fn place_at(index: i32, sides: vec3i) -> vec3i {
    let row = i32((f32(index) + 0.5) * (1.0 / f32(sides.z)));
    let x = i32((f32(row) + 0.5) * (1.0 / f32(sides.y)));
    return vec3i(x, row - x * sides.y, index - row * sides.z);
}

// Term j of a relaxation: t₀ = θ D⁻¹(b − A x), or tⱼ = tⱼ₋₁ − θ D⁻¹ A tⱼ₋₁. From x = 0, t₀ needs no product and is
// made on the way to t₁. Term NONE is the plain product out = A operand.
struct Sweep {
    term: i32,
    makes_both: bool,
    input: i32,
    output: i32,
}

fn sweep_for(term: i32) -> Sweep {
    var sweep = Sweep(term, term == 1 && task.from_zero != 0, start(task.operand), start(task.out));
    if term == 0 {
        sweep.input = sweep.output;
    } else if term > 0 && !sweep.makes_both {
        sweep.input = listed(term - 1);
    }
    if term != NONE {
        sweep.output = listed(term);
    }
    return sweep;
}

// What the operator is applied to, from the input's value at a node.
fn swept_input(sweep: Sweep, value: Complex, index: i32) -> Complex {
    if sweep.makes_both {
        return task.damping * over(value, diagonal(index));
    }
    return value;
}

// The output at a node of the tile that workgroup memory holds. `b` is zero unless the term is t₀.
fn swept(sweep: Sweep, tile: Tile, within: vec3i, b: Complex) -> Complex {
    let place = place_of(tile, within);
    let index = flat_index(tile.corner + within, slab.shape.xyz);
    let centre = diagonal(index);
    var sum: Complex;
    if slab.coupling == SEPARABLE {
        sum = separable_sum(place, vec3i(slab.first, 0, 0) + tile.corner + within, tile.sides);
    } else {
        sum = stored_sum(place, index);
    }
    if sweep.term == NONE {
        return sum + times(centre, scratch[place]);
    }
    return (select(1.0, 0.0, sweep.term == 0) - task.damping) * scratch[place] - task.damping * over(sum - b, centre);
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
