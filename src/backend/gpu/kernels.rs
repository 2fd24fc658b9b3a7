//! The kernels of shaders/, and the structs and constants that the host shares with them. The WGSL form of those is
//! generated from the definitions here.

use std::fmt::Write;

use bytemuck::{Pod, Zeroable};

use crate::backend::MAX_TERMS;
use crate::backend::least_squares::DEPENDENT;
use crate::backend::stepper::WEIGHT_DIGITS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kernel {
    Stencil,
    RelaxFinish,
    RelaxWhole,
    Restrict,
    Prolong,
    Combine,
    Dots,
    Fit,
    Branch,
    Triad,
    Steps,
    Residual,
    Gather,
    Correlate,
}

/// In the order of [`Kernel`].
pub(super) const ENTRY_POINTS: [&str; 14] = [
    "stencil",
    "relax_finish",
    "relax_whole",
    "restriction",
    "prolongation",
    "combine",
    "dots",
    "fit",
    "branch",
    "triad",
    "steps",
    "residual",
    "gather",
    "correlate",
];

/// One module with every kernel.
pub(super) fn source() -> String {
    let files = [
        include_str!("../../../shaders/common.wgsl"),
        include_str!("../../../shaders/stencil.wgsl"),
        include_str!("../../../shaders/relax.wgsl"),
        include_str!("../../../shaders/restrict.wgsl"),
        include_str!("../../../shaders/prolong.wgsl"),
        include_str!("../../../shaders/combine.wgsl"),
        include_str!("../../../shaders/dots.wgsl"),
        include_str!("../../../shaders/fit.wgsl"),
        include_str!("../../../shaders/branch.wgsl"),
        include_str!("../../../shaders/triad.wgsl"),
        include_str!("../../../shaders/step.wgsl"),
        include_str!("../../../shaders/correlate.wgsl"),
    ];
    let mut source = constants() + &Written::declaration() + &Task::declaration() + &Slab::declaration();
    source.extend(files);
    source
}

macro_rules! shared_constants {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $value:expr;)*) => {
        $($(#[$doc])* pub(super) const $name: $type = $value;)*

        fn constants() -> String {
            let mut text = format!("const DEPENDENT = {DEPENDENT:e};\n");
            $(let _ = writeln!(text, "const {} = {};", stringify!($name), $name);)*
            text
        }
    };
}

shared_constants! {
    /// In a workgroup: the most that every device allows.
    THREADS: usize = 256;
    /// Complex numbers of workgroup memory: the 16 KiB that every device has.
    SCRATCH: usize = 2048;
    /// The scalars that one member has for one purpose: the weights of a sum, or a fit's y and misfit.
    RECORD: usize = MAX_TERMS;
    /// Where a fit's record holds the misfit.
    MISFIT: usize = RECORD - 1;
    /// In place of a vector, gate, term or choice of products.
    NONE: i32 = -1;

    SEPARABLE: i32 = 0;
    STORED: i32 = 1;
    PACKED: i32 = 2;

    /// The inner products of each listed vector with the last.
    WITH_LAST: i32 = 0;
    /// Those of all pairs of listed vectors.
    OF_VECTORS: i32 = 1;
    /// Those of all pairs among the changes tⱼ − tⱼ₊₁ of the listed terms and t₀.
    OF_CHANGES: i32 = 2;

    /// A cell's coefficient and a step's weight share a word. Each is an f32 with fewer digits and a short exponent,
    /// which counts from that of 2⁻³¹.
    EXPONENT_BITS: u32 = 6;
    LEAST_PACKED: u32 = (127 - 31) << 23;
    WEIGHT_BITS: u32 = EXPONENT_BITS + WEIGHT_DIGITS - 1;
}

/// A type with the same bytes in Rust and in a uniform buffer, given an offset that is a multiple of `ALIGNMENT`.
trait Shared {
    const ALIGNMENT: usize = 16;
    fn name() -> String;
}

impl Shared for i32 {
    const ALIGNMENT: usize = 4;
    fn name() -> String {
        "i32".into()
    }
}

impl Shared for f32 {
    const ALIGNMENT: usize = 4;
    fn name() -> String {
        "f32".into()
    }
}

pub(super) type Four = [i32; 4];

impl Shared for Four {
    fn name() -> String {
        "vec4i".into()
    }
}

/// Two complex numbers.
type Pair = [f32; 4];

impl Shared for Pair {
    fn name() -> String {
        "vec4f".into()
    }
}

impl<const N: usize> Shared for [Four; N] {
    fn name() -> String {
        format!("array<vec4i, {N}>")
    }
}

pub(super) fn four([x, y, z]: [usize; 3]) -> Four {
    [x as i32, y as i32, z as i32, 0]
}

macro_rules! shared_struct {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C)]
        pub(super) struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
        }

        $(const _: () = assert!(std::mem::offset_of!($name, $field) % <$type>::ALIGNMENT == 0);)*

        impl $name {
            fn declaration() -> String {
                let fields = [$(format!("{}: {}", stringify!($field), <$type>::name())),*];
                format!("struct {} {{ {} }}\n", stringify!($name), fields.join(", "))
            }
        }
    };
}

shared_struct! {
    /// The planes of another level's slab that a transfer writes.
    Written {
        shape: Four,
        /// The first plane, counted on the whole grid.
        first: i32,
        nodes: i32,
        /// The slab's nodes before that plane.
        skipped: i32,
        stride: i32,
    }
}

const _: () = assert!(size_of::<Written>().is_multiple_of(Written::ALIGNMENT));

impl Shared for Written {
    fn name() -> String {
        "Written".into()
    }
}

shared_struct! {
    /// What one dispatch is to do. Vectors are given by their index on the level, scalars by their place in the
    /// buffer of scalars.
    Task {
        list: [Four; 4],
        written: Written,
        /// For each of the steps: what multiplies the right-hand side, and the state's share in the mean.
        drives: Pair,
        shares: Pair,
        /// The nodes for which the slab holds that right-hand side. A correlation's boxes have this shape.
        box_corner: Four,
        box_shape: Four,
        steps: i32,
        /// The length of `list`.
        count: i32,
        operand: i32,
        out: i32,
        /// The flags that say which members take the open branches.
        gate: i32,
        /// The workgroups of a member, and the nodes of a workgroup.
        groups: i32,
        span: i32,
        /// The records of weights that a sum reads, or a fit writes.
        weights: i32,
        /// Which inner products to make. A relaxation without any is damped Jacobi.
        products: i32,
        /// Where their partial sums are, how many each has, and which of them this dispatch's first workgroup makes.
        partials: i32,
        parts: i32,
        part: i32,
        /// The terms of a relaxation to make.
        first_term: i32,
        last_term: i32,
        from_zero: i32,
        keep_residual: i32,
        damping: f32,
        threshold: f32,
    }
}

impl Task {
    pub fn new() -> Self {
        Task { operand: NONE, first_term: NONE, products: NONE, ..Task::zeroed() }
    }

    pub fn listing(vectors: impl IntoIterator<Item = usize>) -> Self {
        let mut task = Task::new();
        for vector in vectors {
            task.list.as_flattened_mut()[task.count as usize] = vector as i32;
            task.count += 1;
        }
        task
    }
}

shared_struct! {
    /// A range of x-planes of one level, and one operator on it. Indices count from the slab's first node.
    Slab {
        /// For each neighbour: how far it is in a tile, and where its coefficients' real and imaginary parts are.
        taps: [Four; 128],
        /// Of the whole grid.
        shape: Four,
        /// A tile's sides, its halo's width, and the number of tiles along each axis.
        tile: Four,
        reach: Four,
        tiles: Four,
        /// Where the table for each axis is: a separable operator's, or a recurrence's stretches.
        tables: Four,
        /// A recurrence's e^{iθ} and 1 − i cot θ, and where its coefficients and right-hand side are.
        turn: Pair,
        edges: Four,
        faces: i32,
        cells: i32,
        right_side: i32,
        first: i32,
        planes: i32,
        nodes: i32,
        /// The nodes of every slab but the last.
        full: i32,
        /// From one member of a vector to the next.
        stride: i32,
        members: i32,
        coupling: i32,
        tap_count: i32,
        diagonal_re: i32,
        diagonal_im: i32,
    }
}

#[cfg(test)]
mod tests {
    use naga::back::{hlsl, msl};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    use super::*;

    #[test]
    fn every_kernel_translates_for_metal_and_dx12() {
        let source = source();
        let module = naga::front::wgsl::parse_str(&source).unwrap_or_else(|e| panic!("{}", e.emit_to_string(&source)));
        // No optional capability: no f64, f16 or subgroups.
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
        let info = validator.validate(&module).unwrap_or_else(|e| panic!("{}", e.emit_to_string(&source)));
        assert_eq!(module.entry_points.iter().map(|entry| &entry.name).collect::<Vec<_>>(), ENTRY_POINTS);

        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        let mut text = String::new();
        let (options, pipeline) = (hlsl::Options::default(), hlsl::PipelineOptions::default());
        let dx12 = hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
        assert_eq!(metal.entry_point_names.iter().flatten().count(), ENTRY_POINTS.len());
        assert_eq!(dx12.entry_point_names.iter().flatten().count(), ENTRY_POINTS.len());
    }
}
