//! The small least-squares problems of smoothers and K-cycles, from inner products.

use num_complex::Complex64;

/// A vector is left out when the ones before it explain all but this share of its squared norm: inner products
/// summed in f32 cannot resolve the rest.
pub(super) const DEPENDENT: f64 = 1e-6;

/// The y that minimises ‖t − Σ yⱼ vⱼ‖, and that norm over ‖t‖.
///
/// `gram(i, j)`, for i ≤ j ≤ `count`, is the inner product of vectors i and j of v₀ … v₍count − 1₎, t, conjugate in
/// the first. The method is Gaussian elimination on the normal equations.
pub(super) fn minimise(count: usize, gram: impl Fn(usize, usize) -> Complex64) -> (Vec<Complex64>, f64) {
    let entry = |i: usize, j: usize| if i <= j { gram(i, j) } else { gram(j, i).conj() };
    let mut rows: Vec<Vec<Complex64>> = (0..=count).map(|i| (0..=count).map(|j| entry(i, j)).collect()).collect();
    let mut kept = Vec::new();
    for k in 0..count {
        let pivot = rows[k][k].re;
        if pivot > DEPENDENT * gram(k, k).re && pivot > 0.0 {
            kept.push(k);
            let (done, rest) = rows.split_at_mut(k + 1);
            for row in rest {
                let factor = row[k] / pivot;
                row.iter_mut().zip(&done[k]).for_each(|(value, above)| *value -= factor * above);
            }
        }
    }
    let mut y = vec![Complex64::ZERO; count];
    for &k in kept.iter().rev() {
        let later: Complex64 = (k + 1..count).map(|j| rows[k][j] * y[j]).sum();
        y[k] = (rows[k][count] - later) / rows[k][k].re;
    }
    let square = gram(count, count).re;
    (y, if square > 0.0 { (rows[count][count].re.max(0.0) / square).sqrt() } else { 0.0 })
}
