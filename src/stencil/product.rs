//! [`Boxes`] times a complex field, from a [`Sweep`] of each of its parts.

use std::array::from_fn;

use super::boxes::Boxes;
use super::plane::Plane;
use super::sweep::{Real, Run, Sweep};
use crate::simd::widest;

/// The state of one pass. Its results are right from its second slice on.
pub(crate) struct Product<T> {
    sweeps: [Sweep<T>; 2],
    /// For each part of the field, the parts of its product on the last run.
    parts: [[Plane<T>; 2]; 2],
}

impl<T: Real> Product<T> {
    pub fn new(boxes: &Boxes) -> Self {
        let parts = from_fn(|_| from_fn(|_| Plane::line(boxes.longest_run())));
        Product { sweeps: from_fn(|_| Sweep::new(boxes)), parts }
    }

    /// The real and imaginary parts of Ã `field` on the next `run`. The field's parts start at the run's first node, and
    /// [reach](Boxes::reach) past its last.
    pub fn apply(&mut self, boxes: &Boxes, run: &Run, field: [&[T]; 2]) -> [&mut [T]; 2] {
        for ((sweep, [re, im]), part) in self.sweeps.iter_mut().zip(&mut self.parts).zip(field) {
            sweep.apply(boxes, run, boxes.split(part), [re, im]);
        }
        let (count, [[re, im], [turned_re, turned_im]]) = (run.nodes.len(), &mut self.parts);
        let (re, im, turned_re, turned_im) = (&mut re[..count], &mut im[..count], &turned_re[..], &turned_im[..]);
        widest(
            #[inline(always)]
            || {
                let masses = &boxes.mass[run.nodes.clone()];
                for ((sum, &turned), (&mass, &u)) in re.iter_mut().zip(turned_im).zip(masses.iter().zip(field[0])) {
                    *sum = *sum - turned + T::from(mass) * u;
                }
                for ((sum, &turned), (&mass, &v)) in im.iter_mut().zip(turned_re).zip(masses.iter().zip(field[1])) {
                    *sum = *sum + turned + T::from(mass) * v;
                }
                let losses = boxes.loss.as_ref().map_or(&[][..], |loss| &loss[run.nodes.clone()]);
                let values = losses.iter().zip(field[0].iter().zip(field[1]));
                for ((re, im), (&loss, (&u, &v))) in re.iter_mut().zip(im.iter_mut()).zip(values) {
                    (*re, *im) = (*re - T::from(loss) * v, *im + T::from(loss) * u);
                }
            },
        );
        [re, im]
    }
}
