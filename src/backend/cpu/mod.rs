//! The f32 back end: vector instructions chosen at run time, and threads over nodes and members.

mod combine;
mod dots;
mod relax;
mod separable;
mod spans;
mod star;
mod stencil;
mod step;
mod stored;
mod transfer;
mod update;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::least_squares::minimise;
use super::{Backend, Layout, Relaxation, Vector};
use crate::error::Result;
use spans::Values;
use stencil::Stencil;
pub(crate) use step::CpuStepper;
use update::Keep;

/// The processor, for reports.
pub(crate) fn description() -> String {
    crate::simd::widest_kernel! {
        fn width<'a>(_simd, _unused: &'a ()) -> usize { S::F32_LANES }
    }
    format!("{} CPU, {} threads, {} lanes", std::env::consts::ARCH, rayon::current_num_threads(), width(&()))
}

struct Member {
    /// `[level][index]`.
    vectors: Vec<Vec<Values>>,
    /// Each level's last fit: weights and misfit.
    fits: Vec<([Complex32; 2], f64)>,
    /// How many of the open branches it does not take.
    skipping: usize,
}

impl Member {
    fn get(&self, vector: Vector) -> &Values {
        &self.vectors[vector.level][vector.index]
    }

    fn slot(&mut self, vector: Vector) -> &mut Values {
        &mut self.vectors[vector.level][vector.index]
    }

    /// Lets `work` write `out` while it reads the other vectors.
    fn write(&mut self, out: Vector, work: impl FnOnce(&mut Member, &mut Values)) {
        let mut values = std::mem::take(self.slot(out));
        work(self, &mut values);
        *self.slot(out) = values;
    }

    fn combine(&mut self, terms: impl Iterator<Item = (Vector, Complex32)>, out: Vector) {
        let (own, others): (Vec<_>, Vec<_>) =
            terms.filter(|term| term.1 != Complex32::ZERO).partition(|term| term.0 == out);
        self.write(out, |member, values| {
            let others: Vec<_> = others.iter().map(|&(vector, weight)| (weight, member.get(vector).span())).collect();
            combine::combine(own.iter().map(|term| term.1).reduce(|a, b| a + b), &others, values);
        });
    }

    fn relax(
        &mut self,
        stencil: &Stencil,
        &Relaxation { b, x, from_zero, terms, weights, .. }: &Relaxation,
        keep: Keep,
    ) {
        let mut scratch: Vec<Values> = terms.iter().map(|&term| std::mem::take(self.slot(term))).collect();
        self.write(x, |member, x| relax::relax(stencil, member.get(b), (x, from_zero), &mut scratch, weights, keep));
        terms.iter().zip(scratch).for_each(|(&term, values)| *self.slot(term) = values);
    }

    fn dots(&self, pairs: &[(Vector, Vector)]) -> Vec<Complex64> {
        let spans: Vec<_> = pairs.iter().map(|&(v, w)| (self.get(v).span(), self.get(w).span())).collect();
        dots::dots(&spans, pairs.first().map_or(0, |pair| self.get(pair.0).re.len()))
    }
}

pub(crate) struct Cpu {
    system: Stencil,
    stencils: Vec<Stencil>,
    members: Vec<Member>,
}

fn for_active(members: &mut [Member], work: impl Fn(&mut Member) + Sync + Send) {
    members.par_iter_mut().filter(|member| member.skipping == 0).for_each(work);
}

impl Cpu {
    pub fn new(Layout { system, levels, members }: &Layout) -> Self {
        let zeros = |level: &super::Level| (0..level.vectors).map(|_| Values::zeros(level.operator.shape)).collect();
        let member = |_| Member {
            vectors: levels.iter().map(zeros).collect(),
            fits: vec![Default::default(); levels.len()],
            skipping: 0,
        };
        Cpu {
            system: Stencil::new(system),
            stencils: levels.iter().map(|level| Stencil::new(&level.operator)).collect(),
            members: (0..*members).map(member).collect(),
        }
    }
}

/// Nodes that a thread copies at a time.
const COPY: usize = 1 << 15;

impl Backend for Cpu {
    fn upload(&mut self, vector: Vector, member: usize, values: &[Complex32]) {
        let Values { re, im } = self.members[member].slot(vector);
        (re.par_chunks_mut(COPY), im.par_chunks_mut(COPY), values.par_chunks(COPY)).into_par_iter().for_each(
            |(re, im, values)| re.iter_mut().zip(im).zip(values).for_each(|((re, im), v)| (*re, *im) = (v.re, v.im)),
        );
    }

    fn download(&mut self, vector: Vector, member: usize, values: &mut [Complex32]) -> Result<()> {
        let Values { re, im } = self.members[member].get(vector);
        (re.par_chunks(COPY), im.par_chunks(COPY), values.par_chunks_mut(COPY)).into_par_iter().for_each(
            |(re, im, values)| re.iter().zip(im).zip(values).for_each(|((&re, &im), v)| *v = Complex32::new(re, im)),
        );
        Ok(())
    }

    fn apply(&mut self, x: Vector, y: Vector) {
        let stencil = if x.level == 0 { &self.system } else { &self.stencils[x.level] };
        for_active(&mut self.members, |member| member.write(y, |member, y| stencil.apply(member.get(x), y)));
    }

    fn relax(&mut self, relaxation: &Relaxation) {
        let stencil = &self.stencils[relaxation.x.level];
        let keep = if relaxation.keep_residual { Keep::Residual } else { Keep::Nothing };
        for_active(&mut self.members, |member| member.relax(stencil, relaxation, keep));
    }

    fn relax_and_apply(&mut self, relaxation: &Relaxation, y: Vector) {
        let keep = if y.level == 0 { Keep::Product(&self.system) } else { Keep::Image };
        for_active(&mut self.members, |member| {
            member.relax(&self.stencils[y.level], relaxation, keep);
            member.vectors[y.level].swap(relaxation.terms[0].index, y.index);
        });
    }

    fn restrict(&mut self, fine: Vector, coarse: Vector) {
        let shape = self.stencils[fine.level].shape;
        for_active(&mut self.members, |member| {
            member.write(coarse, |member, coarse| {
                transfer::restrict(shape, &member.get(fine).re, &mut coarse.re);
                transfer::restrict(shape, &member.get(fine).im, &mut coarse.im);
            });
        });
    }

    fn prolong(&mut self, coarse: Vector, fine: Vector) {
        let shape = self.stencils[fine.level].shape;
        for_active(&mut self.members, |member| {
            member.write(fine, |member, fine| {
                transfer::prolong(shape, &member.get(coarse).re, &mut fine.re);
                transfer::prolong(shape, &member.get(coarse).im, &mut fine.im);
            });
        });
    }

    fn dots(&mut self, vectors: &[Vector], w: Vector) -> Result<Vec<Vec<Complex64>>> {
        let pairs: Vec<_> = vectors.iter().map(|&v| (v, w)).collect();
        Ok(self.members.par_iter().map(|member| member.dots(&pairs)).collect())
    }

    fn combine(&mut self, vectors: &[Vector], weights: &[Vec<Complex32>], out: Vector) {
        self.members.par_iter_mut().zip(weights).for_each(|(member, weights)| {
            member.combine(vectors.iter().copied().zip(weights.iter().copied()), out);
        });
    }

    fn fit(&mut self, target: Vector, basis: &[Vector]) {
        let all: Vec<Vector> = basis.iter().copied().chain([target]).collect();
        let pairs: Vec<_> =
            (0..all.len()).flat_map(|j| (0..=j).map(move |i| (i, j))).map(|(i, j)| (all[i], all[j])).collect();
        for_active(&mut self.members, |member| {
            let gram = member.dots(&pairs);
            let (y, misfit) = minimise(basis.len(), |i, j| gram[j * (j + 1) / 2 + i]);
            let weight = |j: usize| y.get(j).map_or(Complex32::ZERO, |&y| crate::precision::narrow(y));
            member.fits[target.level] = ([weight(0), weight(1)], misfit);
        });
    }

    fn combine_fitted(&mut self, from: Option<Vector>, vectors: &[Vector], out: Vector) {
        for_active(&mut self.members, |member| {
            let weights = member.fits[out.level].0.map(|y| if from.is_some() { -y } else { y });
            let start = from.map(|from| (from, Complex32::ONE));
            member.combine(vectors.iter().copied().zip(weights).chain(start), out);
        });
    }

    fn begin_branch(&mut self, level: usize, threshold: f32) -> bool {
        for member in &mut self.members {
            member.skipping += usize::from(member.skipping > 0 || member.fits[level].1 <= threshold.into());
        }
        self.members.iter().any(|member| member.skipping == 0)
    }

    fn end_branch(&mut self) {
        self.members.iter_mut().for_each(|member| member.skipping = member.skipping.saturating_sub(1));
    }
}
