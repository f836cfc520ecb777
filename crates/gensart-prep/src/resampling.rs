//! Turns a rolled and shifted frame upright, by cubic convolution along the rows and then along the columns.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use crate::Error;

/// Pixels that are interpolated at once.
const LANES: usize = 16;

/// Missing pixels on each side of a line, so that a whole block of taps can be read at its ends.
const MARGIN: usize = LANES + 4;

/// Below this cosine of the roll the first pass would skip pixels, so each pixel is interpolated on its own.
const LEAST_COSINE: f64 = 0.8;

/// The map `out(q) = measured(pivot + R (q + shift − pivot))` from a measured frame to an upright one.
///
/// Pixel centres are whole numbers, and pairs are `[row, column]`. Values are interpolated by Keys's cubic, and
/// weights linearly. A pixel is *missing* if it is not finite, has no weight or lies outside the frame. An output
/// pixel is NaN, with weight zero, where the nearest measured pixel is missing.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Resampling {
    shape: [usize; 2],
    sin: f64,
    cos: f64,
    pivot: [f64; 2],
    aspect: f64,
    shift: [f64; 2],
}

impl Resampling {
    /// Leaves frames of `[rows, columns]` as they are.
    pub fn new(shape: [usize; 2]) -> Self {
        Self {
            shape,
            sin: 0.0,
            cos: 1.0,
            pivot: [0.0; 2],
            aspect: 1.0,
            shift: [0.0; 2],
        }
    }

    /// Undoes a roll about `pivot`, with the sign of `gensart_geom::Orbit::roll`.
    pub fn roll(self, degrees: f64, pivot: [f64; 2]) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Self {
            sin,
            cos,
            pivot,
            ..self
        }
    }

    /// A pixel's height over its width. The default is 1.
    pub fn aspect(self, aspect: f64) -> Self {
        Self { aspect, ..self }
    }

    /// Undoes this displacement of the object in the upright frame.
    pub fn shift(self, shift: [f64; 2]) -> Self {
        Self { shift, ..self }
    }

    /// A displacement in the measured frame, as the upright frame sees it.
    pub fn to_upright(&self, [rows, columns]: [f64; 2]) -> [f64; 2] {
        [
            rows * self.cos - columns * self.sin / self.aspect,
            columns * self.cos + rows * self.sin * self.aspect,
        ]
    }

    /// The inverse of [`Resampling::to_upright`].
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
    pub fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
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

    /// Writes the `[values, weights]` of the upright `rows`, from those of their
    /// [source rows](Resampling::source_rows). The result does not depend on how a frame is cut into bands.
    pub fn apply(
        &self,
        rows: Range<usize>,
        source: [&[f32]; 2],
        out: [&mut [f32]; 2],
    ) -> Result<(), Error> {
        let numbers = [[self.sin, self.aspect], self.pivot, self.shift];
        if !numbers.as_flattened().iter().all(|x| x.is_finite()) || self.aspect <= 0.0 {
            return Err(Error::Mismatch(
                "the roll, its pivot and the shift must be finite, and the aspect positive".into(),
            ));
        }
        let (held, columns) = (self.source_rows(rows.clone()), self.shape[1]);
        let fits = |length: usize, rows: usize| rows.checked_mul(columns) == Some(length);
        if !source.iter().all(|image| fits(image.len(), held.len()))
            || !out.iter().all(|image| fits(image.len(), rows.len()))
        {
            return Err(Error::Mismatch(format!(
                "resampling rows {rows:?} takes the values and weights of rows {held:?}, of {columns} pixels each"
            )));
        }
        if held.is_empty() {
            out[0].fill(f32::NAN);
            out[1].fill(0.0);
        } else if self.cos < LEAST_COSINE {
            self.by_pixels(rows, held, source, out);
        } else {
            dispatch!(Level::new(), _ => self.by_passes(rows, held, source, out));
        }
        Ok(())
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
fn marked(value: f32, weight: f32) -> (f32, f32) {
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
