//! Sixteen real lines along `ζ`, side by side: their interpolation, and the way to their planes and back.

use fearless_simd::{f32x16, f64x8, prelude::*};
use gensart_proj::lanes::{Block, LANES};

use crate::fourier::{LaneFft, in_pairs, swapped};

/// Groups of lines between their fetch from memory and their use.
const FETCH_DISTANCE: usize = 2;

/// Keys's cubic kernel at these distances.
#[inline(always)]
pub(super) fn keys<S: Simd>(distance: f32x16<S>) -> f32x16<S> {
    let x = distance.abs().min(2.0);
    let (inner, outer) = (
        x.mul_add(1.5, -2.5).mul_add(x * x, 1.0),
        x.mul_add(-0.5, 2.5).mul_add(x, -4.0).mul_add(x, 2.0),
    );
    x.simd_lt(1.0).select(inner, outer)
}

/// The least and the greatest lane.
#[inline(always)]
pub(super) fn range<S: Simd>(values: f32x16<S>) -> [f32; 2] {
    [values.reduce_min(), -(-values).reduce_min()]
}

/// Leads the `samples` beyond the `measured` ones smoothly from the last of those to the first.
#[inline(always)]
pub(super) fn blend<S: Simd>(simd: S, samples: &mut [Block], measured: usize) {
    let (last, first, blend) = (
        samples[measured - 1].load(simd),
        samples[0].load(simd),
        samples.len() - measured,
    );
    for (i, sample) in samples[measured..].iter_mut().enumerate() {
        let x = (i + 1) as f32 / (blend + 1) as f32;
        sample.store((first - last).mul_add(x * x * (3.0 - 2.0 * x), last));
    }
}

/// Each lane of `lines` at its own place. All `places` lie between the `ends`. The lines go on as they end.
#[inline(always)]
pub(super) fn interpolate<S: Simd>(
    lines: &[Block],
    places: f32x16<S>,
    ends: [f32; 2],
) -> f32x16<S> {
    let (simd, last) = (places.simd, lines.len() as i32 - 1);
    let (places, mut sum) = (places.max(0.0).min(last as f32), f32x16::splat(simd, 0.0));
    for tap in (ends[0] as i32).clamp(0, last) - 1..(ends[1] as i32).clamp(0, last) + 3 {
        sum = lines[tap.clamp(0, last) as usize]
            .load(simd)
            .mul_add(keys(places - tap as f32), sum);
    }
    sum
}

#[inline(always)]
fn fetch<S: Simd>(simd: S, row: &[Block], group: usize) {
    for block in 0..2 {
        gensart_proj::prefetch_value(
            simd,
            bytemuck::cast_slice(row),
            (2 * (group + FETCH_DISTANCE) + block) * LANES,
        );
    }
}

/// Transforms the `samples`, and writes each frequency from zero up into its row, as that `group` of sixteen complex
/// numbers. Two lines are transformed as one complex line, and then told apart by their symmetry.
#[inline(always)]
pub(super) fn to_planes<S: Simd>(
    simd: S,
    fft: &LaneFft,
    samples: &mut [Block],
    rows: &mut [&mut [Block]],
    group: usize,
) {
    fft.forward(samples);
    let (length, half, conjugate) = (
        samples.len(),
        f32x16::splat(simd, 0.5),
        in_pairs(simd, [0.5, -0.5]),
    );
    for (k, row) in rows.iter_mut().enumerate() {
        let own = samples[fft.places[k] as usize].load(simd);
        let mirrored = samples[fft.places[if k == 0 { 0 } else { length - k }] as usize].load(simd);
        let even: f64x8<S> = own.mul_add(half, mirrored * conjugate).bitcast();
        let odd: f64x8<S> = swapped(mirrored.mul_sub(half, own * conjugate)).bitcast();
        let (first, second) = even.interleave(odd);
        fetch(simd, row, group);
        row[2 * group].store(first.bitcast());
        row[2 * group + 1].store(second.bitcast());
    }
}

/// The reverse of [`to_planes`].
#[inline(always)]
pub(super) fn from_planes<S: Simd>(
    simd: S,
    fft: &LaneFft,
    rows: &[&mut [Block]],
    group: usize,
    samples: &mut [Block],
) {
    let (length, scale) = (samples.len(), (samples.len() as f32).recip());
    for (k, row) in rows.iter().enumerate() {
        fetch(simd, row, group);
        // A frequency that is its own mirror is real.
        let kept = in_pairs(
            simd,
            [
                scale,
                if k == 0 || 2 * k == length {
                    0.0
                } else {
                    scale
                },
            ],
        );
        let first: f64x8<S> = (row[2 * group].load(simd) * kept).bitcast();
        let (even, odd) =
            first.deinterleave((row[2 * group + 1].load(simd) * kept).bitcast::<f64x8<S>>());
        let (even, odd): (f32x16<S>, _) = (even.bitcast(), swapped(odd.bitcast()));
        samples[fft.places[if k == 0 { 0 } else { length - k }] as usize]
            .store(even.mul_add(in_pairs(simd, [1.0, -1.0]), odd));
        samples[fft.places[k] as usize].store(odd.mul_add(in_pairs(simd, [-1.0, 1.0]), even));
    }
    fft.inverse(samples);
}
