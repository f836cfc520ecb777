//! The number of pixels that a footprint touches.

/// The pixels, of `pixels` in all, that a box this wide can touch. Rounding may not add one.
#[inline(always)]
pub(super) fn tap_count(width: f32, pixels: usize) -> usize {
    let count = if width <= 1.00001 {
        2
    } else {
        (width - 1e-5) as usize + 2
    };
    count.min(pixels)
}

/// Runs `$work` with a literal number of taps where that is a usual one, so that their loop vanishes.
macro_rules! with_taps {
    ($count:expr, [$($usual:literal),*], |$taps:ident| $work:block) => {
        match $count {
            $($usual => {
                let $taps: usize = $usual;
                $work
            })*
            $taps => $work,
        }
    };
}
pub(super) use with_taps;
