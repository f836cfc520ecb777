//! A radial distortion between a frame as it should be and as it is measured.

/// The most factors of the polynomial.
const MOST_FACTORS: usize = 10;

/// A point at the radius `r` from the centre is measured at `r · Σ factor_k r^k`. Pairs are `[row, column]`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lens {
    center: [f64; 2],
    /// A pixel's sides, in the unit of `r`.
    pixel: [f64; 2],
    factors: [f64; MOST_FACTORS],
    count: usize,
}

impl Lens {
    /// `r` is in pixels. `None` with more than ten factors.
    pub fn new(center: [f64; 2], factors: &[f64]) -> Option<Self> {
        let mut all = [0.0; MOST_FACTORS];
        all.get_mut(..factors.len())?.copy_from_slice(factors);
        Some(Self {
            center,
            pixel: [1.0; 2],
            factors: all,
            count: factors.len(),
        })
    }

    /// For frames that start at the `first` row, and in which so many pixels are joined.
    #[must_use]
    pub fn binned(self, first: f64, bin: [usize; 2]) -> Self {
        let center = [self.center[0] - first, self.center[1]];
        Self {
            center: [0, 1].map(|i| (center[i] + 0.5) / bin[i] as f64 - 0.5),
            pixel: [0, 1].map(|i| self.pixel[i] * bin[i] as f64),
            ..self
        }
    }

    /// Where a `place` is measured.
    #[inline]
    pub fn measured(&self, place: [f64; 2]) -> [f64; 2] {
        let away = [0, 1].map(|i| place[i] - self.center[i]);
        let radius = ((away[0] * self.pixel[0]).powi(2) + (away[1] * self.pixel[1]).powi(2)).sqrt();
        let scale = self.factors[..self.count]
            .iter()
            .rfold(0.0, |sum, factor| sum * radius + factor);
        [0, 1].map(|i| self.center[i] + scale * away[i])
    }

    /// The most `[rows, columns]` by which it moves a pixel of a frame of this `shape`. `None` if it folds the frame over.
    pub fn reach(&self, shape: [usize; 2]) -> Option<[f64; 2]> {
        const STEPS: u32 = 32;
        let mut most = [0.0f64; 2];
        for (i, j) in (0..=STEPS).flat_map(|i| (0..=STEPS).map(move |j| (i, j))) {
            let place = [(shape[0], i), (shape[1], j)]
                .map(|(count, step)| (count as f64 - 1.0) * f64::from(step) / f64::from(STEPS));
            let outwards = [0, 1].map(|i| 1e-3 * (place[i] - self.center[i]));
            let [at, next] =
                [place, [0, 1].map(|i| place[i] + outwards[i])].map(|place| self.measured(place));
            if !(0..2).all(|i| (next[i] - at[i]) * outwards[i] >= 0.0) {
                return None;
            }
            most = [0, 1].map(|i| most[i].max((at[i] - place[i]).abs()));
        }
        Some(most)
    }
}
