//! What a small reconstruction leaves of the data, and when one such residual is clearly less than another.

use crate::linear::dot;

/// A hypothesis is clearly better if it leaves less than this share of the other's squared residual.
const CLEARLY_LESS: f64 = 0.8;
/// The squared residual that is left of exact data, by the voxels and by so few passes. Differences below it mean nothing.
const FLOOR: f64 = 1e-4;

/// Up to the first power a residual leaves no room for a gross fault. From the second on, the judge cannot fit the scan.
const SOUND_POWER: f64 = 0.003;
const POOR_POWER: f64 = 0.04;
/// A hypothesis that only the judge proposes must leave less than the first share, and the second if it fits poorly too. Drift and
/// beam hardening let a wrong one gain a third.
const MUCH_LESS: [f64; 2] = [0.5, 0.15];

/// The residuals of a small reconstruction, over the data's size.
#[derive(Debug, Clone)]
pub struct Misfit {
    /// `[view][row][column]`
    pub(super) residuals: Vec<f32>,
    pub(super) views: usize,
}

impl Misfit {
    /// Their sum of squares. It is infinite for a hypothesis that cannot be tried.
    pub fn power(&self) -> f64 {
        Some(dot(&self.residuals, &self.residuals))
            .filter(|power| power.is_finite() && self.views > 0)
            .unwrap_or(f64::INFINITY)
    }

    /// Its power over an `other`'s.
    pub fn over(&self, other: &Self) -> f64 {
        (self.power() + FLOOR) / (other.power() + FLOOR)
    }

    /// Whether the judge clearly prefers this to the `other`.
    pub fn beats(&self, other: &Self) -> bool {
        self.over(other) < CLEARLY_LESS
    }

    /// Whether it beats the `other` by so much that no estimator need agree.
    pub fn routs(&self, other: &Self) -> bool {
        self.over(other) < MUCH_LESS[usize::from(self.is_poor())]
    }

    /// Whether no gross fault can hide in it.
    pub fn is_sound(&self) -> bool {
        self.power() < SOUND_POWER
    }

    /// Whether the geometry is grossly wrong, or the data are beyond the judge.
    pub fn is_poor(&self) -> bool {
        self.power() > POOR_POWER
    }

    /// The power in each view.
    pub(super) fn by_view(&self) -> Vec<f64> {
        self.residuals
            .chunks((self.residuals.len() / self.views.max(1)).max(1))
            .map(|view| dot(view, view))
            .collect()
    }
}
