//! Turns the compact scheme's doubt into an error at the user's points.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::answer::{Request, difference, lattice, thinned};
use crate::grid::Point;
use crate::model::Model;
use crate::scheme::Shared;
use crate::scheme::doubt::Doubt;
use crate::scheme::points::Probe;

struct Group {
    points: Vec<Point>,
    /// Each point's weights, and its own relative error.
    probes: Vec<(Probe, f64)>,
}

pub(super) struct Estimator<'a> {
    model: &'a Model,
    scheme: &'a dyn Shared,
    pub doubt: Doubt<'a>,
    /// The wanted points, and points throughout the model.
    groups: [Group; 2],
    /// All that their probes read.
    pub nodes: Vec<usize>,
}

impl<'a> Estimator<'a> {
    pub fn new(model: &'a Model, scheme: &'a dyn Shared, doubt: Doubt<'a>, request: &Request) -> Self {
        let groups = [thinned(request.points, 512), lattice(model, 256)].map(|points| {
            let probes = points.par_iter().map(|&point| Probe::cubic(scheme.grid(), point));
            Group { probes: probes.map(|probe| (probe.clone(), doubt.at(&probe))).collect(), points }
        });
        let entries =
            groups.iter().flat_map(|group| &group.probes).flat_map(|(probe, _)| probe.entries(scheme.grid().shape));
        Estimator { model, scheme, doubt, nodes: entries.map(|entry| entry.0).collect(), groups }
    }

    /// The larger of the groups' errors, from a solution and the field of its doubt.
    pub fn estimate(
        &self,
        frequency: f64,
        source: Point,
        solution: &[Complex32],
        error: impl Fn(usize) -> Complex32,
    ) -> f64 {
        let at_source = self.doubt.at(&Probe::cubic(self.scheme.grid(), source));
        let of_group = |Group { points, probes }: &Group| {
            let read = |(probe, own): &(Probe, f64)| {
                let value = self.doubt.read(probe, |node| solution[node]);
                (value, value + self.doubt.read(probe, &error).norm().hypot(own * value.norm()))
            };
            let (values, spoiled): (Vec<Complex64>, Vec<Complex64>) = probes.iter().map(read).unzip();
            difference(self.model, frequency, source, points, [&spoiled, &values])
        };
        self.groups.iter().map(of_group).fold(0.0, f64::max).hypot(at_source)
    }
}
