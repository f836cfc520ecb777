//! The proximal map of isotropic total variation, `argmin ½‖u − f‖² + λ Σ |∇u|`.
//!
//! The minimiser is `u = f + div p` for a field with `|p| ≤ λ`, found by projected gradient steps from `p = 0`:
//!
//! ```text
//! p ← clip(p + τ ∇(f + div p))
//! ```
//!
//! A step looks one plane ahead, so all iterations travel through the volume together, each a plane behind the
//! last. The volume is read and written once, and `p` is held for a few planes only.

use fearless_simd::{Level, dispatch};
use gensart_proj::Volume;
use rayon::prelude::*;

use crate::Prior;
use crate::error::{Error, require};

/// The prior `strength · Σ |∇f|`, with differences between neighbouring voxels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TotalVariation {
    strength: f64,
    iterations: usize,
}

impl TotalVariation {
    /// `strength` is in the unit of the volume's values: about how far one pass moves a noisy voxel.
    pub fn new(strength: f64) -> Result<Self, Error> {
        Ok(Self {
            strength: require("the TV weight", strength, strength >= 0.0, "zero or positive")?,
            iterations: 3,
        })
    }

    /// The iterations of each proximal step (3). More make it exact; few round off the corner of `|∇f|`.
    pub fn iterations(self, count: usize) -> Self {
        Self { iterations: count.max(1), ..self }
    }

    /// The distance, in voxels, over which a step lets a voxel feel others.
    #[doc(hidden)]
    pub fn reach(&self) -> usize {
        self.iterations
    }
}

/// A plane is `lines` lines of `length` values, `stride` apart.
#[derive(Clone, Copy)]
struct Plane {
    lines: usize,
    length: usize,
    stride: usize,
    tau: f32,
    lambda: f32,
}

/// The three components of `p` on a plane: across planes, across lines, along lines.
type Field = [Vec<f32>; 3];

impl Plane {
    fn size(self) -> usize {
        self.lines * self.stride
    }

    /// `u = f + div p`. Each component is zero on its last voxel, which makes the ends of lines harmless.
    #[inline(always)]
    fn primal(self, f: &[f32], [p0, p1, p2]: &Field, before: &[f32], u: &mut [f32]) {
        let (n, stride) = (self.size(), self.stride);
        let (f, p0, p1, p2, before, u) =
            (&f[..n], &p0[..n], &p1[..n + stride], &p2[..n + stride], &before[..n], &mut u[..n]);
        // The last two components start one line late, so that the first line has zeros before it.
        let (here1, here2, behind2) = (&p1[stride..][..n], &p2[stride..][..n], &p2[stride - 1..][..n]);
        for i in 0..n {
            u[i] = f[i] + (p0[i] - before[i]) + (here1[i] - p1[i]) + (here2[i] - behind2[i]);
        }
    }

    /// `p ← clip(p + τ ∇u)`. `u` has one spare value; `along` is 1 where a line goes on, and 0 elsewhere.
    #[inline(always)]
    fn dual(self, u: &[f32], next: &[f32], along: &[f32], [p0, p1, p2]: &mut Field) {
        let (n, stride) = (self.stride, self.stride);
        for line in 0..self.lines {
            let at = line * stride;
            let (here, ahead, next, along) =
                (&u[at..][..n], &u[at + 1..][..n], &next[at..][..n], &along[..n]);
            let beside = &u[(line + 1).min(self.lines - 1) * stride..][..n];
            let fields =
                p0[at..][..n].iter_mut().zip(&mut p1[at + stride..][..n]).zip(&mut p2[at + stride..][..n]);
            update(self, fields, [here, next, beside, ahead, along]);
        }
    }

    /// Runs all iterations on the planes `own`. `halo` holds copies of the planes before and after them.
    #[inline(always)]
    fn run(self, iterations: usize, own: &mut [f32], halo: &[Vec<f32>; 2]) {
        let n = self.size();
        let (first, owned) = (halo[0].len() / n, own.len() / n);
        let planes = first + owned + halo[1].len() / n;
        let ring = (iterations + 2).min(planes + 1);
        let zeros = vec![0.0; n + self.stride];
        let mut fields: Vec<Field> =
            (0..ring).map(|_| [zeros.clone(), zeros.clone(), zeros.clone()]).collect();
        let (mut earlier, mut u) = (vec![zeros.clone(); iterations], zeros.clone());
        let along: Vec<f32> = (0..self.stride).map(|i| if i + 1 < self.length { 1.0 } else { 0.0 }).collect();
        for front in 0..planes + iterations {
            if front < planes {
                fields[front % ring].iter_mut().for_each(|component| component.fill(0.0));
            }
            for j in (front.saturating_sub(iterations)..=planes.min(front)).rev() {
                let k = front - j;
                let mine = j.checked_sub(first).filter(|&i| i < owned);
                if j < planes && (k < iterations || mine.is_some()) {
                    let f = match mine {
                        Some(i) => &own[i * n..],
                        None if j < first => &halo[0][j * n..],
                        None => &halo[1][(j - first - owned) * n..],
                    };
                    let before = if j == 0 { &zeros } else { &fields[(j - 1) % ring][0] };
                    match k {
                        0 => u[..n].copy_from_slice(&f[..n]),
                        _ => self.primal(f, &fields[j % ring], before, &mut u),
                    }
                }
                if k < iterations {
                    if j > 0 {
                        self.dual(
                            &earlier[k],
                            if j < planes { &u } else { &earlier[k] },
                            &along,
                            &mut fields[(j - 1) % ring],
                        );
                    }
                    std::mem::swap(&mut earlier[k], &mut u);
                } else if let Some(i) = mine {
                    own[i * n..][..n].copy_from_slice(&u[..n]);
                }
            }
        }
    }
}

#[inline(always)]
fn update<'a>(
    plane: Plane,
    fields: impl Iterator<Item = ((&'a mut f32, &'a mut f32), &'a mut f32)>,
    [here, next, beside, ahead, along]: [&[f32]; 5],
) {
    let (tau, inverse) = (plane.tau, plane.lambda.recip());
    let values = here.iter().zip(next).zip(beside).zip(ahead).zip(along);
    for (((p0, p1), p2), ((((here, next), beside), ahead), along)) in fields.zip(values) {
        let (a, b, c) =
            (*p0 + tau * (next - here), *p1 + tau * (beside - here), *p2 + tau * along * (ahead - here));
        let square = (a * inverse).powi(2) + (b * inverse).powi(2) + (c * inverse).powi(2);
        let scale = 1.0 / if square > 1.0 { square } else { 1.0 }.sqrt();
        (*p0, *p1, *p2) = (a * scale, b * scale, c * scale);
    }
}

impl Prior for TotalVariation {
    fn step(&self, volume: &mut Volume, size: f64) {
        let ([mut planes, mut lines, length], stride) = volume.storage_shape();
        let lambda = (self.strength * size) as f32;
        if lambda < f32::MIN_POSITIVE {
            return;
        }
        // ‖∇‖² < 4 per axis, and steps converge below 2/‖∇‖².
        let tau = 1.0 / (3 * volume.shape().iter().filter(|&&n| n > 1).count().max(1)) as f32;
        if planes == 1 {
            (planes, lines) = (lines, 1);
        }
        let plane = Plane { lines, length, stride, tau, lambda };
        let (n, values, reach) = (plane.size(), volume.storage_mut(), self.iterations);
        // Each thread redoes `reach` planes of its neighbours, so its share should be larger than that.
        let share = planes.div_ceil(rayon::current_num_threads()).max(4 * reach);
        let copy = |from: usize, to: usize| values[from.min(planes) * n..to.min(planes) * n].to_vec();
        let halos: Vec<_> = (0..planes)
            .step_by(share)
            .map(|i| [copy(i.saturating_sub(reach), i), copy(i + share, i + share + reach)])
            .collect();
        values
            .par_chunks_mut(share * n)
            .zip(&halos)
            .for_each(|(own, halo)| dispatch!(Level::new(), _ => plane.run(reach, own, halo)));
    }
}
