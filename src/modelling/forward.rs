//! Forward modelling: inject, solve, check on the finer grid, and gather.
//!
//! With a background, every step is taken in both media and the results are differences. The background is solved
//! first, and the model for what it adds, so that the iteration's error is relative to the scattered field.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::propagator::{Propagator, Stage, for_receivers, media};
use super::record::{Check, Correction, Record, Request};
use super::sources::spreads;
use crate::acquisition::{Geometry, Norm};
use crate::error::Result;
use crate::grid::{Point, distance};
use crate::model::Model;
use crate::options::Method;
use crate::precision::widen;
use crate::scheme::two_grid::{Case, TwoGrid};
use crate::scheme::wavefield::Wavefield;
use crate::solver::{Gauges, Goal, Monitor};
use crate::stencil::{Field, RightSide};

/// The residual and the error that the solve for a correction may leave. The estimate allows for them.
const ROUGHLY: f64 = 0.25;

/// For each shot, values on the nodes.
type Fields = Vec<Vec<Complex32>>;

/// What one medium gives for one shot.
#[derive(Default)]
struct Part {
    /// At the receivers, plain and corrected.
    values: [Vec<Complex64>; 2],
    /// The same at the nodes that stand for the whole field.
    at_nodes: [Vec<Complex64>; 2],
    wavefield: Option<Vec<Complex32>>,
    field: Vec<Complex32>,
}

fn subtract<T: Copy + std::ops::SubAssign>(values: &mut [T], others: &[T]) {
    values.iter_mut().zip(others).for_each(|(value, &other)| *value -= other);
}

impl Part {
    fn less(mut self, background: Part) -> Part {
        let own = self.values.iter_mut().chain(&mut self.at_nodes);
        own.zip(background.values.iter().chain(&background.at_nodes)).for_each(|(own, other)| subtract(own, other));
        self.wavefield.iter_mut().zip(&background.wavefield).for_each(|(own, other)| subtract(own, other));
        subtract(&mut self.field, &background.field);
        self
    }
}

/// A shot on its way through.
struct Firing<'a> {
    shot: &'a Geometry,
    record: Record,
    norm: Norm,
    /// The nodes that stand for the whole field, and their positions.
    nodes: (Vec<usize>, Vec<Point>),
}

impl Propagator {
    /// Models up to `members` shots.
    pub fn model(
        &mut self,
        model: &Model,
        shots: &[&Geometry],
        request: &Request,
        monitor: Monitor,
    ) -> Result<Vec<Record>> {
        let mut firings = Vec::new();
        for &shot in shots {
            let ((sources, phases), norm) = (self.sources(model, shot, monitor)?, self.norm(model, shot));
            let nodes = if request.check == Check::Nothing {
                Default::default()
            } else {
                self.judged_nodes(model, shot, &norm, request)
            };
            firings.push(Firing { shot, record: Record { sources, phases, ..Record::default() }, norm, nodes });
        }
        let of_shot = |Firing { shot, norm, .. }: &Firing| {
            super::gauges::gauges(model, &self.wave.grid, shot, norm, request.is_everywhere())
        };
        let gauges: Vec<Gauges> = firings.par_iter().map(of_shot).collect();
        let inject = |(medium, Stage { scheme, .. }): (&Model, &Stage)| {
            firings.par_iter().map(|firing| scheme.inject(&spreads(medium, scheme, &firing.record.sources))).collect()
        };
        let (sides, goal) = (media(model).zip(&self.stages).map(inject).collect(), self.goal_for(request));
        let nodes = if let [shot] = shots { self.nodes_read(model, shot, request) } else { None };
        let mut solutions = self.in_each_medium(sides, |stage, sides| {
            let outcomes = stage.engine.solve(sides, &gauges, goal, nodes.clone(), monitor)?;
            let solved = outcomes.into_iter().zip(&mut firings).map(|(outcome, firing)| {
                firing.record.convergence = std::mem::take(&mut firing.record.convergence).then(outcome.convergence);
                outcome.field.values
            });
            Ok(solved.collect())
        })?;
        self.begin_next(model, request, monitor)?;
        if request.keep_solution {
            firings
                .iter_mut()
                .zip(&solutions[0])
                .for_each(|(firing, solution)| firing.record.solution = solution.clone());
        }
        for (fields, stage) in solutions.iter_mut().zip(&self.stages) {
            fields.par_iter_mut().for_each(|field| *field = stage.scheme.field(std::mem::take(field)));
        }

        let checks =
            request.check != Check::Nothing && firings.iter().any(|firing| firing.record.convergence.converged());
        let mut parts = self.gather(model, &firings, &solutions);
        if checks {
            self.correct(model, &mut firings, &mut solutions, &mut parts, &gauges, request, monitor)?;
        }
        let totals = self.complete(solutions, parts, request);
        let gpu = self.take_counts().share(shots.len());
        Ok(firings
            .into_iter()
            .zip(totals)
            .map(|(firing, part)| Record { gpu, ..self.finish(firing, part, checks.then_some(request)) })
            .collect())
    }

    pub(super) fn goal_for(&self, request: &Request) -> Goal {
        let (accuracy, is_automatic) = (self.design.accuracy, self.goal.settled.is_some());
        if request.stops_early && is_automatic && self.design.method == Method::Stepping {
            Goal { tolerance: accuracy, settled: Some(accuracy), ..self.goal }
        } else {
            self.goal
        }
    }

    /// Has `solve` solve for each medium's `sides`.
    fn in_each_medium(
        &mut self,
        mut sides: Vec<Vec<RightSide>>,
        mut solve: impl FnMut(&mut Stage, Vec<RightSide>) -> Result<Fields>,
    ) -> Result<Vec<Fields>> {
        let [own, background] = &mut self.stages[..] else {
            return Ok(vec![solve(&mut self.stages[0], sides.remove(0))?]);
        };
        let known: Vec<Field> = solve(background, sides[1].clone())?.into_iter().map(Field::from).collect();
        let residual = |stage: &Stage, mut side: RightSide, field: &Field| {
            stage.scheme.boxes.scale_by_volumes(&mut side, true);
            stage.scheme.boxes.residual(&side, field, 1.0)
        };
        let pairs = sides.remove(0).into_iter().zip(sides.remove(0)).zip(&known);
        let scattering = pairs.map(|((side, background_side), field)| {
            let mut side = RightSide::dense(residual(own, side, field));
            subtract(&mut side.values, &residual(background, background_side, field));
            own.scheme.boxes.scale_by_volumes(&mut side, false);
            side
        });
        let scattering = scattering.collect();
        let mut fields = solve(own, scattering)?;
        let sums = fields.iter_mut().zip(&known).flat_map(|(field, known)| field.iter_mut().zip(&known.values));
        sums.for_each(|(sum, value)| *sum += value);
        Ok(vec![fields, known.into_iter().map(|field| field.values).collect()])
    }

    /// Nodes spread through the model, as far out as the field is wanted. Receivers alone may miss an error by luck.
    fn judged_nodes(&self, model: &Model, shot: &Geometry, norm: &Norm, request: &Request) -> (Vec<usize>, Vec<Point>) {
        let (grid, receivers) = (&self.wave.grid, &shot.receivers.points);
        let points = match shot.transducer {
            Some(_) => super::gauges::beam_lattice(model, grid),
            None if request.sampling.is_some() || receivers.is_empty() => model.lattice(1 << 11),
            None => {
                let (centre, reach) = (shot.centre(), norm.reach(receivers));
                model.lattice(1 << 11).into_iter().filter(|&point| distance(centre, point) <= reach).collect()
            }
        };
        points
            .into_iter()
            .map(|point| grid.nearest(point))
            .map(|node| (grid.shape.index(node), grid.position(node)))
            .unzip()
    }

    /// The plain values of each medium's `fields`.
    fn gather(&self, model: &Model, firings: &[Firing], fields: &[Fields]) -> Vec<Vec<Part>> {
        let (shots, shape): (Vec<_>, _) = (firings.iter().map(|firing| firing.shot).collect(), self.wave.grid.shape);
        let of_medium = |(medium, fields): (&Model, &Fields)| {
            let each = (firings, fields, self.probes(medium, &shots)).into_par_iter().map(|(firing, field, probes)| {
                let values = probes.par_iter().with_min_len(256).map(|probe| probe.read(shape, field)).collect();
                let at_nodes = firing.nodes.0.iter().map(|&node| widen(field[node])).collect();
                Part { values: [values, Vec::new()], at_nodes: [at_nodes, Vec::new()], ..Part::default() }
            });
            each.collect()
        };
        media(model).zip(fields).map(of_medium).collect()
    }

    /// Finds the corrections, enters them in `parts`, and adds them to the `fields` if that is asked for.
    #[allow(clippy::too_many_arguments)]
    fn correct(
        &mut self,
        model: &Model,
        firings: &mut [Firing],
        fields: &mut [Fields],
        parts: &mut [Vec<Part>],
        gauges: &[Gauges],
        request: &Request,
        monitor: Monitor,
    ) -> Result<()> {
        let (shots, shape): (Vec<_>, _) = (firings.iter().map(|firing| firing.shot).collect(), self.wave.grid.shape);
        let (adds, mut sides, mut probes) = (request.check == Check::Correct, Vec::new(), Vec::new());
        let sampling = request.sampling.filter(|_| adds);
        for (((medium, Stage { scheme, two_grid, .. }), fields), parts) in
            media(model).zip(&mut self.stages).zip(&*fields).zip(&mut *parts)
        {
            let two_grid = two_grid.get_or_insert_with(|| {
                TwoGrid::new(medium, scheme, &self.wave.layer, self.keeps_fine_grid, self.design.accuracy)
            });
            let own = for_receivers(&shots, |receivers| -> Vec<_> {
                receivers
                    .points
                    .par_iter()
                    .with_min_len(64)
                    .map(|&point| two_grid.probe(medium, scheme.top, point))
                    .collect()
            });
            let each = firings.iter().zip(fields).zip(&own);
            let cases: Vec<_> =
                each.map(|((firing, field), probes)| Case { field, sources: &firing.record.sources, probes }).collect();
            let defects = two_grid.defects(medium, scheme, &cases, sampling, &|| monitor(0, 1.0))?;
            let entered = defects.into_iter().zip(parts).map(|(defect, part)| {
                (part.values[1], part.wavefield) = (defect.at_probes, sampling.map(|_| defect.sampled));
                defect.side
            });
            sides.push(entered.collect());
            probes.push(own);
        }

        let goal = Goal { tolerance: ROUGHLY, settled: Some(ROUGHLY), ..self.goal };
        let corrections = self.in_each_medium(sides, |stage, sides| {
            let solved = stage.engine.solve_roughly(sides, gauges, goal, monitor)?.into_iter().zip(&mut *firings);
            let or_nothing = |(values, firing): (Option<_>, &mut Firing)| {
                values.unwrap_or_else(|| {
                    // A result whose error cannot be measured has not converged either.
                    firing.record.convergence.tolerance = 0.0;
                    vec![Complex32::ZERO; shape.nodes()]
                })
            };
            Ok(solved.map(or_nothing).collect())
        })?;
        for (((stage, corrections), (fields, parts)), probes) in
            self.stages.iter().zip(corrections).zip(fields.iter_mut().zip(parts)).zip(probes)
        {
            (corrections, fields, parts, probes, &*firings).into_par_iter().for_each(
                |(correction, field, part, probes, firing)| {
                    let mut sum = stage.scheme.field(correction);
                    sum.iter_mut().zip(&*field).for_each(|(sum, value)| *sum += value);
                    part.values[1]
                        .iter_mut()
                        .zip(&*probes)
                        .for_each(|(value, probe)| *value += probe.coarse.read(shape, &sum));
                    part.at_nodes[1] = firing.nodes.0.iter().map(|&node| widen(sum[node])).collect();
                    if let Some(((wavefield, two_grid), grid)) =
                        part.wavefield.as_mut().zip(stage.two_grid.as_ref()).zip(sampling)
                    {
                        wavefield
                            .iter_mut()
                            .zip(two_grid.sample(&stage.scheme, &sum, grid))
                            .for_each(|(sum, value)| *sum += value);
                    }
                    if adds {
                        *field = sum;
                    }
                },
            );
        }
        Ok(())
    }

    /// Gives the parts their fields and wavefields, and takes off the background's.
    fn complete(&self, fields: Vec<Fields>, parts: Vec<Vec<Part>>, request: &Request) -> Vec<Part> {
        let (grid, top) = (self.wave.grid, self.scheme().top);
        let of_shot = |(values, part): (Vec<Complex32>, Part)| {
            let field = Wavefield { grid, top, values };
            Part {
                wavefield: part.wavefield.or_else(|| request.sampling.map(|to| field.sample(to))),
                field: field.values,
                ..part
            }
        };
        let each = fields.into_iter().zip(parts).map(|pair| pair.into_par_iter().map(of_shot).collect::<Vec<_>>());
        each.reduce(|own, background| own.into_iter().zip(background).map(|(own, other)| own.less(other)).collect())
            .unwrap_or_default()
    }

    /// `checked` is the request, if its check was made.
    fn finish(&self, Firing { shot, record, norm, nodes }: Firing, part: Part, checked: Option<&Request>) -> Record {
        let Part { values: [values, corrected], at_nodes, wavefield, field } = part;
        let correction = checked.map(|request| {
            let is_beam = shot.transducer.is_some() && !request.is_everywhere();
            let through_model = if is_beam { Norm::difference_in_beam } else { Norm::difference };
            let at_receivers = norm.difference(&shot.receivers.points, &values, &corrected);
            Correction {
                size: at_receivers.max(through_model(&norm, &nodes.1, &at_nodes[0], &at_nodes[1])),
                values: corrected,
            }
        });
        let field =
            shot.transducer.as_ref().map(|_| Wavefield { grid: self.wave.grid, top: self.scheme().top, values: field });
        Record { values, correction, wavefield, field, ..record }
    }
}
