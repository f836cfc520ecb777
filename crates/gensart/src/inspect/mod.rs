//! Looks at the data before the work, and says what it finds. It is told what to look for, and reads no settings.

mod census;
mod center;
mod references;
mod statistics;
mod survey;

pub(crate) use census::Census;
pub(crate) use center::{Sense, find_axis};
pub(crate) use references::{Calibration, calibrated, mean_frame};
pub(crate) use statistics::{Expectation, scan_statistics};
pub(crate) use survey::Survey;
