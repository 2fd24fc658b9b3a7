//! What a propagator does only when it steps on a GPU: it starts on the next shot early, reads a field at a few nodes
//! without fetching the rest, and correlates fields there.

use num_complex::Complex32;

use super::engine::Engine;
use super::pipeline::{Order, Pipeline};
use super::propagator::Propagator;
use super::record::{Check, Request};
use crate::acquisition::Geometry;
use crate::error::Result;
use crate::grid::Shape;
use crate::model::Model;
use crate::scheme::points::Spread;
use crate::solver::{Gauges, Monitor, Outcome};
use crate::stencil::{Correlation, Probe, RightSide, Term};

/// The nodes of `probes` in order, unless it is about as cheap to fetch the whole field.
fn few_nodes<'a>(shape: Shape, probes: impl ExactSizeIterator<Item = &'a Probe>) -> Option<Vec<usize>> {
    if probes.len() > shape.nodes() / 64 {
        return None;
    }
    let mut is_read = vec![false; shape.nodes()];
    for probe in probes.filter(|probe| !probe.nodes(shape).is_empty()) {
        probe.lines(shape).for_each(|(first, _)| is_read[first..][..probe.0[2].weights.len()].fill(true));
    }
    let nodes: Vec<usize> = (0..shape.nodes()).filter(|&node| is_read[node]).collect();
    (nodes.len() <= shape.nodes() / 4).then_some(nodes)
}

impl Propagator {
    /// The stepping, if it runs on a GPU and in one medium.
    fn pipeline(&mut self) -> Option<&mut Pipeline> {
        let [stage] = &mut self.stages[..] else { return None };
        let Engine::Stepping(pipeline) = &mut stage.engine else { return None };
        pipeline.stepping.resident().is_some().then_some(pipeline)
    }

    /// The nodes at which `shot`'s field will be read, if leaving the others on a GPU saves anything.
    pub(super) fn nodes_read(&mut self, model: &Model, shot: &Geometry, request: &Request) -> Option<Vec<usize>> {
        self.pipeline()?;
        let is_plain = request.check == Check::Nothing && request.sampling.is_none() && !request.keep_solution;
        let probes = (is_plain && shot.transducer.is_none()).then(|| self.probes(model, &[shot]))?;
        few_nodes(self.wave.grid.shape, probes[0].iter())
    }

    /// Has a GPU start on the shot that `request` names as the next. A transducer's sources may depend on a solve.
    pub(super) fn begin_next(&mut self, model: &Model, request: &Request, monitor: Monitor) -> Result<()> {
        let is_possible = |shot: &&Geometry| shot.transducer.is_none() && self.pipeline().is_some();
        let Some(shot) = request.next.filter(is_possible) else { return Ok(()) };
        let order = Order {
            side: self.scheme().inject(&self.spreads(model, &shot.sources)),
            gauges: super::gauges::gauges(
                model,
                &self.wave.grid,
                shot,
                &self.norm(model, shot),
                request.is_everywhere(),
            ),
            goal: self.goal_for(request),
            nodes: self.nodes_read(model, shot, request),
        };
        self.pipeline().map_or(Ok(()), |pipeline| pipeline.begin(order, monitor))
    }

    /// Solves for each adjoint's right-hand side. A GPU adds the `terms` of its correlation with its forward field, if it
    /// can: then the outcome comes with `true`, and may be zero but where that field's sources are.
    pub fn solve_adjoints(
        &mut self,
        sides: Vec<RightSide>,
        gauges: &[Gauges],
        forwards: &[(&[Complex32], &[Spread])],
        terms: &[Term],
        monitor: Monitor,
    ) -> Result<Vec<(Outcome, bool)>> {
        if self.pipeline().is_none() {
            return Ok(self.solve(sides, gauges, monitor)?.into_iter().map(|outcome| (outcome, false)).collect());
        }
        let mut outcomes = Vec::new();
        for ((side, gauges), (field, sources)) in sides.into_iter().zip(gauges.chunks(1)).zip(forwards) {
            let nodes = few_nodes(self.wave.grid.shape, sources.iter().map(Spread::footprint));
            let outcome = self.solve_at(vec![side], gauges, nodes, monitor)?.remove(0);
            outcomes.push((outcome, self.pipeline().map_or(Ok(false), |own| own.stepping.correlate(field, terms))?));
        }
        Ok(outcomes)
    }

    /// Moves what a GPU has correlated into `correlation`.
    pub fn fetch_correlation(&mut self, correlation: &mut Correlation) -> Result<()> {
        if let Some(resident) = self.pipeline().and_then(|pipeline| pipeline.stepping.resident()) {
            while let Some((term, sums)) = resident.take_correlation()? {
                correlation.merge(term, &sums);
            }
        }
        Ok(())
    }
}
