//! The search, and its decisions.

use super::estimate::{AxisEstimate, Verdict};
use super::fits::{AxisFits, Candidate, DETAIL_WIDTHS, FreeParameters, agreement, refined};
use super::pose::{Pose, middle};
use super::turn::Turn;
use super::{center, opposite, read, review, sense};
use crate::error::Error;
use crate::judge::{Hypothesis, Judge};
use crate::reader::{ScanReader, shape_with_views};
use crate::setup::Setup;

/// The fewest views and columns that anything is found in.
const MIN_SIZE: [usize; 2] = [4, 16];
/// The fewest rows that show a roll or the source's level.
const MIN_ROWS: usize = 12;
/// Lines that are nearly level need no more columns than this.
const PLANE_COLUMNS: usize = 48;
/// The object is taken to reach this share of the way to the detector's edges.
const OBJECT_OVER_DETECTOR: f64 = 0.8;
/// A correction must move some part of the object by this many pixels.
const MIN_CORRECTED_MOTION: f64 = 1.0 / 3.0;
/// A correction must be this many standard deviations, as their estimate can be too small by half.
const MIN_SIGNIFICANCE: f64 = 5.0;
/// A value is confirmed only if the data leave room for no more than this many pixels of movement.
const MAX_CONFIRMED_MOTION: f64 = 1.0;
/// A centre within a standard deviation, and within this many pixels, of the given one confirms it.
const CENTER_TOLERANCE: f64 = 0.02;

/// The curve of the centre has so many points on either side, at a third of a sample each.
const CURVE_POINTS: i32 = 15;

/// Finds the centre, the axis's roll, the row level with the source and the sense of rotation of a circular scan.
///
/// Opposite rays and shared planes propose each, and a small reconstruction must bear it out. All but the centre are corrected only where that
/// matters. What is not searched is held at the setup's value.
///
/// ```
/// use gensart_core::geom::{Orbit, Phantom, even_angles};
/// use gensart_estimate::{AxisSearch, Setup, Verdict};
///
/// let (orbit, angles) = (Orbit::parallel(48, 64), even_angles(90, 360.0));
/// let phantom = Phantom::random_ellipsoids(&orbit.geometry(&angles)?.default_grid()?, 20, 1);
/// let scan = phantom.project(&orbit.center(33.0).roll(2.0).geometry(&angles)?, 2);
///
/// let found = AxisSearch::new(&Setup::new(angles, [48, 64])).run(&scan)?;
/// assert!(matches!(found.roll(), Verdict::Corrected { .. }));
/// assert!((found.setup().roll - 2.0).abs() < 0.1 && (found.setup().center - 33.0).abs() < 0.1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct AxisSearch {
    setup: Setup,
    center: bool,
    roll: bool,
    source_row: bool,
    sense: bool,
}

/// The verdict on a value, which is changed if it is corrected. A change of 1 moves the object by `lever` pixels, and
/// is `unit` in the verdict.
fn decide(value: &mut f64, candidate: Option<Candidate>, lever: f64, unit: f64) -> Verdict {
    let Some(found) = candidate else {
        return Verdict::Unknown(
            "the views agree too little at any value, as when the object is wider than the detector",
        );
    };
    let (change, uncertainty) = ((found.value - *value).abs(), found.deviation * unit);
    if found.is_better
        && change * lever > MIN_CORRECTED_MOTION
        && change > MIN_SIGNIFICANCE * found.deviation
    {
        *value = found.value;
        Verdict::Corrected { uncertainty }
    } else if (change + 2.0 * found.deviation) * lever < MAX_CONFIRMED_MOTION {
        Verdict::Confirmed { uncertainty }
    } else {
        Verdict::Unknown("the data depend too little on it")
    }
}

impl AxisSearch {
    /// A search for all four, from this setup.
    pub fn new(setup: &Setup) -> Self {
        Self {
            setup: setup.clone(),
            center: true,
            roll: true,
            source_row: true,
            sense: true,
        }
    }

    /// Whether to search for the centre.
    pub fn center(self, search: bool) -> Self {
        Self {
            center: search,
            ..self
        }
    }

    /// Whether to search for the roll.
    pub fn roll(self, search: bool) -> Self {
        Self {
            roll: search,
            ..self
        }
    }

    /// Whether to search for the row that is level with the source.
    pub fn source_row(self, search: bool) -> Self {
        Self {
            source_row: search,
            ..self
        }
    }

    /// Whether to try the other sense of rotation.
    pub fn sense(self, search: bool) -> Self {
        Self {
            sense: search,
            ..self
        }
    }

    /// The given setup, with all that is searched and applies unknown for this reason.
    fn unknown(&self, rows: usize, reason: &'static str) -> AxisEstimate {
        let is_cone = self.setup.focal_length.is_some();
        let verdict = |searched: bool| {
            if searched {
                Verdict::Unknown(reason)
            } else {
                Verdict::NotSearched
            }
        };
        AxisEstimate {
            setup: self.setup.clone(),
            center: verdict(self.center),
            roll: verdict(self.roll && rows > 1),
            source_row: verdict(self.source_row && is_cone && rows > 1),
            sense: verdict(self.sense && is_cone),
            is_center_sure: true,
            residual_ratio: None,
        }
    }

    /// The evidence for the setup's centre: pairs of a column near it, and how much opposite rays differ if the axis is
    /// there. That is 0 if they are equal, and 1 if they are unrelated. It is empty if no rays are measured from both sides.
    pub fn center_curve(&self, scan: &dyn ScanReader) -> Result<Vec<[f64; 2]>, Error> {
        let (turn, pose) = match self.start(scan)? {
            Ok(start) => start,
            Err(_) => return Ok(Vec::new()),
        };
        let overview = read::overview(scan, &turn, self.setup.aspect)?;
        let point = |i: i32| {
            let center = pose.center + f64::from(i) * overview.step[0] / 3.0;
            Some([
                center,
                opposite::mismatch(&overview, &Pose { center, ..pose }, DETAIL_WIDTHS[0])?,
            ])
        };
        let points = (-CURVE_POINTS..=CURVE_POINTS).filter(|_| overview.views.len() >= MIN_SIZE[0]);
        Ok(points.filter_map(point).collect())
    }

    /// The turn and the pose of the setup, or why nothing can be found.
    fn start(&self, scan: &dyn ScanReader) -> Result<Result<(Turn, Pose), &'static str>, Error> {
        let setup = &self.setup;
        let [_, rows, columns] = shape_with_views(scan, setup.angles.len())?;
        let (turn, given) = (Turn::new(&setup.angles), Pose::new(setup, rows));
        let is_positive = |x: f64| x > 0.0 && x.is_finite();
        if !((given.center + given.roll + given.level).is_finite()
            && is_positive(setup.aspect)
            && setup.focal_length.is_none_or(is_positive))
        {
            return Ok(Err("the given geometry is impossible"));
        }
        if turn.angles.len() < MIN_SIZE[0] || columns < MIN_SIZE[1] || rows == 0 {
            return Ok(Err("there are too few views or columns"));
        }
        Ok(Ok((turn, given)))
    }

    /// Reads a bounded sample of the scan, on the current thread pool. It fails only if a read does, or if the scan
    /// does not have one view for each angle.
    pub fn run(&self, scan: &dyn ScanReader) -> Result<AxisEstimate, Error> {
        self.run_before(
            scan,
            Judge::new(scan, &Hypothesis::new(&self.setup))?.as_ref(),
        )
    }

    /// As [`AxisSearch::run`], with the scan's `judge` if it has one.
    #[doc(hidden)]
    pub fn run_before(
        &self,
        scan: &dyn ScanReader,
        judge: Option<&Judge>,
    ) -> Result<AxisEstimate, Error> {
        let (mut found, [_, rows, columns]) = (self.propose(scan)?, scan.shape());
        let Some(judge) = judge.filter(|_| matches!(self.start(scan), Ok(Ok(_)))) else {
            return Ok(found);
        };
        let mut misfit = judge.misfit(&Hypothesis::new(&found.setup));
        if matches!(found.sense, Verdict::Corrected { .. }) {
            // Each sense has its own best centre.
            let kept = self.clone().sense(false).propose(scan)?;
            if review::is_reversal_idle(judge, columns, (&misfit, &kept.setup)) {
                misfit = judge.misfit(&Hypothesis::new(&kept.setup));
                found = AxisEstimate {
                    sense: review::NO_BETTER,
                    ..kept
                };
            }
        }
        let may_reverse = matches!(found.sense, Verdict::Unknown(_));
        if self.center
            && let Some((better, is_sure)) =
                review::better_center(scan, judge, &found, &misfit, may_reverse)?
        {
            found = Self {
                setup: Setup {
                    center: better.value,
                    ..self.setup.clone()
                },
                center: false,
                ..*self
            }
            .propose(scan)?;
            (found.center, found.is_center_sure) = (
                Verdict::Corrected {
                    uncertainty: better.deviation,
                },
                is_sure,
            );
            misfit = judge.misfit(&Hypothesis::new(&found.setup));
        } else {
            review::sharpen(scan, judge, &mut found, &misfit)?;
        }
        Ok(review::review(
            judge,
            &self.setup,
            found,
            misfit,
            [rows, columns],
        ))
    }

    /// What opposite rays and shared planes say.
    pub(crate) fn propose(&self, scan: &dyn ScanReader) -> Result<AxisEstimate, Error> {
        let (setup, rows) = (&self.setup, scan.shape()[1]);
        let (turn, given) = match self.start(scan)? {
            Ok(start) => start,
            Err(reason) => return Ok(self.unknown(rows, reason)),
        };
        let mut out = self.unknown(rows, "the detector has too few rows");
        let is_open = |verdict: Verdict| verdict != Verdict::NotSearched;
        let is_tall = rows >= MIN_ROWS;
        let free = FreeParameters {
            center: self.center,
            roll: is_open(out.roll) && is_tall,
            level: is_open(out.source_row) && is_tall,
        };
        if !(free.center || free.roll || free.level || is_open(out.sense)) {
            return Ok(out);
        }
        let overview = read::overview(scan, &turn, setup.aspect)?;
        if overview.views.len() < MIN_SIZE[0] {
            return Ok(self.unknown(rows, "too few views show an object"));
        }
        let narrow = (is_tall && (free.roll || free.level || is_open(out.sense)))
            .then(|| overview.narrowed(PLANE_COLUMNS));

        let mut pose = given;
        let mut fits = AxisFits::new(&overview, narrow.as_ref(), pose, free);
        if is_open(out.sense) {
            let reversed = AxisFits::new(
                &overview,
                narrow.as_ref(),
                Pose {
                    sense: -1.0,
                    ..pose
                },
                free,
            );
            out.sense = match sense::preference(&overview, narrow.as_ref(), [&fits, &reversed]) {
                Some(found) if found.is_reversed => {
                    (pose.sense, fits) = (-1.0, reversed);
                    out.setup
                        .angles
                        .iter_mut()
                        .for_each(|angle| *angle = -*angle);
                    Verdict::Corrected {
                        uncertainty: found.ratio,
                    }
                }
                Some(found) => Verdict::Confirmed {
                    uncertainty: found.ratio,
                },
                None => Verdict::Unknown("both senses fit the data about equally well"),
            };
        }
        let [half_width, half_height] =
            overview.half_size().map(|half| OBJECT_OVER_DETECTOR * half);
        if let Some(narrow) = &narrow {
            if free.roll {
                let candidate = fits.roll(&overview, narrow, free);
                out.roll = decide(
                    &mut pose.roll,
                    candidate,
                    half_width.max(half_height),
                    1f64.to_degrees(),
                );
            }
            if free.level {
                let lever = half_width * pose.fan.divergence();
                out.source_row = decide(
                    &mut pose.level,
                    fits.level(narrow, matches!(out.roll, Verdict::Confirmed { .. })),
                    lever,
                    setup.aspect.recip(),
                );
            }
        }
        if pose.roll != given.roll {
            out.setup.roll = pose.roll.to_degrees();
        }
        if pose.level != given.level {
            out.setup.source_row = middle(rows) + pose.level / setup.aspect;
        }

        if self.center {
            let near = fits.rays.map(|fit| Pose {
                center: fit.pose.center,
                ..pose
            });
            let fit = near.and_then(|near| refined(&overview, near, [true, false]));
            let fit = fit.or_else(|| {
                free.roll
                    .then(|| agreement(&overview, pose, [true, false]))?
            });
            out.center =
                match center::find(scan, &turn, setup.aspect, &overview, pose, fit.as_ref())? {
                    Ok(found)
                        if (found.value - given.center).abs()
                            <= found.deviation.min(CENTER_TOLERANCE) =>
                    {
                        Verdict::Confirmed {
                            uncertainty: found.deviation,
                        }
                    }
                    Ok(found) => {
                        out.setup.center = found.value;
                        Verdict::Corrected {
                            uncertainty: found.deviation,
                        }
                    }
                    Err(reason) => Verdict::Unknown(reason),
                };
        }
        Ok(out)
    }
}
