//! Least squares in three unknowns, with uncertainties that allow for correlated errors.

/// The sums of one group of residuals. The step `p` solves `matrix · p = right`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct NormalEquations {
    pub matrix: [[f64; 3]; 3],
    pub right: [f64; 3],
    /// `Σ (a − b)²` of the values that should be equal.
    pub difference: f64,
    /// `Σ a² + b²`.
    pub energy: f64,
    /// The sum of the weights.
    pub count: f64,
}

impl NormalEquations {
    pub fn add(&mut self, other: &Self) {
        for i in 0..3 {
            self.right[i] += other.right[i];
            for j in 0..3 {
                self.matrix[i][j] += other.matrix[i][j];
            }
        }
        self.difference += other.difference;
        self.energy += other.energy;
        self.count += other.count;
    }

    pub fn scale(&mut self, factor: f64) {
        let sums = [&mut self.difference, &mut self.energy, &mut self.count];
        let all = self
            .matrix
            .iter_mut()
            .flatten()
            .chain(&mut self.right)
            .chain(sums);
        all.for_each(|sum| *sum *= factor);
    }

    pub fn sum(groups: &[Self]) -> Self {
        let mut sum = Self::default();
        groups.iter().for_each(|group| sum.add(group));
        sum
    }

    /// The sums of a table's rows, joined into so many `sectors` of successive ones, and the sums of its columns.
    pub fn marginals<'a, const N: usize>(
        table: impl ExactSizeIterator<Item = &'a [Self; N]>,
        sectors: usize,
    ) -> (Vec<Self>, [Self; N]) {
        let (mut rows, mut columns) = (vec![Self::default(); sectors], [Self::default(); N]);
        let count = table.len();
        for (i, row) in table.enumerate() {
            rows[i * sectors / count].add(&Self::sum(row));
            columns
                .iter_mut()
                .zip(row)
                .for_each(|(sum, entry)| sum.add(entry));
        }
        (rows, columns)
    }

    /// From 0 where the values are alike to 1 where they are unrelated.
    pub fn mismatch(&self) -> f64 {
        if self.energy > 0.0 {
            self.difference / self.energy
        } else {
            1.0
        }
    }

    /// The mean of `(a − b)²`.
    pub fn variance(&self) -> f64 {
        self.difference / self.count
    }

    /// The mean of `2 a b`, to which noise adds nothing.
    pub fn product(&self) -> f64 {
        (self.energy - self.difference) / self.count
    }

    /// The solution for any right side, with the unknowns that are not `free` at 0. `None` if the matrix is not
    /// positive definite.
    pub fn solve(&self, mut right: [f64; 3], free: [bool; 3]) -> Option<[f64; 3]> {
        let mut matrix = self.matrix;
        for i in (0..3).filter(|&i| free[i]) {
            let pivot = matrix[i];
            if !(pivot[i] > 1e-9 * self.matrix[i][i].abs() && right[i].is_finite()) {
                return None;
            }
            for j in (0..3).filter(|&j| j != i) {
                let factor = matrix[j][i] / pivot[i];
                right[j] -= factor * right[i];
                matrix[j] = [0, 1, 2].map(|k| matrix[j][k] - factor * pivot[k]);
            }
        }
        Some([0, 1, 2].map(|i| {
            if free[i] {
                right[i] / matrix[i][i]
            } else {
                0.0
            }
        }))
    }

    /// Each unknown's standard deviation, from how much the `groups` that make up this sum disagree.
    pub fn deviations(&self, groups: &[Self], free: [bool; 3]) -> [f64; 3] {
        let Some(step) = self.solve(self.right, free) else {
            return [f64::INFINITY; 3];
        };
        let (mut variances, mut shares) = ([0.0; 3], 0.0);
        for group in groups {
            let explained = |i: usize| (0..3).map(|j| group.matrix[i][j] * step[j]).sum::<f64>();
            let rest = [0, 1, 2].map(|i| group.right[i] - explained(i));
            let pull = self.solve(rest, free).unwrap_or([f64::INFINITY; 3]);
            variances = [0, 1, 2].map(|i| variances[i] + pull[i] * pull[i]);
            shares += (group.energy / self.energy).powi(2);
        }
        // Bessel's correction, for 1 / shares groups.
        variances.map(|variance| (variance / (1.0 - shares).max(0.1)).sqrt())
    }
}
