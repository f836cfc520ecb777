//! The search for the coefficients, and whether to trust them.

use gensart_core::Fbp;
use gensart_geom::{Geometry, Support};
use gensart_prep::{HardeningCurve, fill_gaps, quantile};
use gensart_proj::Projector;
use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, s};

use super::regions::{regions, smoothed};
use crate::rounding::rounded;

/// Columns are binned until there are at most so many. Cupping is smooth.
const MOST_COLUMNS: usize = 400;
/// The fewest columns and views in which regions can be told apart.
const MIN_SIDE: usize = 32;
/// The smoothing of the slices, in passes of a binomial filter.
const SMOOTHING_PASSES: usize = 3;
/// The share of the greatest line integral at the detector's edge from which the object is cut off. That cups a slice too.
const MAX_EDGE_LEVEL: f32 = 0.1;
/// A region is air below this share of the object's level, and counts as matter above it.
const MAX_AIR_LEVEL: f32 = 0.25;
/// The share of the unevenness that a curve may leave. If it leaves more, the object is uneven for another reason.
const MAX_REMAINING_UNEVENNESS: f64 = 0.7;
/// The least rise of the curve's mean slope, from zero to the greatest line integral, that is worth a correction.
const LEAST_RISE: f64 = 0.04;
/// The steps in which the two shapes are searched, and their greatest weight.
const WEIGHT_STEPS: u32 = 300;
const MOST_WEIGHT: f64 = 6.0;

/// What a sinogram says about beam hardening.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum HardeningFit {
    /// This curve undoes it, and keeps the object's mean value.
    Curve(HardeningCurve),
    /// There is too little to correct.
    Absent,
    /// The data cannot tell, for this reason.
    Unknown(&'static str),
}

type QuadraticForm = [[f64; 3]; 3];

fn add_product(form: &mut QuadraticForm, [a, b]: [[f64; 3]; 2], weight: f64) {
    for (i, j) in ndarray::indices([3, 3]) {
        form[i][j] += weight * a[i] * b[j];
    }
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|i| a[i] * b[i]).sum()
}

/// The line and the two shapes that bend it, for `x` from 0 to 1. Any mix with positive weights rises ever more steeply.
fn shapes(x: f32) -> [f32; 3] {
    let within = x.clamp(0.0, 1.0);
    [
        x,
        within * within * (1.0 - within / 3.0) + (x - 1.0).max(0.0),
        x.max(0.0).powi(3),
    ]
}

/// Each shape's slice from the even and from the odd views, whose noise is independent, and each view's excess of its sum.
struct Slices {
    halves: [[Array2<f32>; 3]; 2],
    excesses: [Array1<f32>; 3],
    sums: [f64; 3],
}

impl Slices {
    fn new(sinogram: &Array2<f32>, geometry: &Geometry) -> Result<Self, gensart_core::Error> {
        let (grid, views) = (geometry.default_grid()?, sinogram.nrows());
        let scans = [0, 1, 2].map(|shape| sinogram.mapv(|x| shapes(x)[shape]).insert_axis(Axis(1)));
        let mut halves: [[Array2<f32>; 3]; 2] = Default::default();
        for (first, slices) in halves.iter_mut().enumerate() {
            let own = geometry.selected(&(first..views).step_by(2).collect::<Vec<_>>())?;
            let projector = Projector::new(&own, &grid, &Support::Cylinder)?;
            for (slice, scan) in slices.iter_mut().zip(&scans) {
                let volume = Fbp::new(&projector)
                    .run(&scan.slice(s![first..;2, .., ..]))?
                    .to_array();
                *slice = smoothed(volume.index_axis(Axis(0), 0), SMOOTHING_PASSES);
            }
        }
        let projector = Projector::new(geometry, &grid, &Support::Cylinder)?;
        let mut excesses: [Array1<f32>; 3] = Default::default();
        for (shape, excess) in excesses.iter_mut().enumerate() {
            let slice: Array3<f32> =
                (0.5 * (&halves[0][shape] + &halves[1][shape])).insert_axis(Axis(0));
            *excess = (&scans[shape] - projector.forward(slice.view())?)
                .sum_axis(Axis(2))
                .remove_axis(Axis(1));
            *excess -= excess.mean().unwrap_or(0.0);
        }
        let sums = scans
            .each_ref()
            .map(|scan| scan.iter().map(|&x| f64::from(x)).sum::<f64>() / views as f64);
        Ok(Self {
            halves,
            excesses,
            sums,
        })
    }

    fn at(&self, half: usize, voxel: [usize; 2]) -> [f64; 3] {
        self.halves[half]
            .each_ref()
            .map(|slice| slice[voxel].into())
    }

    /// The squared unevenness of a mix with these weights, over its squared level. `None` without a region of matter.
    fn unevenness(&self, weights: [f64; 3]) -> Option<impl Fn([f64; 3]) -> f64> {
        let mixed = |voxel: [usize; 2]| {
            0.5 * (dot(self.at(0, voxel), weights) + dot(self.at(1, voxel), weights)) as f32
        };
        let slice = Array2::from_shape_fn(self.halves[0][0].dim(), |(y, x)| mixed([y, x]));
        let level = slice.iter().map(|x| x.max(0.0).powi(2)).sum::<f32>()
            / slice.iter().map(|x| x.max(0.0)).sum::<f32>();
        let (mut spread, mut total, mut count) = (QuadraticForm::default(), [0.0; 3], 0.0);
        for region in regions(&slice, level) {
            let size = region.len() as f64;
            let means = [0, 1].map(|half| {
                [0, 1, 2].map(|shape| {
                    region
                        .iter()
                        .map(|&voxel| self.at(half, voxel)[shape])
                        .sum::<f64>()
                        / size
                })
            });
            if dot(means[0], weights) < f64::from(MAX_AIR_LEVEL * level) {
                continue;
            }
            for &voxel in &region {
                add_product(
                    &mut spread,
                    [0, 1].map(|half| {
                        [0, 1, 2].map(|shape| self.at(half, voxel)[shape] - means[half][shape])
                    }),
                    1.0,
                );
            }
            (total, count) = (
                [0, 1, 2].map(|shape| total[shape] + size * means[0][shape]),
                count + size,
            );
        }
        // A product of neighbouring views leaves out a beam that flickers.
        let (mut disagreement, views) = (QuadraticForm::default(), self.excesses[0].len());
        for view in 1..views {
            add_product(
                &mut disagreement,
                [view - 1, view]
                    .map(|view| self.excesses.each_ref().map(|excess| excess[view].into())),
                1.0 / views as f64,
            );
        }
        let sums = self.sums;
        (count > 0.0).then_some(move |weights: [f64; 3]| {
            let square =
                |form: QuadraticForm| dot(form.map(|row| dot(row, weights)), weights).max(0.0);
            square(spread) * count / dot(total, weights).powi(2)
                + square(disagreement) / dot(sums, weights).powi(2)
        })
    }
}

/// The most that [`fit_hardening`] holds for a sinogram of this shape, the sinogram included.
pub fn hardening_fit_bytes([views, columns]: [usize; 2]) -> u64 {
    // Six binned sinograms, and sixteen slices' worth of shapes, smoothing and regions.
    let binned = columns.min(MOST_COLUMNS);
    4 * (2 * views * columns + 6 * views * binned + 16 * binned * binned) as u64
}

/// Fits the curve to the line integrals `[view, column]` of one slice, whose `geometry` is a circle with one row.
pub fn fit_hardening(sinogram: ArrayView2<'_, f32>, geometry: &Geometry) -> HardeningFit {
    use HardeningFit::{Absent, Curve, Unknown};
    let ((views, columns), mut filled) =
        (sinogram.dim(), sinogram.as_standard_layout().into_owned());
    if [views, 1, columns] != geometry.shape() || views.min(columns) < MIN_SIDE {
        return Unknown("the slice has too few views or columns");
    }
    let lines = filled
        .as_slice_mut()
        .unwrap_or_default()
        .chunks_exact_mut(columns);
    if !{ lines }.all(|line| fill_gaps(line, |_, value| value.is_finite())) {
        return Unknown("some views have no data in the source's plane");
    }
    let bin = columns.div_ceil(MOST_COLUMNS);
    let binned = Array2::from_shape_fn([views, columns / bin], |(view, i)| {
        filled.slice(s![view, i * bin..(i + 1) * bin]).sum() / bin as f32
    });
    let peak = quantile(binned.iter().copied(), 0.999).unwrap_or(0.0);
    let edges = binned
        .rows()
        .into_iter()
        .map(|row| row[0].max(row[row.len() - 1]));
    if peak <= 0.0 || quantile(edges, 0.75) > Some(MAX_EDGE_LEVEL * peak) {
        return Unknown("the object is wider than the detector");
    }
    let slices = geometry
        .binned(bin)
        .map_err(Into::into)
        .and_then(|geometry| Slices::new(&(binned / peak), &geometry));
    let Ok(slices) = slices else {
        return Unknown("the views do not give a slice");
    };

    // The second round finds its regions in a slice that is flatter already.
    let (mut best, mut left) = ([1.0, 0.0, 0.0], 1.0);
    for _ in 0..2 {
        let Some(unevenness) = slices.unevenness(best) else {
            return Unknown("the object has no even region");
        };
        let weight = |step: u32| MOST_WEIGHT * (f64::from(step) / f64::from(WEIGHT_STEPS)).powi(2);
        let mixes = (0..=WEIGHT_STEPS)
            .flat_map(|a| (0..=WEIGHT_STEPS).map(move |b| [1.0, weight(a), weight(b)]));
        let least = mixes
            .map(|mix| (unevenness(mix), mix))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        (left, best) = least.map_or((1.0, best), |(least, mix)| {
            (least / unevenness([1.0, 0.0, 0.0]), mix)
        });
    }
    if dot(best, shapes(1.0).map(f64::from)) - 1.0 < LEAST_RISE {
        return Absent;
    }
    if left > MAX_REMAINING_UNEVENNESS {
        return Unknown("no curve makes the object's regions even");
    }
    let (scale, peak) = (slices.sums[0] / dot(slices.sums, best), f64::from(peak));
    let coefficients = [
        1.0,
        best[1] / peak,
        (best[2] - best[1] / 3.0) / (peak * peak),
    ];
    HardeningCurve::new(coefficients.map(|c| {
        if c == 0.0 {
            c
        } else {
            rounded(scale * c.abs()).copysign(c)
        }
    }))
    .map_or(Unknown("the slice is empty"), Curve)
}
