//! Searches the shaders for values that pass between invocations through a storage buffer. Software adapters run such
//! code correctly, and some cards do not, so no comparison of results would find it.

use naga::{AddressSpace, Barrier, Block, Expression, Function, GlobalVariable, Handle, Module, Statement};

/// These reach only the element that belongs to the calling invocation.
const OWN_ACCESSORS: [&str; 3] = ["own_value", "set_own_value", "give"];

/// This reads a vector that its dispatch does not write, in a buffer that it does.
const INPUT_ACCESSOR: &str = "state_at";

type Buffer = Handle<GlobalVariable>;

#[derive(Clone, Copy, PartialEq)]
enum Event {
    Access { buffer: Buffer, writes: bool, own: bool },
    Barrier,
    StorageBarrier,
}

fn buffer_behind(module: &Module, function: &Function, pointer: Handle<Expression>) -> Option<Buffer> {
    match function.expressions[pointer] {
        Expression::Access { base, .. } | Expression::AccessIndex { base, .. } => buffer_behind(module, function, base),
        Expression::GlobalVariable(variable) => {
            matches!(module.global_variables[variable].space, AddressSpace::Storage { .. }).then_some(variable)
        }
        _ => None,
    }
}

/// What `block` may do, in order, with both sides of each branch and two turns of each loop.
fn trace(module: &Module, function: &Function, block: &Block, events: &mut Vec<Event>) {
    if function.name.as_deref() == Some(INPUT_ACCESSOR) {
        return;
    }
    let own = function.name.as_deref().is_some_and(|name| OWN_ACCESSORS.contains(&name));
    let access =
        |pointer, writes| buffer_behind(module, function, pointer).map(|buffer| Event::Access { buffer, writes, own });
    for statement in block {
        let mut blocks = Vec::new();
        match statement {
            Statement::Emit(range) => {
                events.extend(range.clone().filter_map(|handle| match function.expressions[handle] {
                    Expression::Load { pointer } => access(pointer, false),
                    _ => None,
                }))
            }
            Statement::Store { pointer, .. } | Statement::Atomic { pointer, .. } => {
                events.extend(access(*pointer, true))
            }
            Statement::ControlBarrier(kind) | Statement::MemoryBarrier(kind) => {
                events.push(if kind.contains(Barrier::STORAGE) { Event::StorageBarrier } else { Event::Barrier });
            }
            Statement::WorkGroupUniformLoad { .. } => events.push(Event::Barrier),
            Statement::Call { function: called, .. } => {
                trace(module, &module.functions[*called], &module.functions[*called].body, events);
            }
            Statement::Block(inner) => blocks.push(inner),
            Statement::If { accept, reject, .. } => blocks.extend([accept, reject]),
            Statement::Switch { cases, .. } => blocks.extend(cases.iter().map(|case| &case.body)),
            Statement::Loop { body, continuing, .. } => blocks.extend([body, continuing, body, continuing]),
            _ => {}
        }
        blocks.into_iter().for_each(|inner| trace(module, function, inner, events));
    }
}

/// Whether a buffer is written before a barrier and read after it, unless each invocation keeps to its own elements.
fn hands_over(events: &[Event]) -> bool {
    let (mut written, mut before_a_barrier) = (Vec::new(), 0);
    events.iter().any(|&event| match event {
        Event::StorageBarrier => true,
        Event::Barrier => {
            before_a_barrier = written.len();
            false
        }
        Event::Access { buffer, writes: true, own } => {
            written.push((buffer, own));
            false
        }
        Event::Access { buffer, writes: false, own } => {
            written[..before_a_barrier].iter().any(|&(other, by_owner)| other == buffer && !(own && by_owner))
        }
    })
}

fn hazardous_kernels(source: &str) -> Vec<String> {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let is_hazardous = |function: &Function| {
        let mut events = Vec::new();
        trace(&module, function, &function.body, &mut events);
        hands_over(&events)
    };
    module.entry_points.iter().filter(|entry| is_hazardous(&entry.function)).map(|entry| entry.name.clone()).collect()
}

#[test]
fn no_kernel_passes_values_through_a_storage_buffer() {
    assert_eq!(hazardous_kernels(&super::kernels::source()), [""; 0]);
}

#[test]
fn the_search_finds_every_way_to_pass_them() {
    let kernels = [
        ("fenced", "storageBarrier();"),
        ("unfenced", "vectors[thread] = Complex(); workgroupBarrier(); scratch[0] = vectors[0];"),
        ("looped", "for (var j = 0; j < 2; j++) { scalars[thread].x = scalars[0].y; workgroupBarrier(); }"),
        ("called", "set_own_value(0, 0, Complex()); workgroupBarrier(); scratch[0] = fetch(0, 1);"),
        ("sound", "set_own_value(0, 0, Complex()); workgroupBarrier(); scratch[0] = own_value(0, 0);"),
    ];
    let added = kernels.map(|(name, body)| format!("@compute @workgroup_size(THREADS) fn {name}() {{ {body} }}\n"));
    let found = hazardous_kernels(&(super::kernels::source() + &added.concat()));
    assert_eq!(found, ["fenced", "unfenced", "looped", "called"]);
}
