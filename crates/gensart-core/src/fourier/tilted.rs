//! One plane of a tilted parallel beam: a complex slice whose voxels count `e^{iκt}` times, at `t` along a ray.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use ndarray::{ArrayView3, ArrayViewMut3};
use num_complex::Complex32;

use super::line::{Line, Ray};
use super::plane::Plane;
use super::shadow::Shadow;
use super::shape::Shape;
use super::views::Views;
use crate::error::Error;

/// The columns over which the slope at the detector's edge dies away. Without it the error of a wide object was 3 % larger.
const SLOPE_REACH: f32 = 8.0;

/// One view's row of data, and how a step fits it.
pub(crate) struct Step<'a> {
    pub view: usize,
    pub data: &'a [Complex32],
    /// Each ray's weight, and the factor on its increment.
    pub weights: &'a [f32],
    pub relaxation: &'a [f32],
    /// `a / (α h²)`
    pub gain: f32,
    /// The columns `[before, after]` the detector into which the step is continued.
    pub margins: [usize; 2],
}

pub(crate) struct TiltedPlane<'a> {
    views: &'a Views,
    plane: Plane,
    line: Line,
    shadow: Shadow,
    /// `κ`, in radians per voxel.
    pub shear: f64,
}

impl<'a> TiltedPlane<'a> {
    /// For steps, or with a `filter` for filtered back-projection. The `views` have a pair of slices.
    pub fn new(views: &'a Views, filter: Option<&[f32]>) -> Result<Self, Error> {
        let shadow = Shadow::new(views, [0; 2]);
        let line = Line::new(views.shape, filter.unwrap_or(&shadow.filter()));
        Ok(Self {
            views,
            plane: Plane::zeros(views.shape)?,
            line,
            shadow,
            shear: 0.0,
        })
    }

    /// What a plane of `[nx, ny]` voxels holds, for so many `columns`.
    pub fn bytes([nx, ny]: [usize; 2], columns: usize) -> u64 {
        Plane::bytes(Shape::new([nx, ny, 2]), 2) + Line::bytes(3 * nx.max(ny).max(columns))
    }

    pub fn clear(&mut self) {
        self.plane.values_mut().fill(0.0);
    }

    /// From `voxels`, as `[part, y, x]`.
    pub fn load(&mut self, voxels: ArrayView3<'_, f32>) {
        self.plane.load(voxels);
    }

    /// Writes `φ^power` times the slice, also outside the support. The plane then holds nothing of use.
    pub fn store(&mut self, voxels: ArrayViewMut3<'_, f32>, power: i32) {
        self.plane.store(voxels, power);
    }

    pub fn is_finite(&self) -> bool {
        self.plane.mean_is_finite()
    }

    fn aim(&mut self, view: usize, middle: Option<f64>) {
        let ray = Ray {
            shear: self.shear,
            ..self.views.rays[view]
        };
        self.line.aim(ray, middle.unwrap_or(ray.origin));
    }

    /// Takes a least-squares step. `residuals` get datum minus prediction before it, wherever the support casts a shadow.
    pub fn fit(&mut self, step: &Step<'_>, residuals: Option<&mut [Complex32]>) {
        self.aim(step.view, None);
        self.shadow.cast(self.views, step.view, &self.line);
        self.line.project(&self.plane, self.views.voxel_size);
        let (shadow, norm) = (self.shadow.places.clone(), self.shadow.norm);
        let [used, measured] = self.line.overlap(self.views.columns, shadow.clone());
        let measured = if used.is_empty() {
            shadow.start..shadow.start
        } else {
            measured
        };
        let (row, data) = (self.line.row_mut(), &step.data[used.clone()]);
        if let Some(residuals) = residuals {
            residuals.fill(Complex32::ZERO);
            for ((out, datum), predicted) in residuals[used.clone()]
                .iter_mut()
                .zip(data)
                .zip(&row[measured.clone()])
            {
                *out = datum - predicted;
            }
        }
        let factors = step.weights[used.clone()]
            .iter()
            .zip(&step.relaxation[used]);
        dispatch!(Level::new(), _ => {
            for ((value, datum), (weight, relaxation)) in row[measured.clone()].iter_mut().zip(data).zip(factors) {
                let gain = step.gain * weight;
                *value = (datum - *value) * (relaxation * gain / (1.0 + gain * norm));
            }
        });
        continue_step(
            &mut row[shadow.clone()],
            measured.start - shadow.start..measured.end - shadow.start,
            step.margins,
        );
        self.line.scale(&self.shadow.factors);
        self.line.spread(&mut self.plane, self.views.voxel_size);
    }

    /// Filters a row of `data` with these `weights`, continued by a fading `margin`, and adds its back projection.
    pub fn back_project(
        &mut self,
        view: usize,
        data: &[Complex32],
        weights: &[f32],
        margin: usize,
    ) {
        self.aim(view, Some((self.views.columns as f64 - 1.0) / 2.0));
        let [_, measured] = self.line.overlap(self.views.columns, 0..self.line.len());
        let row = self.line.row_mut();
        row.fill(Complex32::ZERO);
        for ((out, datum), weight) in row[measured.clone()].iter_mut().zip(data).zip(weights) {
            *out = datum * weight;
        }
        self.line.continue_rows(measured, margin);
        self.line.spread(&mut self.plane, self.views.voxel_size);
    }
}

/// Fills the `margins` around the `measured` increments from their edges, and the rest of the `row` with zeros.
fn continue_step(row: &mut [Complex32], measured: Range<usize>, margins: [usize; 2]) {
    let (before, rest) = row.split_at_mut(measured.start);
    let (measured, after) = rest.split_at_mut(measured.len());
    continue_side(measured.iter(), before.iter_mut().rev(), margins[0]);
    continue_side(measured.iter().rev(), after.iter_mut(), margins[1]);
}

/// From the values `inwards` of an edge to those `outwards`, of which so many are its `margin`.
fn continue_side<'a>(
    inwards: impl Iterator<Item = &'a Complex32>,
    mut outwards: impl Iterator<Item = &'a mut Complex32>,
    margin: usize,
) {
    let mut last = [Complex32::ZERO; 4];
    last.iter_mut()
        .zip(inwards)
        .for_each(|(out, value)| *out = *value);
    let (mut value, mut slope) = (
        (last[0] + last[1] + last[2]) / 3.0,
        (last[0] + last[1] - last[2] - last[3]) / 4.0,
    );
    for out in outwards.by_ref().take(margin) {
        // Far out the slope would become too small for a normal number.
        slope = if slope.l1_norm() > 1e-30 {
            slope * (1.0 - SLOPE_REACH.recip())
        } else {
            Complex32::ZERO
        };
        value += slope;
        *out = value;
    }
    outwards.for_each(|out| *out = Complex32::ZERO);
}
