//! What a run has decided from the data. A checkpoint keeps it, so that a release or a processor that would decide
//! otherwise can still resume.

use crate::settings::{Auto, Center, Counts, Settings};

/// The centre, alpha, nu, and the padding along x, y and z. Each is NaN if it was given, or does not apply.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Decisions(pub [f64; 6]);

fn values(settings: &Settings) -> [Option<f64>; 6] {
    let center = if let Some(Center::Column(column)) = settings.center {
        Some(column)
    } else {
        None
    };
    let pad = |axis: usize| {
        settings
            .pad
            .and_then(Auto::value)
            .map(|pad| pad.0[axis] as f64)
    };
    [
        center,
        settings.alpha.and_then(Auto::value),
        settings.nu,
        pad(0),
        pad(1),
        pad(2),
    ]
}

impl Decisions {
    pub const NONE: Self = Self([f64::NAN; 6]);

    /// What `resolved` has and `asked` left open.
    pub fn between(asked: &Settings, resolved: &Settings) -> Self {
        let (asked, resolved) = (values(asked), values(resolved));
        Self(std::array::from_fn(|i| {
            resolved[i]
                .filter(|_| asked[i].is_none())
                .unwrap_or(f64::NAN)
        }))
    }

    /// Puts into `settings` those that `asked` left open.
    pub fn restore(self, asked: &Settings, settings: &mut Settings) {
        let asked = values(asked);
        let [center, alpha, nu, pad, ..]: [_; 6] = std::array::from_fn(|i| {
            Some(self.0[i]).filter(|value| value.is_finite() && asked[i].is_none())
        });
        let pad = pad.map(|_| Counts([3, 4, 5].map(|i| self.0[i] as usize)));
        settings.center = center
            .filter(|_| settings.center.is_some())
            .map(Center::Column)
            .or(settings.center);
        settings.alpha = alpha.map(Auto::Value).or(settings.alpha);
        settings.nu = nu.filter(|_| settings.is_robust()).or(settings.nu);
        settings.pad = pad
            .filter(|_| settings.can_pad())
            .map(Auto::Value)
            .or(settings.pad);
    }
}
