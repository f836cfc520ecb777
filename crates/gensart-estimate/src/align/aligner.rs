//! The alignment of a scan, from coarse to fine.

use super::motion::{Gauge, Motion};
use super::pyramid::{binnings, bytes};
use super::rounds::align;
use super::stack::Stack;
use crate::error::Error;
use crate::judge::{Hypothesis, Judge};
use crate::linear::rms;
use crate::reader::{ScanReader, shape_with_views};
use crate::setup::Setup;

/// With fewer views, a translation of the object explains every horizontal shift.
const FEWEST_VIEWS: usize = 3;

/// Narrower frames have nothing to register.
const FEWEST_COLUMNS: usize = 8;

/// The judge sees shifts from this share of its pixel on. Smaller ones have been compared with none on finer frames.
const RESOLVED_SHIFT: f64 = 0.15;

/// Finds each view's shifts, and refines the centre and the roll.
///
/// The vertical shifts of the upright frames have mean zero. The horizontal ones have no part that a translation
/// of the object explains, nor one that the centre does unless it is held.
#[derive(Debug, Clone)]
#[must_use]
pub struct Aligner {
    setup: Setup,
    center: bool,
    roll: bool,
    memory: u64,
}

/// What an [`Aligner`] found.
#[derive(Debug, Clone, PartialEq)]
pub struct Alignment {
    setup: Setup,
    shifts: Vec<[f64; 2]>,
    last_change: f64,
}

impl Alignment {
    /// The setup, with the centre and the roll refined.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// For each view, the object's displacement `[rows, columns]` in the measured frame, in pixels. It is zero
    /// for a view without data.
    pub fn shifts(&self) -> &[[f64; 2]] {
        &self.shifts
    }

    /// The root mean square of what the last round moved the views by, in pixels.
    pub fn last_change(&self) -> f64 {
        self.last_change
    }
}

impl Aligner {
    /// Starts from this setup, whose centre and roll may be poor.
    pub fn new(setup: &Setup) -> Self {
        Self {
            setup: setup.clone(),
            center: true,
            roll: true,
            memory: 1 << 30,
        }
    }

    /// Whether to refine the centre, as by default. If not, the shifts carry its error.
    pub fn center(self, center: bool) -> Self {
        Self { center, ..self }
    }

    /// Whether to refine the roll, as by default.
    pub fn roll(self, roll: bool) -> Self {
        Self { roll, ..self }
    }

    /// The most to hold, by default 1 GiB. The frames are binned to keep within it, down to 16 pixels a side.
    pub fn memory(self, bytes: u64) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

    /// The most that it holds for a scan of `[views, rows, columns]`.
    pub fn bytes(&self, shape: [usize; 3]) -> u64 {
        bytes(
            shape,
            &self.setup,
            binnings(shape, &self.setup, self.memory)[0],
        )
    }

    /// The `motion` without its shifts if the judge can resolve them and yet gains little by them.
    /// A rod that leaves the frame looks alike at any height.
    fn without_idle_shifts(
        &self,
        scan: &dyn ScanReader,
        motion: &Motion,
    ) -> Result<Option<Motion>, Error> {
        let Some(judge) = Judge::new(scan, &Hypothesis::new(&self.setup))? else {
            return Ok(None);
        };
        let misfit = |motion: &Motion| {
            let setup = Setup {
                center: motion.center,
                roll: motion.roll,
                ..self.setup.clone()
            };
            judge.spatial_misfit(&Hypothesis {
                shifts: Some(motion.shifts.clone()),
                ..Hypothesis::new(&setup)
            })
        };
        if rms(motion.shifts.iter().map(|shift| shift[0].hypot(shift[1])))
            < RESOLVED_SHIFT * judge.pixel()
        {
            return Ok(None);
        }
        let (aligned, still) = (misfit(motion), Motion::still(&self.setup));
        let refined = Motion {
            shifts: still.shifts.clone(),
            ..*motion
        };

        Ok([still, refined]
            .into_iter()
            .find(|other| !aligned.beats(&misfit(other))))
    }

    /// Aligns a scan, which it reads once. Fails if no pixel is usable.
    pub fn run(&self, scan: &dyn ScanReader) -> Result<Alignment, Error> {
        let angles = &self.setup.angles;
        let shape = shape_with_views(scan, angles.len())?;
        if shape.contains(&0) {
            return Err(Error::NoData);
        }
        let bins = binnings(shape, &self.setup, self.memory);
        let finest = Stack::read(scan, bins[0])?;
        let has_data = |view: usize| finest.frame(view).iter().any(|x| x.is_finite());
        let usable: Vec<bool> = (0..shape[0]).map(has_data).collect();
        if !usable.contains(&true) {
            return Err(Error::NoData);
        }
        let mut order: Vec<usize> = (0..shape[0]).filter(|&view| usable[view]).collect();
        order.sort_by(|a, b| angles[*a].total_cmp(&angles[*b]));
        let (mut motion, mut last_change) = (Motion::still(&self.setup), 0.0);
        if order.len() >= FEWEST_VIEWS && shape[2] >= FEWEST_COLUMNS {
            let flat = finest.shape[0] == 1;
            let gauge = Gauge::new(&self.setup, &usable, flat, [self.center, self.roll]);
            // Inside the pool, the many short sweeps need not wake a thread each.
            let settled = rayon::scope(|_| align(finest, &bins, &self.setup, &gauge, &order));
            let settled = settled.map_err(Error::of_projector)?;
            (motion, last_change) = (settled.motion, settled.change);
        }
        if !self.center {
            motion = motion.about(self.setup.center);
        }
        if let Some(judged) = self.without_idle_shifts(scan, &motion)? {
            (motion, last_change) = (judged, 0.0);
        }
        Ok(Alignment {
            setup: Setup {
                center: motion.center,
                roll: motion.roll,
                ..self.setup.clone()
            },
            shifts: motion.shifts,
            last_change,
        })
    }
}
