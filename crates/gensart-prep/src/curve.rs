//! A rising curve of the line integral, which undoes beam hardening.

use crate::Error;

/// `c₁ p + c₂ p² + c₃ p³`. It goes on as a straight line below zero, and from where its slope would start to fall.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HardeningCurve([f64; 3]);

impl HardeningCurve {
    /// From `[c₁, c₂, c₃]`.
    pub fn new(coefficients: [f64; 3]) -> Result<Self, Error> {
        if coefficients[0] > 0.0
            && coefficients[1] >= 0.0
            && coefficients.iter().all(|c| (*c as f32).is_finite())
        {
            return Ok(Self(coefficients));
        }
        Err(Error::Mismatch("the hardening curve must rise; give a first coefficient above zero, and a second of zero or more".into()))
    }

    /// `[c₁, c₂, c₃]`
    pub fn coefficients(&self) -> [f64; 3] {
        self.0
    }

    /// Replaces each line integral by its corrected value.
    pub fn apply(&self, values: &mut [f32]) {
        let [a, b, c] = self.0.map(|coefficient| coefficient as f32);
        let bend = if c < 0.0 { -b / (3.0 * c) } else { f32::MAX };
        for value in values {
            let p = value.max(0.0).min(bend);
            *value = p * (a + p * (b + p * c)) + (*value - p) * (a + p * (2.0 * b + 3.0 * c * p));
        }
    }
}
