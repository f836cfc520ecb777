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

use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};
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

const ITERATIONS: usize = 3;

impl TotalVariation {
    /// `strength` is in the unit of the volume's values: about how far one pass moves a noisy voxel.
    pub fn new(strength: f64) -> Result<Self, Error> {
        Ok(Self {
            strength: require(
                "the TV weight",
                strength,
                strength >= 0.0,
                "zero or positive",
            )?,
            iterations: ITERATIONS,
        })
    }

    /// The iterations of each proximal step (3). More make it exact; few round off the corner of `|∇f|`.
    pub fn iterations(self, count: usize) -> Self {
        Self {
            iterations: count.max(1),
            ..self
        }
    }

    /// What a step allocates on a volume of this storage shape.
    pub(crate) fn scratch_bytes(
        ([planes, lines, _], stride): ([usize; 3], usize),
        threads: usize,
    ) -> u64 {
        let (planes, lines) = if planes == 1 {
            (lines, 1)
        } else {
            (planes, lines)
        };
        let reach = ITERATIONS;
        let shares = planes.div_ceil(planes_per_thread(planes, threads, reach));
        let strip = lines.min(strip_height(stride, reach) + 2 * reach);
        // The planes of `Plane::run`, the halos between shares, and the edges between strips.
        let fields = shares * (4 * (reach + 2) + reach + 4) * ((strip + 1) * stride + LANES);
        let halos = (shares - 1) * 2 * reach * lines * stride;
        let edges = planes * reach * stride;
        4 * (fields + halos + edges) as u64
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

/// Values in one plane of a strip. Some two dozen such planes are in use at once.
const STRIP_VALUES: usize = 4096;

/// The lines that a strip owns.
fn strip_height(stride: usize, reach: usize) -> usize {
    (STRIP_VALUES / stride).max(6 * reach)
}

/// Each thread redoes `reach` planes of its neighbours, so its share should be larger than that.
fn planes_per_thread(planes: usize, threads: usize, reach: usize) -> usize {
    planes.div_ceil(threads).max(4 * reach)
}

const LANES: usize = 16;

/// Blocks whose temporaries stay in the first-level cache.
const BLOCKS_PER_RUN: usize = 32;

/// The three components of `p` on a plane: across planes, across lines, along lines. Each starts with a line of zeros,
/// and is zero on its last voxel, which makes the ends of lines harmless.
type Field<'a> = [&'a mut [f32]; 3];

/// What an iteration does at the plane `j`.
#[derive(Clone, Copy)]
struct Stage {
    /// Whether `p` is still zero, whatever its planes hold.
    first: bool,
    /// `u = f + div p` on the plane `j`.
    primal: bool,
    /// `p ← clip(p + τ ∇u)` on the plane `j − 1`.
    dual: bool,
}

/// `min(1, 1/√x)` to 5e-6, by two Newton steps from the exponent's half. A root and a division would take longer than
/// all the rest of an iteration.
#[inline(always)]
fn shrinkage<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let (half, one) = (x.min(1e30) * -0.5, f32x16::splat(x.simd, 1.0));
    let bits: i32x16<S> = x.min(1e30).bitcast();
    let mut root: f32x16<S> = (-(bits >> 1) + 0x5f37_59df).bitcast();
    for _ in 0..2 {
        root *= (half * root).mul_add(root, 1.5);
    }
    x.simd_gt(one).select(root, one)
}

impl Plane {
    fn size(self) -> usize {
        self.lines * self.stride
    }

    /// `u` holds the plane `j − 1` and a spare block, and then the plane `j`. `along` is `τ` where a line goes on, else 0.
    #[inline(always)]
    fn advance<S: Simd>(
        self,
        simd: S,
        stage: Stage,
        [f, along]: [&[f32]; 2],
        [[p0, p1, p2], [q0, q1, q2]]: [&mut Field<'_>; 2],
        u: &mut [f32],
    ) {
        let (stride, last) = (self.stride, self.size() - self.stride);
        let [mut next, mut squares] = [[f32x16::splat(simd, 0.0); BLOCKS_PER_RUN]; 2];
        // Short loops over short runs: one long chain would idle the processor.
        let runs = (0..last)
            .step_by(BLOCKS_PER_RUN * LANES)
            .map(|at| (at, last, stride));
        for (at, end, across) in runs.chain(
            (last..self.size())
                .step_by(BLOCKS_PER_RUN * LANES)
                .map(|at| (at, self.size(), 0)),
        ) {
            let count = ((end - at) / LANES).min(BLOCKS_PER_RUN);
            macro_rules! blocks {
                ($values:expr, $from:expr) => {
                    &$values[$from..].as_chunks::<LANES>().0[..count]
                };
            }
            macro_rules! load {
                ($block:expr) => {
                    f32x16::load_array_ref(simd, &$block)
                };
            }
            let [q0, q1, q2] = [&mut *q0, &mut *q1, &mut *q2]
                .map(|q| &mut q[stride + at..].as_chunks_mut::<LANES>().0[..count]);
            let (f, next) = (blocks!(f, at), &mut next[..count]);
            if stage.first {
                next.iter_mut()
                    .zip(f)
                    .for_each(|(next, f)| *next = load!(f));
            } else {
                let (p0, p1, p1_before) = (
                    blocks!(p0, stride + at),
                    blocks!(p1, stride + at),
                    blocks!(p1, at),
                );
                let (p2, p2_before) = (blocks!(p2, stride + at), blocks!(p2, stride + at - 1));
                for i in 0..count {
                    let within =
                        (load!(p1[i]) - load!(p1_before[i])) + (load!(p2[i]) - load!(p2_before[i]));
                    next[i] = load!(f[i]) + (load!(p0[i]) - load!(q0[i])) + within;
                }
            }
            if stage.dual {
                let (here, beside, ahead) =
                    (blocks!(u, at), blocks!(u, at + across), blocks!(u, at + 1));
                let (along, inverse) = (blocks!(along, at % stride), self.lambda.recip());
                let (zero, tau) = (
                    f32x16::splat(simd, 0.0),
                    if stage.primal { self.tau } else { 0.0 },
                );
                for i in 0..count {
                    let [a, b, c] = if stage.first {
                        [zero; 3]
                    } else {
                        [load!(q0[i]), load!(q1[i]), load!(q2[i])]
                    };
                    let a = (next[i] - load!(here[i])).mul_add(tau, a);
                    let b = (load!(beside[i]) - load!(here[i])).mul_add(self.tau, b);
                    let c = (load!(ahead[i]) - load!(here[i])).mul_add(load!(along[i]), c);
                    let [x, y, z] = [a * inverse, b * inverse, c * inverse];
                    (q0[i], q1[i], q2[i], squares[i]) =
                        (*a, *b, *c, x.mul_add(x, y.mul_add(y, z * z)));
                }
                for i in 0..count {
                    let scale = shrinkage(squares[i]);
                    (q0[i], q1[i], q2[i]) = (
                        *(load!(q0[i]) * scale),
                        *(load!(q1[i]) * scale),
                        *(load!(q2[i]) * scale),
                    );
                }
            }
            for (u, next) in u[at..].as_chunks_mut().0.iter_mut().zip(next) {
                next.store_array(u);
            }
        }
    }

    /// Runs all iterations on so many `planes`. `read` fills a plane with `f`, and `write` takes its result.
    #[inline(always)]
    fn run<S: Simd, T>(
        self,
        simd: S,
        [iterations, planes]: [usize; 2],
        volume: &mut T,
        read: impl Fn(&mut T, usize, &mut [f32]),
        write: impl Fn(&mut T, usize, &[f32]),
    ) {
        let (ring, size) = (
            (iterations + 2).min(planes + 1),
            self.size() + self.stride + LANES,
        );
        // One allocation, cut so that no vector straddles two cache lines.
        let mut memory = vec![0.0f32; (4 * ring + iterations + 4) * size + LANES];
        let skipped = memory
            .as_ptr()
            .align_offset(size_of::<[f32; LANES]>())
            .min(LANES);
        let mut spare = memory[skipped..].chunks_exact_mut(size);
        let mut take = || spare.next().expect("every plane was counted");
        // The last field stays zero, and stands for the plane before the first.
        let mut fields: Vec<Field> = (0..=ring).map(|_| [take(), take(), take()]).collect();
        let [mut inputs, mut iterates] =
            [ring, iterations + 1].map(|count| Vec::from_iter((0..count).map(|_| take())));
        let along: Vec<f32> = (0..self.stride + BLOCKS_PER_RUN * LANES)
            .map(|i| {
                if i % self.stride + 1 < self.length {
                    self.tau
                } else {
                    0.0
                }
            })
            .collect();
        for front in 0..planes + iterations {
            if front < planes {
                read(volume, front, &mut inputs[front % ring][..self.size()]);
            }
            for j in (front.saturating_sub(iterations)..=planes.min(front)).rev() {
                let (k, before) = (front - j, j.checked_sub(1).map_or(ring, |j| j % ring));
                let pair = fields
                    .get_disjoint_mut([j % ring, before])
                    .expect("the ring has two planes or more");
                let (given, u) = ([&inputs[j % ring][..], &along], &mut *iterates[k]);
                // The usual stages are compiled with what they know.
                macro_rules! advance {
                    ($first:expr, $primal:expr, $dual:expr) => {
                        self.advance(
                            simd,
                            Stage {
                                first: $first,
                                primal: $primal,
                                dual: $dual,
                            },
                            given,
                            pair,
                            u,
                        )
                    };
                }
                match (k == 0, j < planes, j > 0 && k < iterations) {
                    (true, true, true) => advance!(true, true, true),
                    (false, true, true) => advance!(false, true, true),
                    (false, true, false) => advance!(false, true, false),
                    (first, primal, dual) => advance!(first, primal, dual),
                }
                if k == iterations && j < planes {
                    write(volume, j, iterates[k]);
                }
            }
        }
    }

    /// Steps the planes `own`, in strips of lines whose fields stay in the cache. `halo` holds copies of the planes
    /// before and after them.
    #[inline(always)]
    fn run_in_strips<S: Simd>(self, simd: S, reach: usize, own: &mut [f32], halo: &[Vec<f32>; 2]) {
        let (n, stride) = (self.size(), self.stride);
        let (first, owned) = (halo[0].len() / n, own.len() / n);
        let height = strip_height(stride, reach);
        // For each plane, the last lines of the strip before, as they were.
        let mut edges = vec![
            0.0;
            if height < self.lines {
                owned * reach * stride
            } else {
                0
            }
        ];
        for top in (0..self.lines).step_by(height) {
            let bottom = self.lines.min(top + height);
            let lines = top.saturating_sub(reach)..self.lines.min(bottom + reach);
            let [start, top, bottom, end] =
                [lines.start, top, bottom, lines.end].map(|line| line * stride);
            let read = |own: &mut (&mut [f32], &mut [f32]), j: usize, f: &mut [f32]| {
                let Some(i) = j.checked_sub(first).filter(|&i| i < owned) else {
                    let plane = if j < first {
                        &halo[0][j * n..]
                    } else {
                        &halo[1][(j - first - owned) * n..]
                    };
                    return f.copy_from_slice(&plane[start..end]);
                };
                f.copy_from_slice(&own.0[i * n..][start..end]);
                if let Some(edge) = own.1.chunks_exact_mut(reach * stride).nth(i) {
                    f[..top - start].copy_from_slice(&edge[..top - start]);
                    edge.copy_from_slice(&f[bottom - start - edge.len()..bottom - start]);
                }
            };
            let write = |own: &mut (&mut [f32], &mut [f32]), j: usize, u: &[f32]| {
                if let Some(i) = j.checked_sub(first).filter(|&i| i < owned) {
                    own.0[i * n..][top..bottom].copy_from_slice(&u[top - start..bottom - start]);
                }
            };
            let (strip, planes) = (
                Self {
                    lines: lines.len(),
                    ..self
                },
                first + owned + halo[1].len() / n,
            );
            strip.run(
                simd,
                [reach, planes],
                &mut (&mut *own, &mut edges[..]),
                read,
                write,
            );
        }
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
        let plane = Plane {
            lines,
            length,
            stride,
            tau,
            lambda,
        };
        let (n, values, reach) = (plane.size(), volume.storage_mut(), self.iterations);
        let share = planes_per_thread(planes, rayon::current_num_threads(), reach);
        let copy =
            |from: usize, to: usize| values[from.min(planes) * n..to.min(planes) * n].to_vec();
        let halos: Vec<_> = (0..planes)
            .step_by(share)
            .map(|i| {
                [
                    copy(i.saturating_sub(reach), i),
                    copy(i + share, i + share + reach),
                ]
            })
            .collect();
        values.par_chunks_mut(share * n).zip(&halos).for_each(
            |(own, halo)| dispatch!(Level::new(), simd => plane.run_in_strips(simd, reach, own, halo)),
        );
    }
}
