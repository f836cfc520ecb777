/// A root of `f` between two points at which it has opposite signs, given as `(x, f(x))`. This is the Illinois
/// form of false position; it bisects where a value is infinite or progress is slow.
#[inline]
pub(crate) fn between(
    f: impl Fn(f64) -> f64,
    (mut a, mut fa): (f64, f64),
    (mut b, mut fb): (f64, f64),
) -> f64 {
    for round in 1..400 {
        if fb == 0.0 {
            break;
        }
        let secant = b - fb * (b - a) / (fb - fa);
        let usable = round % 8 != 0 && fa.is_finite() && (secant - a) * (secant - b) < 0.0;
        let next = if usable { secant } else { (a + b) / 2.0 };
        let value = f(next);
        if (value < 0.0) == (fb < 0.0) {
            fa /= 2.0;
        } else {
            (a, fa) = (b, fb);
        }
        (b, fb) = (next, value);
        if (b - a).abs() <= 1e-9 * b.abs() {
            break;
        }
    }
    b
}
