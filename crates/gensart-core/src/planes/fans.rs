//! The rays of a cone, sorted into parallel fans: `s = R sin γ` and `θ = β − γ`. Parallel views are their own fans.

use std::f64::consts::TAU;

use gensart_geom::{Geometry, Grid, Orbit};
use ndarray::Array2;
use num_complex::Complex32;

use super::scan::{Source, TiltedScan};
use crate::error::Error;
use crate::fourier::Views;

/// Views that are more than so many usual steps apart have a gap between them, which is not interpolated.
const WIDEST_STEP: f64 = 3.5;

pub(crate) struct Fans {
    /// The parallel views of one plane: its real and its imaginary part are two rows.
    pub geometry: Geometry,
    pub views: Views,
    /// `γ` of each of their columns.
    pub fan_angles: Vec<f64>,
    /// The angle from one fan to the next, unless they are the scan's own views.
    pub spacing: Option<f64>,
    /// The views by their angle, with the first once more at the end; and each ray's place among those. It is NaN if the
    /// ray was not measured.
    sorted: Vec<usize>,
    places: Array2<f32>,
    /// The lengths of the runs of neighbouring rays that lie between the same two views.
    runs: Vec<u32>,
    /// For each fan, `t` of the voxel from which a plane counts it.
    origins: Vec<f64>,
}

/// `γ` at even steps of `s`, over all that most views see.
fn fan_angles(scan: &TiltedScan) -> Vec<f64> {
    let (rays, [views, _, columns]) = (&scan.rays, scan.shape);
    let edge = |column: f64| {
        (0..views)
            .map(|view| rays.handedness * rays.fan_angle(view, column))
            .sum::<f64>()
            / views as f64
    };
    let [a, b] = [-0.25, columns as f64 - 0.75].map(|column| edge(column).sin() / rays.opening[0]);
    // In the middle of the fan, columns stay where they are.
    let phase = (-rays.handedness * rays.centers[0][0]).rem_euclid(1.0);
    let columns = (a.min(b) - phase).ceil() as i64..=(a.max(b) - phase).floor() as i64;
    columns
        .map(|column| ((column as f64 + phase) * rays.opening[0]).asin())
        .collect()
}

/// The views of a cone by their angle.
struct Turn {
    /// With the first once more at the end.
    views: Vec<usize>,
    angles: Vec<f64>,
    /// The widest step that is no gap, and the mean of those.
    widest: f64,
    spacing: f64,
}

impl Turn {
    fn new(angles: &[f64], least_gap: f64) -> Self {
        let mut views: Vec<usize> = (0..angles.len()).collect();
        views.sort_by(|&a, &b| angles[a].total_cmp(&angles[b]));
        let angles: Vec<f64> = views
            .iter()
            .map(|&view| angles[view])
            .chain([angles[views[0]] + TAU])
            .collect();
        let steps = || angles.windows(2).map(|two| two[1] - two[0]);
        let usual =
            gensart_proj::image::quantile(steps().filter(|&step| step > 1e-6), 0.5).unwrap_or(TAU);
        let widest = least_gap.max(WIDEST_STEP * usual);
        // As many fans to a degree as there are views, so that alpha keeps its meaning.
        let covered: f64 = steps()
            .map(|step| if step > widest { usual } else { step })
            .sum();
        let spacing = TAU / (TAU / covered * views.len() as f64).round();
        views.push(views[0]);
        Self {
            views,
            angles,
            widest,
            spacing,
        }
    }

    /// The place of an angle among the views, or NaN in a gap. The search starts `near` an earlier place.
    fn place(&self, angle: f64, near: &mut usize) -> f32 {
        let (known, last) = (&self.angles, self.angles.len() - 2);
        let angle = angle - TAU * ((angle - known[0]) / TAU).floor();
        if !(known[*near]..known[*near + 1]).contains(&angle) {
            *near = known
                .partition_point(|&view| view <= angle)
                .clamp(1, last + 1)
                - 1;
        }
        let step = known[*near + 1] - known[*near];
        if step <= self.widest {
            (*near as f64 + (angle - known[*near]) / step.max(1e-12)) as f32
        } else {
            f32::NAN
        }
    }
}

impl Fans {
    /// Gaps between a cone's views that are narrower than `least_gap` are interpolated.
    pub fn new(scan: &TiltedScan, least_gap: f64) -> Result<Self, Error> {
        let ([views, _, columns], angles) = (scan.shape, &scan.rays.angles);
        if let Source::Parallel { .. } = scan.source {
            let centers: Vec<f64> = scan
                .rays
                .centers
                .iter()
                .map(|center| scan.turned(center[0]))
                .collect();
            let places = Array2::from_shape_fn([views, columns], |(view, _)| view as f32);
            return Self::at(
                scan,
                (angles, &centers),
                vec![0.0; columns],
                (0..views).chain([0]).collect(),
                places,
            );
        }
        let (turn, fan_angles) = (Turn::new(angles, least_gap), fan_angles(scan));
        let (mut kept, mut places, mut near) = (Vec::new(), Vec::new(), 0);
        for angle in (0..(TAU / turn.spacing).round() as usize)
            .map(|fan| turn.angles[0] + turn.spacing * fan as f64)
        {
            let own: Vec<f32> = fan_angles
                .iter()
                .map(|gamma| turn.place(angle + gamma, &mut near))
                .collect();
            if own.iter().any(|place| place.is_finite()) {
                kept.push(angle);
                places.extend(own);
            }
        }
        let places = Array2::from_shape_vec([kept.len(), fan_angles.len()], places)
            .map_err(|error| Error::Data(error.into()))?;
        let center = -fan_angles.first().map_or(0.0, |gamma| gamma.sin()) / scan.rays.opening[0];
        let fans = Self::at(
            scan,
            (&kept, &vec![center; kept.len()]),
            fan_angles,
            turn.views,
            places,
        )?;
        Ok(Self {
            spacing: Some(turn.spacing),
            ..fans
        })
    }

    /// With these angles, in each of which the axis falls on its center.
    fn at(
        scan: &TiltedScan,
        (angles, centers): (&[f64], &[f64]),
        fan_angles: Vec<f64>,
        sorted: Vec<usize>,
        places: Array2<f32>,
    ) -> Result<Self, Error> {
        let ([x, y, _], voxel, [nx, ny, _]) = (scan.axis, scan.grid.voxel_size(), scan.grid.size());
        let degrees: Vec<f64> = angles.iter().map(|angle| angle.to_degrees()).collect();
        let level = Orbit::parallel(2, fan_angles.len())
            .pixel_sizes(scan.pitch * voxel, voxel)
            .center(0.0)
            .geometry(&degrees)?;
        let moved = |(view, center): (&gensart_geom::View, &f64)| {
            let mut vectors = view.vectors();
            (0..2).for_each(|i| vectors[3 + i] += [x, y][i] * voxel - center * vectors[6 + i]);
            gensart_geom::View::from_vectors(vectors)
        };
        let geometry = Geometry::new(
            level.beam(),
            2,
            fan_angles.len(),
            level.views().iter().zip(centers).map(moved).collect(),
        )?;
        let is_alike = |a: &f32, b: &f32| *a as i32 == *b as i32 && a.is_nan() == b.is_nan();
        let rows = places
            .as_slice()
            .unwrap_or_default()
            .chunks(fan_angles.len());
        let runs = rows
            .flat_map(|row| row.chunk_by(is_alike))
            .map(|run| run.len() as u32)
            .collect();
        let origin = [(nx, x), (ny, y)]
            .map(|(count, axis)| (count / 2) as f64 - (count - 1) as f64 / 2.0 - axis);
        Ok(Self {
            views: Views::of(
                &geometry,
                &Grid::new([nx, ny, 2], voxel)?,
                &scan.support,
                0..2,
            ),
            geometry,
            origins: angles
                .iter()
                .map(|angle| origin[1] * angle.cos() - origin[0] * angle.sin())
                .collect(),
            spacing: None,
            runs,
            fan_angles,
            sorted,
            places,
        })
    }

    /// `[fan, column]`
    pub fn shape(&self) -> [usize; 2] {
        self.places.dim().into()
    }

    /// In a cone: the columns of a frame from the axis to each column of the fans.
    pub fn offsets(&self, scan: &TiltedScan) -> Option<Vec<f64>> {
        self.spacing.map(|_| {
            self.fan_angles
                .iter()
                .map(|&gamma| scan.rays.columns_to(gamma))
                .collect()
        })
    }

    /// The weight of each ray: the least of those of the views that it comes from, or zero if it was not measured.
    pub(super) fn weights(&self, of_views: &[f32]) -> Array2<f32> {
        self.places.mapv(|place| {
            let [before, after] = [place, place.ceil()]
                .map(|i| of_views[self.sorted[(i as usize).min(self.sorted.len() - 1)]]);
            if place.is_nan() {
                0.0
            } else {
                before.min(after)
            }
        })
    }

    /// Writes the rows of the fans from those of the `views`, in a plane with this `shear`. All rows start `stride` apart.
    #[inline(always)]
    pub(super) fn sort(
        &self,
        views: &[Complex32],
        stride: usize,
        shear: f64,
        fans: &mut [Complex32],
    ) {
        let starts: Vec<[usize; 2]> = self
            .sorted
            .iter()
            .zip(self.sorted.iter().cycle().skip(1))
            .map(|(a, b)| [a * stride, b * stride])
            .collect();
        let mut next = 0;
        for ((places, origin), out) in self
            .places
            .rows()
            .into_iter()
            .zip(&self.origins)
            .zip(fans.chunks_mut(stride))
        {
            let (turn, places) = (
                Complex32::cis((-shear * origin).rem_euclid(TAU) as f32),
                places.to_slice().unwrap_or_default(),
            );
            let mut column = 0;
            while column < places.len() {
                let run = &places[column..][..self.runs[next] as usize];
                next += 1;
                let (out, whole) = (&mut out[column..column + run.len()], run[0] as i32 as f32);
                if run[0].is_nan() {
                    out.fill(Complex32::ZERO);
                } else {
                    let [before, after] =
                        starts[whole as usize].map(|start| &views[start + column..][..run.len()]);
                    for (((out, a), b), place) in out.iter_mut().zip(before).zip(after).zip(run) {
                        *out = (a + (b - a) * (place - whole)) * turn;
                    }
                }
                column += run.len();
            }
        }
    }
}
