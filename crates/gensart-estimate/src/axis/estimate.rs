//! What a search for the axis returns.

use crate::setup::Setup;

/// What the data say about one quantity.
///
/// An uncertainty is about one standard deviation, in pixels or degrees. For the sense it is the ratio of the better
/// mismatch to the worse.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Verdict {
    /// It was held, or does not apply: the sense and the source row in a parallel beam, and the roll and the source
    /// row with one row.
    NotSearched,
    /// The given value is kept. The text completes "… cannot be found, because …".
    Unknown(&'static str),
    /// The data agree with the given value, which is kept exactly.
    Confirmed {
        /// How well the data determine it.
        uncertainty: f64,
    },
    /// The given value was replaced.
    Corrected {
        /// How well the data determine it.
        uncertainty: f64,
    },
}

/// The result of an [`AxisSearch`](crate::AxisSearch).
#[derive(Debug, Clone, PartialEq)]
pub struct AxisEstimate {
    pub(super) setup: Setup,
    pub(super) center: Verdict,
    pub(super) roll: Verdict,
    pub(super) source_row: Verdict,
    pub(super) sense: Verdict,
    pub(super) is_center_sure: bool,
    pub(super) residual_ratio: Option<f64>,
}

impl AxisEstimate {
    /// The given setup with what was corrected. Its angles are negated if the sense was.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// The verdict on the centre, in pixels.
    pub fn center(&self) -> Verdict {
        self.center
    }

    /// Whether a small reconstruction bears the centre out. If not, it may be off by far more than its uncertainty.
    pub fn is_center_sure(&self) -> bool {
        self.is_center_sure
    }

    /// If something was corrected: a small reconstruction's residual, over that with the given setup.
    pub fn residual_ratio(&self) -> Option<f64> {
        self.residual_ratio
    }

    /// The verdict on the roll, in degrees.
    pub fn roll(&self) -> Verdict {
        self.roll
    }

    /// The verdict on the row that is level with the source, in rows.
    pub fn source_row(&self) -> Verdict {
        self.source_row
    }

    /// The verdict on the sense of rotation.
    pub fn sense(&self) -> Verdict {
        self.sense
    }
}
