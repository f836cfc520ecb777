//! From the options to a run in planes.

use super::options::Solver;
use crate::data::Frame;
use crate::detector::Pixels;
use crate::error::{Error, require, unsupported};
use crate::planes::{self, Fans, Fit, Steps, TiltedScan};
use crate::progress::Observer;
use crate::{DataSource, Progress, Solution, Stop};

impl Solver<'_> {
    pub(super) fn is_in_planes(&self) -> bool {
        self.fourier && TiltedScan::applies(self.projector.geometry(), self.projector.grid())
    }

    pub(super) fn check_planes(&self) -> Result<TiltedScan, Error> {
        if self.term.is_some() || self.start.as_ref().is_some_and(|start| start.1 > 0) {
            return unsupported(
                "for a cone or a tilted beam the Fourier path takes only least squares, and cannot resume; use the direct one",
            );
        }
        self.model()?;
        TiltedScan::of(self.projector)
    }

    /// The factors on the steps, at the columns of the `fans`.
    fn relaxation_of(&self, scan: &TiltedScan, fans: &Fans) -> Vec<f32> {
        let (offsets, center) = (fans.offsets(scan), scan.turned(scan.rays.centers[0][0]));
        let column = |i: usize| {
            scan.turned(
                offsets
                    .as_ref()
                    .map_or(i as f64, |offsets| center + offsets[i]),
            )
            .round() as usize
        };
        (0..fans.shape()[1])
            .map(|i| {
                self.relaxation
                    .map_or(1.0, |factors| factors[column(i).min(factors.len() - 1)])
            })
            .collect()
    }

    pub(super) fn solve_in_planes(mut self, data: &dyn DataSource) -> Result<Solution, Error> {
        let (scan, splitting) = (self.check_planes()?, self.take_splitting()?);
        Frame::new(data, scan.shape)?;
        let (fans, [rows, [before, after]]) = (Fans::new(&scan, 0.0)?, self.margins);
        let (pixels, views) = (Pixels::new(&fans.geometry, &scan.grid), scan.shape[0]);
        let step = |(step, fan): (usize, usize)| {
            let alpha = (self.alpha)(step * views / fans.shape()[0]);
            Ok((
                fan,
                (pixels.pitch[0]
                    / (pixels.unit * require("alpha", alpha, alpha > 0.0, "positive and finite")?))
                    as f32,
            ))
        };
        let steps = Steps {
            schedule: self
                .order
                .schedule(&fans.geometry, self.passes)
                .into_iter()
                .enumerate()
                .map(step)
                .collect::<Result<_, Error>>()?,
            relaxation: self.relaxation_of(&scan, &fans),
            margins: if scan.rays.handedness > 0.0 {
                [before, after]
            } else {
                [after, before]
            },
            bounds: self.bounds,
            holds_all: self.whole.is_none() && rows == [0; 2],
        };
        let start = match self.start.take() {
            None if steps.holds_all && scan.is_steep() => self.rough_volume(data)?,
            start => start.map(|(volume, _)| volume),
        };
        let Some(mut splitting) = splitting else {
            return planes::solve(
                (self.projector, start),
                (&scan, &fans),
                &Fit::Steps(steps),
                data,
                &mut self.observer,
            );
        };
        let (mut start, all) = (start, self.passes * views);
        for (pass, schedule) in steps.schedule.chunks(fans.shape()[0]).enumerate() {
            let fit = Fit::Steps(Steps {
                schedule: schedule.into(),
                margins: if pass == 0 { steps.margins } else { [0; 2] },
                ..steps.clone()
            });
            let mut observer: Observer<'_> = Box::new(|progress| {
                (self.observer)(&Progress {
                    step: pass * views + progress.step,
                    steps: all,
                    volume_step: 0,
                    ..*progress
                })
            });
            let mut solution = planes::solve(
                (self.projector, start),
                (&scan, &fans),
                &fit,
                data,
                &mut observer,
            )?;
            solution.steps += pass * views;
            let follows = solution.steps == (pass + 1) * views && solution.steps < all;
            splitting.join(&mut solution.volume);
            splitting.split(&mut solution.volume, follows)?;
            if !follows {
                return Ok(Solution {
                    stop: Stop::after(solution.steps, all),
                    ..solution
                });
            }
            start = Some(solution.volume);
        }
        unreachable!("no pass follows the last")
    }
}
