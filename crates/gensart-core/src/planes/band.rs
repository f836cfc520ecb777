//! Some slices, sampled in even steps of the coordinate `ζ` in which their rays are parallel.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_geom::Support;

use super::scan::{FLAT_HEIGHT, Source, TiltedScan};
use crate::fourier::LaneFft;

/// The samples that interpolation reads beyond either end of a band.
const SPARE: f64 = 2.0;
/// The last sample is blended into the first, because a step there would ring through the band. That takes so many
/// samples, and this times a ray's travel in `ζ` from the axis to the rim.
const LEAST_BLEND: usize = 6;
const BLEND_OVER_TRAVEL: f64 = 1.1;
/// The share of that travel for which there are data beyond either end. At 10°, wider margins or blends gained under 1 %.
const MARGIN: f64 = 0.6;
/// What lies outside the field of view takes up the blend, and passes it on. Without this factor on both, the bands' seams show.
const WIDER_WITH_OVERHANG: f64 = 2.0;
/// The straight line that is nearest to `atanh(t / L)` over a disc is steeper than its tangent by this times `h²`.
const STEEPENING: f64 = 0.28;

/// At 25°, trips gained nothing over a rough start.
const GENTLE_SLOPE: f32 = 0.3;

/// How `ζ` follows from the height.
#[derive(Clone, Copy)]
enum Scale {
    /// It is the height.
    Even,
    /// The same near the plane of a source at this distance, where rays are taken as flat.
    Flat(f64),
    /// `ζ = ln(z / √(R² − r²))`, with that distance `R`.
    Warped(f64),
}

pub(crate) struct Band {
    pub slices: Range<usize>,
    /// The samples of one period, and those of them that are measured.
    pub length: usize,
    pub measured: usize,
    /// Whether nothing lies above or below the slices. The samples then hold their whole shadow.
    pub is_closed: bool,
    scale: Scale,
    /// `ζ` of the first sample, and its step.
    start: f64,
    pub step: f64,
    /// `c`
    pub tilt: f64,
    /// The first slice's height above the source's plane.
    bottom: f64,
}

impl Band {
    fn new(scan: &TiltedScan, slices: Range<usize>, is_closed: bool) -> Self {
        let [bottom, top] = [slices.start, slices.end - 1].map(|slice| scan.height(slice));
        let (low, high, [nx, ny, _]) = (
            bottom.abs().min(top.abs()),
            bottom.abs().max(top.abs()),
            scan.grid.size().map(|n| n as f64),
        );
        let corners = if is_closed && scan.support == Support::Box {
            nx.hypot(ny) / nx.max(ny)
        } else {
            1.0
        };
        // At the band's far end a sample is as high as a slice, or as a row if that is less.
        let (scale, ends, step, tilt, travel) = match scan.source {
            Source::Parallel { slope, rows } => (
                Scale::Even,
                [bottom, top],
                rows.abs().recip().min(1.0),
                slope,
                slope.abs() * scan.rim * corners,
            ),
            Source::Point(radius) if high <= FLAT_HEIGHT => {
                let (scale, length) = (Scale::Flat(radius), slices.len());
                return Self {
                    slices,
                    length,
                    measured: length,
                    is_closed: false,
                    scale,
                    start: bottom,
                    step: 1.0,
                    tilt: 0.0,
                    bottom,
                };
            }
            Source::Point(radius) => {
                let (h, step) = (
                    scan.rim / radius,
                    (scan.rays.opening[1] * radius).min(1.0) / high,
                );
                let ends = [low / radius, high / radius / (1.0 - h * h).sqrt()].map(f64::ln);
                (
                    Scale::Warped(radius),
                    ends,
                    step,
                    (1.0 + STEEPENING * (scan.field() / radius).powi(2)) / radius,
                    (h * corners).atanh(),
                )
            }
        };
        let (travel, wider) = (
            travel / step,
            if scan.overhangs() {
                WIDER_WITH_OVERHANG
            } else {
                1.0
            },
        );
        let margin = (if is_closed { 1.0 } else { wider * MARGIN } * travel + SPARE).ceil();
        let blend = if is_closed {
            0
        } else {
            LEAST_BLEND + (wider * BLEND_OVER_TRAVEL * travel) as usize
        };
        let length = LaneFft::length_from(
            ((ends[1] - ends[0]) / step + 2.0 * margin).ceil() as usize + 1 + blend,
        );
        Self {
            slices,
            length,
            measured: length - blend,
            is_closed,
            scale,
            start: ends[0] - margin * step,
            step,
            tilt,
            bottom,
        }
    }

    /// Whether the grid's ends are worth trips through all planes. With steeper rays they fill in too little on each.
    pub fn gains_from_trips(&self) -> bool {
        self.is_closed
            && self.stretch(self.rise(self.measured / 2) as f32) < GENTLE_SLOPE.hypot(1.0)
    }

    /// The frequencies from zero up. Real data need no others.
    pub fn planes(&self) -> usize {
        self.length / 2 + 1
    }

    /// `κ = ω c` of a plane, in radians per voxel.
    pub fn shear(&self, plane: usize) -> f64 {
        TAU * plane as f64 / (self.length as f64 * self.step) * self.tilt
    }

    /// A sample's rays are this times [`Band::rows_per_rise`] above the row that is level with the source. In a cone it is
    /// about their slope.
    pub(super) fn rise(&self, sample: usize) -> f64 {
        let place = self.start + sample as f64 * self.step;
        match self.scale {
            Scale::Even => place,
            Scale::Flat(radius) => place / radius,
            Scale::Warped(_) => place.exp().copysign(self.bottom),
        }
    }

    /// For a ray at this angle in its fan. A flat ray has its slice's height where it is nearest to the axis.
    pub(super) fn rows_per_rise(&self, scan: &TiltedScan, fan_angle: f64) -> f64 {
        let secants = i32::from(!scan.rays.bent) + i32::from(matches!(self.scale, Scale::Flat(_)));
        match scan.source {
            Source::Parallel { rows, .. } => rows,
            Source::Point(_) => {
                scan.rays.upwards / (fan_angle.cos().powi(secants) * scan.rays.opening[1])
            }
        }
    }

    /// Rays with this `rise` are so many times as long as their shadows.
    pub(super) fn stretch(&self, rise: f32) -> f32 {
        let slope = if let Scale::Even = self.scale {
            self.tilt as f32
        } else {
            rise
        };
        (1.0 + slope * slope).sqrt()
    }

    /// The sample at which the axis has the height of a `slice`, counted from the band's first.
    pub(super) fn place_on_axis(&self, slice: f64) -> f32 {
        let height = self.bottom + slice;
        let place = if let Scale::Warped(radius) = self.scale {
            (height.abs() / radius).ln()
        } else {
            height
        };
        ((place - self.start) / self.step) as f32
    }

    /// The reverse of that, for voxels that have a `lift`: the slice of a `sample` is `a + b e^(−lift · step)`. Returns
    /// `[a, b]`.
    pub(super) fn slice_of(&self, sample: usize) -> [f32; 2] {
        let (place, first) = (
            self.start + sample as f64 * self.step,
            self.slices.start as f64 - self.bottom,
        );
        match self.scale {
            Scale::Warped(radius) => [first as f32, (radius * self.rise(sample)) as f32],
            _ => [(first + place) as f32, 0.0],
        }
    }

    /// The places between which the band's slices meet the axis.
    pub(super) fn ends(&self) -> [f32; 2] {
        let [a, b] = [-0.5, self.slices.len() as f64 - 0.5].map(|slice| self.place_on_axis(slice));
        [a.min(b), a.max(b)]
    }

    /// The samples that a voxel at this squared distance from the axis adds to those.
    pub(super) fn lift(&self, square: f64) -> f32 {
        match self.scale {
            Scale::Warped(radius) => {
                (-0.5 * (1.0 - (square / radius.powi(2)).min(0.9)).ln() / self.step) as f32
            }
            _ => 0.0,
        }
    }
}

impl TiltedScan {
    /// Those of the whole grid. Steep rays in a grid that `holds_all` give one closed band.
    pub(crate) fn bands(&self, holds_all: bool) -> Vec<Band> {
        let slices = 0..self.grid.size()[2];
        if holds_all && self.is_steep() {
            return vec![Band::new(self, slices, true)];
        }
        self.parts(slices)
            .into_iter()
            .map(|part| Band::new(self, part, false))
            .collect()
    }
}
