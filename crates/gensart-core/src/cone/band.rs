//! Some slices on one side of the source's plane, sampled in even steps of `ζ`.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_physics::fast_length;

use super::scan::{Cone, FLAT_HEIGHT};

/// The samples that interpolation reads beyond either end of a band.
const SPARE: f64 = 2.0;
/// The last sample is blended into the first, because a step there would ring through the band. That takes so many
/// samples, and this times a ray's travel in `ζ` from the axis to the rim.
const LEAST_BLEND: usize = 6;
const BLEND_OVER_TRAVEL: f64 = 1.1;
/// The share of that travel for which there are data beyond either end. At 10°, wider margins or blends gained under 1 %.
const MARGIN: f64 = 0.6;
/// The straight line that is nearest to `atanh(t / L)` over a disc is steeper than its tangent by this times `h²`.
const STEEPENING: f64 = 0.28;

pub(crate) struct Band {
    pub slices: Range<usize>,
    /// The samples of one period, and those of them that are measured.
    pub length: usize,
    pub measured: usize,
    /// `None` for flat rays, where each sample is a slice.
    warp: Option<Warp>,
    /// The first slice's height above the source's plane.
    bottom: f64,
    radius: f64,
}

#[derive(Clone, Copy)]
struct Warp {
    /// `ζ` of the first sample, and its step.
    start: f64,
    step: f64,
    /// `c`
    tilt: f64,
}

impl Band {
    fn flat(cone: &Cone, slices: Range<usize>) -> Self {
        Self {
            length: slices.len(),
            measured: slices.len(),
            warp: None,
            bottom: cone.height(slices.start),
            radius: cone.radius,
            slices,
        }
    }

    fn warped(cone: &Cone, slices: Range<usize>) -> Self {
        let ends = [slices.start, slices.end - 1].map(|slice| cone.height(slice).abs());
        let (low, high, h) = (
            ends[0].min(ends[1]),
            ends[0].max(ends[1]),
            cone.rim / cone.radius,
        );
        // At the band's far end a sample is as high as a slice, or as a row if that is less.
        let step = (cone.rays.opening[1] * cone.radius).min(1.0) / high;
        let margin = MARGIN * h.atanh() + SPARE * step;
        let start = (low / cone.radius).ln() - margin;
        let end = (high / cone.radius / (1.0 - h * h).sqrt()).ln() + margin;
        let measured = ((end - start) / step).ceil() as usize + 1;
        let blend = LEAST_BLEND + (BLEND_OVER_TRAVEL * h.atanh() / step) as usize;
        let length = (measured + blend).next_multiple_of(2);
        // A longer period costs planes, so it is taken only where the transform is the greater cost.
        let length = Some(fast_length(length))
            .filter(|fast| 20 * fast <= 21 * length)
            .unwrap_or(length);
        let warp = Warp {
            start,
            step,
            tilt: (1.0 + STEEPENING * h * h) / cone.radius,
        };
        Self {
            length,
            measured: length - blend,
            warp: Some(warp),
            bottom: cone.height(slices.start),
            radius: cone.radius,
            slices,
        }
    }

    /// The frequencies from zero up. Real data need no others.
    pub fn planes(&self) -> usize {
        self.length / 2 + 1
    }

    /// `κ = ω c` of a plane, in radians per voxel.
    pub fn shear(&self, plane: usize) -> f64 {
        self.warp.map_or(0.0, |warp| {
            TAU * plane as f64 / (self.length as f64 * warp.step) * warp.tilt
        })
    }

    /// The slope of a sample's rays is this times [`Band::slope_factor`].
    pub(super) fn slope(&self, sample: usize) -> f64 {
        match self.warp {
            None => (self.bottom + sample as f64) / self.radius,
            Some(warp) => (warp.start + sample as f64 * warp.step)
                .exp()
                .copysign(self.bottom),
        }
    }

    /// For a ray at this angle in its fan. A flat ray has its slice's height where it is nearest to the axis.
    pub(super) fn slope_factor(&self, fan_cosine: f64) -> f64 {
        if self.warp.is_some() {
            1.0
        } else {
            fan_cosine.recip()
        }
    }

    /// The sample at which each slice meets the axis.
    pub(super) fn places_on_axis(&self) -> Vec<f32> {
        let place = |i: usize| match self.warp {
            None => i as f64,
            Some(warp) => {
                (((self.bottom + i as f64).abs() / self.radius).ln() - warp.start) / warp.step
            }
        };
        (0..self.slices.len()).map(|i| place(i) as f32).collect()
    }

    /// The samples that a voxel at this squared distance from the axis adds to those.
    pub(super) fn rise(&self, square: f64) -> f32 {
        let share = (square / self.radius.powi(2)).min(0.9);
        self.warp
            .map_or(0.0, |warp| -0.5 * (1.0 - share).ln() / warp.step) as f32
    }
}

impl Cone {
    pub(crate) fn bands(&self, slices: Range<usize>) -> Vec<Band> {
        let band = |part: Range<usize>| match self.height(part.start).abs() <= FLAT_HEIGHT
            && self.height(part.end - 1).abs() < FLAT_HEIGHT
        {
            true => Band::flat(self, part),
            false => Band::warped(self, part),
        };
        self.parts(slices).into_iter().map(band).collect()
    }

    /// The bytes that a run on so many `threads` holds, besides its volume and its projector.
    pub fn bytes(&self, threads: usize, rows: usize) -> u64 {
        let ([nx, ny, nz], views) = (self.grid.size(), self.rays.angles.len());
        let planes = self
            .bands(0..nz)
            .iter()
            .map(Band::planes)
            .max()
            .unwrap_or(0);
        // A plane's data and its result are complex. A short scan's fans are up to half as many again.
        let (data, result) = (8 * views * self.columns, 8 * nx * ny);
        let thread = 3 * data + 7 * result + 4 * self.columns * (3 * rows + 4 * planes);
        (planes * (data + result) + 2 * data + threads * thread) as u64
    }
}
