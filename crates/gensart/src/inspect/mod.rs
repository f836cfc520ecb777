//! Looks at the data before the work, and says what it finds. It is told what to look for, and reads no settings.

mod axis;
mod census;
mod references;
mod rings;
mod statistics;
mod steady;
mod survey;
mod trials;

pub(crate) use axis::{Held, align, center_curve, center_unknown, search_axis, shifted_views};
pub(crate) use census::Census;
pub(crate) use references::{Calibration, calibrated, flats_in_time, mean_frame};
pub(crate) use rings::without_stripes;
pub(crate) use statistics::{Expectation, Samples};
pub(crate) use steady::shift_factors;
pub(crate) use survey::{LineIntegrals, Survey};
pub(crate) use trials::Trials;
