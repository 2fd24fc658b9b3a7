//! Solves with the paper's standard scheme, whose operator serves every source.

use num_complex::Complex32;

use super::record::Record;
use crate::acquisition::Geometry;
use crate::error::Result;
use crate::grid::Grid;
use crate::plan::{Design, Problem, cost};
use crate::scheme::paper::Paper;
use crate::solver::{Monitor, Multigrid, Outcome, Stop};
use crate::stencil::Probe;

/// Solves on `grid`, several shots at a time, and hands over each batch's records with the index of its first shot.
pub(crate) fn solve(
    problem: &Problem,
    design: &Design,
    grid: Grid,
    shots: &[&Geometry],
    monitor: Monitor,
    deliver: &mut dyn FnMut(usize, Vec<Record>) -> Result<()>,
) -> Result<()> {
    let paper = Paper::new(problem.model, grid, design.frequency.hertz, problem.options.top(), design.layer());
    let (system, (settings, shift), members) =
        (paper.system(), design.multigrid(problem), cost::members(problem, design));
    let shifted = paper.shifted(&system, shift);
    let mut multigrid = Multigrid::new(&problem.resources.machine(design.backend), system, shifted, settings, members)?;
    let stop = Stop { tolerance: design.tolerance(problem), max_cycles: design.max_cycles(problem), watch: None };
    for (number, batch) in shots.chunks(members).enumerate() {
        let outcomes =
            multigrid.solve(batch.iter().map(|shot| paper.source(&shot.sources).into()).collect(), &stop, monitor)?;
        let gpu = multigrid.take_counts().share(batch.len());
        let record = |(Outcome { field, convergence }, shot): (Outcome, &&Geometry)| Record {
            convergence,
            gpu,
            ..gather(&paper, &grid, &field.values, shot, problem.sampling.as_ref())
        };
        deliver(number * members, outcomes.into_iter().zip(batch).map(record).collect())?;
    }
    Ok(())
}

/// Reads u on the paper's `grid`.
pub(super) fn gather(
    paper: &Paper,
    grid: &Grid,
    field: &[Complex32],
    shot: &Geometry,
    sampling: Option<&Grid>,
) -> Record {
    let values = shot.receivers.points.iter().map(|&point| Probe::cubic(grid, point).read(grid.shape, field)).collect();
    Record { values, wavefield: sampling.map(|to| paper.sample_field(field, to)), ..Record::default() }
}
