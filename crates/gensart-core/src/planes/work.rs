//! What one thread does with one plane.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use gensart_proj::lanes::Block;
use ndarray::{Array2, ArrayViewMut3, s};
use num_complex::Complex32;

use super::fans::Fans;
use super::store::{Layout, STEPS_PER_CHECK};
use crate::error::Error;
use crate::fourier::{Step, TiltedPlane};

/// The greatest `κ` of a line that still meets its plane. Planes beyond it get no data.
const GREATEST_SHEAR: f64 = 0.8 * std::f64::consts::PI;

/// Least-squares steps.
#[derive(Clone)]
pub(crate) struct Steps {
    /// The fan of each, and its `a / (α h²)`.
    pub schedule: Vec<(usize, f32)>,
    /// The factor on the increments of each column.
    pub relaxation: Vec<f32>,
    /// The columns `[before, after]` the fans into which the first pass is continued.
    pub margins: [usize; 2],
    pub bounds: [f32; 2],
    /// Whether the grid holds all that the rays cross.
    pub holds_all: bool,
}

pub(crate) enum Fit {
    Steps(Steps),
    /// Filtered back-projection: with the transfer on the rows, which are continued by a margin, and a factor on each
    /// `[view, column]`.
    Filter {
        transfer: Vec<f32>,
        margin: usize,
        factors: Array2<f32>,
    },
}

/// What all planes of a band are to do next.
pub(super) struct Round<'a> {
    pub fit: &'a Fit,
    pub fans: &'a Fans,
    pub layout: Layout,
    /// Of each ray, `[fan, column]`.
    pub weights: &'a Array2<f32>,
    pub outline: &'a [Range<usize>],
    /// The steps, in runs with a trip to real space after each.
    pub runs: &'a [Range<usize>],
    /// Whether the voxels hold a start before the first round, and whether other rounds follow this one.
    pub has_start: bool,
    pub goes_on: bool,
}

pub(super) struct Worker<'a> {
    plane: TiltedPlane<'a>,
    /// The fans' data.
    sorted: Vec<Block>,
}

fn complex(blocks: &mut [Block]) -> &mut [Complex32] {
    bytemuck::cast_slice_mut(blocks)
}

impl Round<'_> {
    /// The voxels in a plane's `memory`, as `[part, y, x]`.
    fn voxels<'b>(&self, memory: &'b mut [Block]) -> ArrayViewMut3<'b, f32> {
        let (area, nx) = (self.layout.voxels, self.fans.views.width());
        let all = ArrayViewMut3::from_shape(
            (area.rows, area.stride(), 2),
            bytemuck::cast_slice_mut(&mut memory[area.blocks()]),
        );
        all.expect("the area is as large")
            .slice_move(s![.., ..nx, ..])
            .permuted_axes([2, 0, 1])
    }

    /// Sets those that are outside the support to zero.
    fn confine(&self, memory: &mut [Block]) {
        let area = self.layout.voxels;
        for (row, inside) in complex(&mut memory[area.blocks()])
            .chunks_mut(area.stride())
            .zip(self.outline)
        {
            row[..inside.start].fill(Complex32::ZERO);
            row[inside.end..].fill(Complex32::ZERO);
        }
    }

    fn weights(&self, fan: usize) -> &[f32] {
        self.weights.row(fan).to_slice().unwrap_or_default()
    }

    /// Takes a `run` of steps on `data`. Some of the last pass's are noted among the `checks`.
    fn take(
        &self,
        plane: &mut TiltedPlane<'_>,
        steps: &Steps,
        run: Range<usize>,
        [data, checks]: [&mut [Complex32]; 2],
    ) -> Result<(), Error> {
        let ([fans, columns], stride) = (self.fans.shape(), self.layout.data.stride());
        for index in run.clone() {
            let (fan, gain) = steps.schedule[index];
            let (data, weights) = (&data[fan * stride..][..columns], self.weights(fan));
            let step = Step {
                view: fan,
                data,
                weights,
                relaxation: &steps.relaxation,
                gain,
                margins: if index < fans { steps.margins } else { [0; 2] },
            };
            let check = (index + fans)
                .checked_sub(steps.schedule.len())
                .filter(|i| i % STEPS_PER_CHECK == 0);
            let Some(check) = check else {
                plane.fit(&step, None);
                continue;
            };
            let (residuals, signal) =
                checks[2 * stride * (check / STEPS_PER_CHECK)..].split_at_mut(stride);
            plane.fit(&step, Some(residuals));
            for (((residual, signal), datum), weight) in
                residuals.iter_mut().zip(signal).zip(data).zip(weights)
            {
                (*residual, *signal) = (*residual * weight.sqrt(), datum * weight.sqrt());
            }
        }
        if plane.is_finite() {
            Ok(())
        } else {
            Err(Error::Diverged(steps.schedule[run.start].0))
        }
    }
}

impl<'a> Worker<'a> {
    pub fn new(fans: &'a Fans, fit: &Fit, layout: &Layout) -> Result<Self, Error> {
        let filter = if let Fit::Filter { transfer, .. } = fit {
            Some(&transfer[..])
        } else {
            None
        };
        Ok(Self {
            plane: TiltedPlane::new(&fans.views, filter)?,
            sorted: vec![Block::ZERO; layout.data.blocks().len()],
        })
    }

    /// Does a `round` on the plane with this `shear` and this `memory`. It leaves the voxels there.
    pub fn work(
        &mut self,
        round: &Round<'_>,
        shear: f64,
        memory: &mut [Block],
    ) -> Result<(), Error> {
        let (
            Layout {
                data,
                checks,
                voxels,
            },
            plane,
            is_first,
        ) = (round.layout, &mut self.plane, round.runs[0].start == 0);
        if is_first {
            memory[checks.blocks()].fill(Block::ZERO);
        }
        if shear.abs() > GREATEST_SHEAR {
            memory[voxels.blocks()]
                .iter_mut()
                .filter(|_| is_first && !round.has_start)
                .for_each(|block| *block = Block::ZERO);
            return Ok(());
        }
        plane.shear = shear;
        if is_first {
            dispatch!(Level::new(), _ => round.fans.sort(complex(&mut memory[data.blocks()]), data.stride(), shear, complex(&mut self.sorted)));
        }
        if is_first && round.goes_on {
            memory[data.blocks()].copy_from_slice(&self.sorted);
        }
        for run in round.runs {
            if run.start > 0 || round.has_start {
                plane.load(round.voxels(memory).view());
            } else {
                plane.clear();
            }
            let (before, rest) = memory.split_at_mut(data.blocks().start);
            let sorted = complex(if is_first {
                &mut self.sorted
            } else {
                &mut rest[..data.blocks().len()]
            });
            match round.fit {
                Fit::Steps(steps) => {
                    round.take(plane, steps, run.clone(), [sorted, complex(before)])?
                }
                Fit::Filter { margin, .. } => run.clone().for_each(|fan| {
                    plane.back_project(
                        fan,
                        &sorted[fan * data.stride()..],
                        round.weights(fan),
                        *margin,
                    )
                }),
            }
            plane.store(
                round.voxels(memory),
                if let Fit::Steps(_) = round.fit { 1 } else { -1 },
            );
            round.confine(memory);
        }
        Ok(())
    }
}
