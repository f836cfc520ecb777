//! Means of lines or frames that have missing pixels.

/// The sum and the number of the finite values at each place.
pub(crate) struct FiniteSums {
    pub sums: Vec<f32>,
    pub counts: Vec<f32>,
}

impl FiniteSums {
    /// Of `lines` that have this `length`.
    pub fn of<'a>(length: usize, lines: impl IntoIterator<Item = &'a [f32]>) -> Self {
        let [sums, counts] = [(); 2].map(|()| vec![0.0; length]);
        let mut total = Self { sums, counts };
        lines.into_iter().for_each(|line| total.add(line));
        total
    }

    pub fn add(&mut self, line: &[f32]) {
        for ((sum, count), value) in self.sums.iter_mut().zip(&mut self.counts).zip(line) {
            *sum += if value.is_finite() { *value } else { 0.0 };
            *count += if value.is_finite() { 1.0 } else { 0.0 };
        }
    }

    /// NaN where no value was finite.
    pub fn means(&self) -> impl Iterator<Item = f32> {
        std::iter::zip(&self.sums, &self.counts).map(|(sum, count)| sum / count)
    }
}
