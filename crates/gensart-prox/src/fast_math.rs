//! `exp` and `ln` without branches or calls, so that a loop over them is vectorised.

const LN_2_HIGH: f32 = 0.693_359_4;
const LN_2_LOW: f32 = -2.121_944_4e-4;

/// `eˣ` to 3e-7, in a form that vectorises. `x` is first clamped to ±87.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUND: f32 = 12_582_912.0;
    let x = x.clamp(-87.0, 87.0);
    let shifted = x * std::f32::consts::LOG2_E + ROUND;
    let n = shifted - ROUND;
    let r = x - n * LN_2_HIGH - n * LN_2_LOW;
    let series = 1.0
        + r * (1.0
            + r * (0.5
                + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0))))));
    series * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23)
}

/// `ln x` to 3e-7, in a form that vectorises. It is NaN unless `x` is a positive normal number.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    // x = m · 2ⁿ with m within √2 of 1, and ln m = 2 artanh((m − 1) / (m + 1)).
    let n = (x
        .to_bits()
        .wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32)
        >> 23;
    let m = f32::from_bits(x.to_bits().wrapping_sub((n << 23) as u32));
    let t = (m - 1.0) / (m + 1.0);
    let square = t * t;
    let series = 2.0
        * t
        * (1.0
            + square
                * (1.0 / 3.0 + square * (1.0 / 5.0 + square * (1.0 / 7.0 + square * (1.0 / 9.0)))));
    let value = series + n as f32 * LN_2_LOW + n as f32 * LN_2_HIGH;
    if (f32::MIN_POSITIVE..=f32::MAX).contains(&x) {
        value
    } else {
        f32::NAN
    }
}
