//! The fast path of a warp: a roll and a shift, by cubic convolution along the rows and then along the columns.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

/// Pixels that are interpolated at once.
const LANES: usize = 16;

/// Missing pixels on each side of a line, so that a whole block of taps can be read at its ends.
const MARGIN: usize = LANES + 4;

/// Below this cosine of the roll the first pass would skip pixels, so each pixel is interpolated on its own.
const LEAST_COSINE: f64 = 0.8;

/// The map `out(q) = measured(pivot + R (q + shift − pivot))` between frames of one shape. Pixel centres are whole
/// numbers, and pairs are `[row, column]`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rigid {
    /// The frames' `[rows, columns]`.
    pub shape: [usize; 2],
    /// The sine of the roll.
    pub sin: f64,
    /// Its cosine.
    pub cos: f64,
    /// The point that the roll leaves in place.
    pub pivot: [f64; 2],
    /// A pixel's height over its width.
    pub aspect: f64,
    /// The displacement that is undone, in the upright frame.
    pub shift: [f64; 2],
}

impl Rigid {
    /// Whether all numbers are finite, and the aspect is positive.
    pub fn is_valid(&self) -> bool {
        let numbers = [[self.sin, self.aspect], self.pivot, self.shift];
        numbers.as_flattened().iter().all(|x| x.is_finite()) && self.aspect > 0.0
    }

    /// A displacement in the measured frame, as the upright frame sees it.
    pub fn to_upright(&self, [rows, columns]: [f64; 2]) -> [f64; 2] {
        [
            rows * self.cos - columns * self.sin / self.aspect,
            columns * self.cos + rows * self.sin * self.aspect,
        ]
    }

    /// The inverse of [`Rigid::to_upright`].
    pub fn to_measured(&self, [rows, columns]: [f64; 2]) -> [f64; 2] {
        [
            rows * self.cos + columns * self.sin / self.aspect,
            columns * self.cos - rows * self.sin * self.aspect,
        ]
    }

    /// Where an upright pixel lies in the measured frame.
    #[inline(always)]
    fn position(&self, row: usize, column: usize) -> [f64; 2] {
        let q = [row as f64 + self.shift[0], column as f64 + self.shift[1]];
        if self.sin == 0.0 {
            return q;
        }
        let turned = self.to_measured([q[0] - self.pivot[0], q[1] - self.pivot[1]]);
        [turned[0] + self.pivot[0], turned[1] + self.pivot[1]]
    }

    /// The measured rows that these upright rows need. The range lies within the frame, and may be empty.
    #[inline(always)]
    pub(super) fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
        if rows.is_empty() || self.shape[1] == 0 {
            return 0..0;
        }
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for row in [rows.start, rows.end - 1] {
            for column in [0, self.shape[1] - 1] {
                let [at, _] = self.position(row, column);
                (low, high) = (low.min(at), high.max(at));
            }
        }
        let whole = self.sin == 0.0 && self.shift[0].fract() == 0.0;
        let [before, after] = if whole { [0.0, 1.0] } else { [1.0, 3.0] };
        let clip = |row: f64| (row as usize).min(self.shape[0]);
        let end = clip(high.floor() + after);
        clip(low.floor() - before).min(end)..end
    }

    /// This map and then `second` as one, if that is rigid and within reach of the two passes.
    pub(super) fn then(&self, second: &Self) -> Option<Self> {
        let aspect = if self.sin == 0.0 {
            second.aspect
        } else {
            self.aspect
        };
        let cos = self.cos * second.cos - self.sin * second.sin;
        // With s the shifts and p the pivots: s = s₂ + p₁ − p₂ + R₂⁻¹ (s₁ − (p₁ − p₂)).
        let apart = [0, 1].map(|i| self.pivot[i] - second.pivot[i]);
        let turned = second.to_upright([0, 1].map(|i| self.shift[i] - apart[i]));
        let shift = |i: usize| match second.sin == 0.0 {
            true => second.shift[i] + self.shift[i],
            false => second.shift[i] + apart[i] + turned[i],
        };
        let is_rigid = self.shape == second.shape && (second.sin == 0.0 || second.aspect == aspect);
        (is_rigid && cos >= LEAST_COSINE).then_some(Self {
            sin: self.sin * second.cos + self.cos * second.sin,
            cos,
            aspect,
            shift: [0, 1].map(shift),
            ..*self
        })
    }

    /// From `[column, row, 1]` in the upright frame to that in the measured one.
    pub(super) fn matrix(&self) -> [[f64; 3]; 3] {
        let [down, along] = [[1.0, 0.0], [0.0, 1.0]].map(|step| self.to_measured(step));
        let origin = self.position(0, 0);
        let line = |i: usize| [along[i], down[i], origin[i]];
        [line(1), line(0), [0.0, 0.0, 1.0]]
    }

    /// Writes the upright `rows` from the measured rows `held`. Weights are interpolated linearly.
    pub(super) fn apply(
        &self,
        rows: Range<usize>,
        held: Range<usize>,
        source: [&[f32]; 2],
        out: [&mut [f32]; 2],
    ) {
        if self.cos < LEAST_COSINE {
            self.by_pixels(rows, held, source, out);
        } else {
            dispatch!(Level::new(), _ => self.by_passes(rows, held, source, out));
        }
    }

    /// The first pass samples each measured row where the upright columns cross it, and the second samples
    /// along those columns. A ring holds the rows between them.
    #[inline(always)]
    fn by_passes(
        &self,
        rows: Range<usize>,
        held: Range<usize>,
        source: [&[f32]; 2],
        [values, weights]: [&mut [f32]; 2],
    ) {
        let columns = self.shape[1];
        let (rise, stretch) = (self.sin / self.aspect, 1.0 / self.cos - 1.0);
        let depth = (rise.abs() * columns as f64 + 6.0).min(held.len() as f64) as usize;
        let depth = depth.next_power_of_two();
        let blank = Line::missing(columns);
        let (mut ring, mut line) = (vec![blank.clone(); depth], blank.clone());
        let mut next = held.start;
        let outputs = values
            .chunks_exact_mut(columns)
            .zip(weights.chunks_exact_mut(columns));
        for (row, (values, weights)) in rows.zip(outputs) {
            let (needed, [top, left]) = (self.source_rows(row..row + 1), self.position(row, 0));
            for at in next.max(needed.start)..needed.end {
                let pixels = source.map(|image| &image[(at - held.start) * columns..][..columns]);
                let lean = self.sin * self.aspect / self.cos;
                let start = if self.sin == 0.0 {
                    left
                } else {
                    self.shift[1] + (self.shift[1] - self.pivot[1]) * stretch
                        - (at as f64 - self.pivot[0]) * lean
                };
                let target = &mut ring[at & (depth - 1)];
                if start == 0.0 && stretch == 0.0 {
                    target.load(pixels);
                    continue;
                }
                line.load(pixels);
                target.sample(columns, start, stretch, |whole| {
                    ([&line; 4], whole.saturating_sub(1), 1)
                });
            }
            next = next.max(needed.end);
            let tap = |at: isize| match usize::try_from(at) {
                Ok(at) if needed.contains(&at) => &ring[at & (depth - 1)],
                _ => &blank,
            };
            line.sample(columns, top, rise, |whole| {
                let tap = |step| tap(whole.wrapping_add(step));
                ([tap(-1), tap(0), tap(1), tap(2)], 0, 0)
            });
            values.copy_from_slice(&line.values[MARGIN..][..columns]);
            weights.copy_from_slice(&line.weights[MARGIN..][..columns]);
        }
    }

    fn by_pixels(
        &self,
        rows: Range<usize>,
        held: Range<usize>,
        source: [&[f32]; 2],
        [values, weights]: [&mut [f32]; 2],
    ) {
        let columns = self.shape[1];
        let pixel = |row: f64, column: f64| {
            let inside = (held.start as f64..held.end as f64).contains(&row)
                && (0.0..columns as f64).contains(&column);
            if !inside {
                return (f32::NAN, 0.0);
            }
            let index = (row as usize - held.start) * columns + column as usize;
            marked(source[0][index], source[1][index])
        };
        let along = |at: f64, pixel: &dyn Fn(f64) -> (f32, f32)| {
            let taps = [-1.0, 0.0, 1.0, 2.0].map(|step| pixel(at.floor() + step));
            let fraction = (at - at.floor()) as f32;
            cubic(taps.map(|tap| tap.0), [taps[1].1, taps[2].1], fraction)
        };
        for (index, (value, weight)) in values.iter_mut().zip(weights).enumerate() {
            let [row, column] = self.position(rows.start + index / columns, index % columns);
            (*value, *weight) = along(row, &|row| along(column, &|column| pixel(row, column)));
        }
    }
}

/// A missing pixel becomes NaN with weight zero.
#[inline(always)]
pub(super) fn marked(value: f32, weight: f32) -> (f32, f32) {
    if value.is_finite() & (weight > 0.0) {
        (value, weight)
    } else {
        (f32::NAN, 0.0)
    }
}

/// The value and weight at the fraction `t` between the middle taps. A missing tap takes the nearest one's value.
#[inline(always)]
fn cubic(values: [f32; 4], weights: [f32; 2], t: f32) -> (f32, f32) {
    let nearest = if t < 0.5 { values[1] } else { values[2] };
    let rise = |value: f32| if value.is_nan() { 0.0 } else { value - nearest };
    let (a, b) = (rise(values[0]), rise(values[1]));
    let (c, d) = (rise(values[2]), rise(values[3]));
    let (s, step) = (1.0 - t, c - b);
    let bend = s * (b - a - step) + t * (step - d + c);
    let weight = weights[0] + t * (weights[1] - weights[0]);
    (
        nearest + (b + t * (step + 0.5 * s * bend)),
        if nearest.is_nan() { 0.0 } else { weight },
    )
}

/// One row between two margins of missing pixels.
#[derive(Clone)]
struct Line {
    values: Vec<f32>,
    weights: Vec<f32>,
}

impl Line {
    fn missing(columns: usize) -> Self {
        Self {
            values: vec![f32::NAN; columns + 2 * MARGIN],
            weights: vec![0.0; columns + 2 * MARGIN],
        }
    }

    #[inline(always)]
    fn load(&mut self, [values, weights]: [&[f32]; 2]) {
        let own = self.values[MARGIN..]
            .iter_mut()
            .zip(&mut self.weights[MARGIN..]);
        for (own, (value, weight)) in own.zip(values.iter().zip(weights)) {
            (*own.0, *own.1) = marked(*value, *weight);
        }
    }

    /// Interpolates each column at the offset `start + slope · column`, in runs that share its whole part. For
    /// that, `taps` gives the four lines, the first tap's place relative to the column, and the step to the next.
    #[inline(always)]
    fn sample<'a>(
        &mut self,
        columns: usize,
        start: f64,
        slope: f64,
        taps: impl Fn(isize) -> ([&'a Line; 4], isize, usize),
    ) {
        let ramp: [f32; LANES] = std::array::from_fn(|lane| (slope * lane as f64) as f32);
        let (mut column, run) = (0, 1.0 / slope.abs());
        let length = columns + 2 * MARGIN;
        let (out_values, out_weights) = (&mut self.values[..length], &mut self.weights[..length]);
        while column < columns {
            let offset = start + slope * column as f64;
            let mut fraction = offset - offset.floor();
            let room = if slope < 0.0 {
                fraction
            } else {
                1.0 - fraction
            };
            let end = column + (room * run).min((columns - 1 - column) as f64) as usize + 1;
            let ([a, b, c, d], place, step) = taps(offset.floor() as isize);
            let place = place.clamp(-(length as isize), length as isize);
            let images = [
                &a.values, &b.values, &c.values, &d.values, &b.weights, &c.weights,
            ];
            let [a, b, c, d, b_weights, c_weights] = images.map(|image| &image[..length]);
            while column < end {
                let first = (MARGIN + column)
                    .saturating_add_signed(place)
                    .min(MARGIN + columns);
                let block = |image: &'a [f32], tap: usize| &image[first + tap * step..][..LANES];
                let (v0, v1, v2, v3) = (block(a, 0), block(b, 1), block(c, 2), block(d, 3));
                let (w1, w2) = (block(b_weights, 1), block(c_weights, 2));
                let (mut values, mut weights) = ([0.0; LANES], [0.0; LANES]);
                for i in 0..LANES {
                    let t = (fraction as f32 + ramp[i]).clamp(0.0, 1.0);
                    (values[i], weights[i]) =
                        cubic([v0[i], v1[i], v2[i], v3[i]], [w1[i], w2[i]], t);
                }
                // What a block writes past its run, the next one overwrites.
                out_values[MARGIN + column..][..LANES].copy_from_slice(&values);
                out_weights[MARGIN + column..][..LANES].copy_from_slice(&weights);
                (column, fraction) = (column + LANES, fraction + slope * LANES as f64);
            }
            column = end;
        }
        self.values[MARGIN + columns..][..LANES].fill(f32::NAN);
        self.weights[MARGIN + columns..][..LANES].fill(0.0);
    }
}
