//! What a design costs in memory, before anything is allocated. Sizes are floats, as they may be absurd.

use super::Setting;
use super::design::{Design, Route};
use crate::backend::Machine;
use crate::grid::Shape;
use crate::options::{Method, Scheme};
use crate::solver::Factors;

pub(super) fn nodes(shape: Shape) -> f64 {
    shape.0.iter().map(|&count| count as f64).product()
}

/// The peak in bytes beside the model, with `members` sources solved at once.
pub(super) fn bytes(setting: &Setting, design: &Design, members: usize) -> f64 {
    let (shape, cube) = (design.shape(setting), setting.model.dimension() == 3);
    let pick = |flat: f64, solid: f64| if cube { solid } else { flat };
    // Bytes a node for the medium and the operators of all levels, and the entries in a row of them all.
    let (operators, entries) = match (&design.route, design.scheme) {
        (Route::Paper(_), Scheme::Standard) => (pick(20.0, 18.0), pick(13.0, 18.0)),
        (Route::Wave { .. }, _) => (pick(80.0, 125.0), pick(21.0, 58.0)),
        (_, Scheme::AdrCentral) => (pick(105.0, 130.0), pick(13.0, 18.0)),
        _ => (pick(165.0, 240.0), pick(25.0, 38.0)),
    };
    let density = if setting.model.density().is_some() { pick(12.0, 16.0) } else { 0.0 };
    let vectors = pick(145.0, 132.0);
    let solver = match (design.method, &setting.machine) {
        (Method::Direct, _) if nodes(shape) > 1e12 => 1e3 * nodes(shape),
        (Method::Direct, _) => Factors::bytes(shape) as f64 + 32.0 * members.next_multiple_of(8) as f64 * nodes(shape),
        (_, Machine::Reference) => (2.5 * vectors * members as f64 + 36.0 * entries) * nodes(shape),
        _ => vectors * members as f64 * nodes(shape),
    };
    let wavefield = setting.sampling.map_or(0.0, |grid| 24.0 * nodes(grid.shape));
    (operators + density) * nodes(shape) + solver + wavefield
}

/// How many of `sources` to solve at once: enough to fill the vector lanes, the threads or the device.
pub(super) fn members(setting: &Setting, design: &Design, sources: usize) -> usize {
    let nodes = nodes(design.shape(setting));
    let wanted = match (design.method, &setting.machine) {
        (Method::Direct, _) => 16,
        (_, Machine::Gpu(_)) => (4e6 / nodes).clamp(1.0, 32.0) as usize,
        // A large grid keeps all threads busy by itself.
        (_, Machine::Cpu) if nodes < 2e5 * rayon::current_num_threads() as f64 => rayon::current_num_threads(),
        _ => 1,
    };
    // A direct solver's lanes are best filled, and an iteration's batches best even.
    let even = sources.div_ceil(sources.div_ceil(wanted).max(1));
    let most = if design.method == Method::Direct { wanted.min(sources) } else { even };
    (2..=most).rev().find(|&members| bytes(setting, design, members) <= setting.memory).unwrap_or(1)
}
