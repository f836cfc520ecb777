//! The rays of a cone, sorted into parallel fans: `s = R sin γ` and `θ = β − γ`.

use std::f64::consts::TAU;

use gensart_geom::{Geometry, Orbit};
use ndarray::{Array2, Array3};
use num_complex::Complex32;

use super::scan::Cone;
use crate::error::Error;

/// Views that are more than so many usual steps apart have a gap between them, which is not interpolated.
const WIDEST_STEP: f64 = 3.5;

pub(crate) struct Fans {
    /// The parallel views of one plane: its real and its imaginary part are two rows.
    pub geometry: Geometry,
    /// `γ` of each of their columns.
    pub fan_angles: Vec<f64>,
    /// Each ray's weight, `[fan, 1, column]`. It is zero if the ray was not measured.
    pub weights: Array3<f32>,
    /// The views by their angle, with the first once more at the end; and each ray's place among those.
    sorted: Vec<usize>,
    places: Array2<f32>,
    /// For each fan, `t` of the voxel from which a plane counts it.
    origins: Vec<f64>,
}

/// `γ` at even steps of `s`, over all that most views see.
fn fan_angles(cone: &Cone) -> Vec<f64> {
    let (rays, views) = (&cone.rays, cone.rays.angles.len());
    let edge = |column: f64| {
        (0..views)
            .map(|view| rays.handedness * rays.fan_angle(view, column))
            .sum::<f64>()
            / views as f64
    };
    let [a, b] =
        [-0.25, cone.columns as f64 - 0.75].map(|column| edge(column).sin() / rays.opening[0]);
    // In the middle of the fan, columns stay where they are.
    let phase = (-rays.handedness * rays.centers[0][0]).rem_euclid(1.0);
    let columns = (a.min(b) - phase).ceil() as i64..=(a.max(b) - phase).floor() as i64;
    columns
        .map(|column| ((column as f64 + phase) * rays.opening[0]).asin())
        .collect()
}

impl Fans {
    pub fn new(cone: &Cone) -> Result<Self, Error> {
        let (angles, fan_angles) = (&cone.rays.angles, fan_angles(cone));
        let mut sorted: Vec<usize> = (0..angles.len()).collect();
        sorted.sort_by(|&a, &b| angles[a].total_cmp(&angles[b]));
        let known: Vec<f64> = sorted
            .iter()
            .map(|&view| angles[view])
            .chain([angles[sorted[0]] + TAU])
            .collect();
        sorted.push(sorted[0]);
        let steps = || known.windows(2).map(|two| two[1] - two[0]);
        let widest = WIDEST_STEP
            * gensart_proj::image::quantile(steps().filter(|&step| step > 1e-6), 0.5)
                .unwrap_or(TAU);
        // As many fans to a degree as there are views, so that alpha keeps its meaning.
        let covered: f64 = steps()
            .map(|step| {
                if step > widest {
                    widest / WIDEST_STEP
                } else {
                    step
                }
            })
            .sum();
        let count = (TAU / covered * angles.len() as f64).round() as usize;
        let place = |angle: f64| {
            let angle = known[0] + (angle - known[0]).rem_euclid(TAU);
            let i = known
                .partition_point(|&view| view <= angle)
                .clamp(1, angles.len())
                - 1;
            let step = known[i + 1] - known[i];
            if step <= widest {
                (i as f64 + (angle - known[i]) / step.max(1e-12)) as f32
            } else {
                f32::NAN
            }
        };
        let (mut kept, mut places) = (Vec::new(), Vec::new());
        for angle in (0..count).map(|fan| known[0] + TAU * fan as f64 / count as f64) {
            let own: Vec<f32> = fan_angles
                .iter()
                .map(|gamma| place(angle + gamma))
                .collect();
            if own.iter().any(|place| place.is_finite()) {
                kept.push(angle);
                places.extend(own);
            }
        }
        let places = Array2::from_shape_vec([kept.len(), fan_angles.len()], places)
            .map_err(|error| Error::Data(error.into()))?;
        Self::at(cone, &kept, fan_angles, sorted, places)
    }

    fn at(
        cone: &Cone,
        angles: &[f64],
        fan_angles: Vec<f64>,
        sorted: Vec<usize>,
        places: Array2<f32>,
    ) -> Result<Self, Error> {
        let ([x, y, _], voxel, [nx, ny, _]) = (cone.axis, cone.grid.voxel_size(), cone.grid.size());
        let orbit = Orbit::parallel(2, fan_angles.len())
            .pixel_sizes(cone.rays.opening[0] * cone.radius * voxel, voxel)
            .center(-fan_angles.first().map_or(0.0, |gamma| gamma.sin()) / cone.rays.opening[0]);
        let degrees: Vec<f64> = angles.iter().map(|angle| angle.to_degrees()).collect();
        let origin = [(nx, x), (ny, y)]
            .map(|(count, axis)| (count / 2) as f64 - (count - 1) as f64 / 2.0 - axis);
        Ok(Self {
            geometry: orbit
                .geometry(&degrees)?
                .translated([x * voxel, y * voxel, 0.0])?,
            weights: places
                .mapv(|place| f32::from(place.is_finite()))
                .insert_axis(ndarray::Axis(1)),
            origins: angles
                .iter()
                .map(|angle| origin[1] * angle.cos() - origin[0] * angle.sin())
                .collect(),
            fan_angles,
            sorted,
            places,
        })
    }

    /// Multiplies each ray's weight by those of the views that it comes from.
    pub fn weights_for(&self, of_views: &[f32]) -> Array3<f32> {
        let mut weights = self.weights.clone();
        for (weight, &place) in weights.iter_mut().zip(&self.places) {
            let i = (place as usize).min(self.sorted.len() - 2);
            *weight *= of_views[self.sorted[i]].min(of_views[self.sorted[i + 1]]);
        }
        weights
    }

    /// Writes the data `[fan, part, column]` of a plane with this `shear`. `of_view` gives a view's columns.
    pub fn sort<'a>(
        &self,
        of_view: impl Fn(usize) -> &'a [Complex32],
        shear: f64,
        out: &mut Array3<f32>,
    ) {
        let (views, last): (Vec<&[Complex32]>, _) = (
            self.sorted.iter().map(|&view| of_view(view)).collect(),
            self.sorted.len() - 2,
        );
        for ((places, origin), out) in self
            .places
            .rows()
            .into_iter()
            .zip(&self.origins)
            .zip(out.outer_iter_mut())
        {
            let turn = Complex32::cis((-shear * origin).rem_euclid(TAU) as f32);
            let (real, imaginary) = out
                .into_slice()
                .unwrap_or_default()
                .split_at_mut(places.len());
            for (column, ((&place, re), im)) in places.iter().zip(real).zip(imaginary).enumerate() {
                let i = (place as i32 as usize).min(last);
                let [a, b] = [views[i][column], views[i + 1][column]];
                let value = (a + (b - a) * (place - i as i32 as f32)) * turn;
                (*re, *im) = (value.re, value.im);
            }
        }
    }
}
