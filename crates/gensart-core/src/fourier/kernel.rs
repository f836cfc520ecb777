//! The Kaiser–Bessel kernel that interpolates between the cells of a plane.

use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The kernel's width, in cells.
pub(super) const TAPS: usize = 4;

/// The least size of a plane over that of its slices.
pub(super) const OVERSAMPLING: usize = 2;

/// The kernel's shape. For this width and oversampling it makes the aliased part least, about 1e-3 at the rim.
const BETA: f64 = 9.2;

/// Places between two cells are rounded to this many bits, which errs less than the aliasing does.
pub(super) const FRACTION_BITS: u32 = 10;

/// Points at which the kernel is summed for its transform.
const POINTS: usize = 64;

/// The Bessel function `I₀`, by its series.
fn bessel(x: f64) -> f64 {
    let terms = (1..30).scan(1.0, |term, k| {
        *term *= (x / (2.0 * f64::from(k))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

fn shape(cells: f64) -> f64 {
    bessel(BETA * (1.0 - (2.0 * cells / TAPS as f64).powi(2)).max(0.0).sqrt())
}

/// Distances from the kernel's middle, each with its share of the kernel's integral, and that integral.
static MASSES: LazyLock<([(f64, f64); POINTS], f64)> = LazyLock::new(|| {
    let step = TAPS as f64 / (2 * POINTS) as f64;
    let places: [f64; POINTS] = std::array::from_fn(|i| (i as f64 + 0.5) * step);
    let sum: f64 = places.map(shape).iter().sum();
    (
        places.map(|place| (place, shape(place) / sum)),
        2.0 * step * sum,
    )
});

/// For each place between two cells, the weights of the cell before the first, of the two, and of the one after.
pub(super) static WEIGHTS: LazyLock<[[f32; TAPS]; 1 << FRACTION_BITS]> = LazyLock::new(|| {
    std::array::from_fn(|i| {
        let fraction = (i as f64 + 0.5) / f64::from(1 << FRACTION_BITS);
        std::array::from_fn(|tap| (shape(fraction + 1.0 - tap as f64) / MASSES.1) as f32)
    })
});

/// `φ`, at a distance from the origin that is this share of the plane's size. It is 1 at the origin.
pub(super) fn transform(share: f64) -> f64 {
    // The places are evenly spaced, so their cosines follow from `cos(a + d) = 2 cos d cos a − cos(a − d)`.
    let first = (TAU * MASSES.0[0].0 * share).cos();
    let (twice, mut cosines) = (2.0 * (2.0 * first * first - 1.0), [first; 2]);
    let term = |(_, mass): &(f64, f64)| {
        cosines = [cosines[1], twice * cosines[1] - cosines[0]];
        mass * cosines[0]
    };
    MASSES.0.iter().map(term).sum()
}

/// The standard deviation, as a share of the plane's size, of the Gaussian that equals `φ²` halfway to a slice's rim.
pub(super) fn squared_width() -> f64 {
    let share = 0.25 / OVERSAMPLING as f64;
    share / (-4.0 * transform(share).ln()).sqrt()
}
