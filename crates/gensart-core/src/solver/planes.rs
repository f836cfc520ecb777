//! A cone beam on the Fourier path: band by band, each plane is a run of the parallel solver.

use std::ops::ControlFlow;

use gensart_geom::{Beam, Grid, Support};
use gensart_proj::{Projector, Volume};
use ndarray::{Array3, s};
use rayon::prelude::*;

use super::options::Solver;
use crate::cone::{Band, Cone, Fans, Spectra, unwarp};
use crate::data::Frame;
use crate::error::{Error, unsupported};
use crate::{DataSource, Misfit, Order, Progress, Solution, Stop, WeightedScan};

/// The planes that each thread solves between two calls of the observer.
const PLANES_PER_THREAD: usize = 4;

/// What the runs on all planes share.
struct Planes<'a> {
    fans: &'a Fans,
    projector: Projector,
    alpha: &'a (dyn Fn(usize) -> f64 + Send + Sync),
    /// The scan's views, by which alpha's steps are counted.
    views: usize,
    passes: usize,
    order: Order,
    margins: [usize; 2],
    relaxation: Option<Vec<f32>>,
}

impl Planes<'_> {
    /// One plane as `[part, y, x]`, and its misfit during the last pass.
    fn solve(
        &self,
        spectra: &Spectra,
        weights: &Array3<f32>,
        plane: usize,
        shear: f64,
    ) -> Result<(Array3<f32>, Misfit), Error> {
        let (mut data, mut misfit) = (Array3::zeros(self.fans.geometry.shape()), Misfit::default());
        self.fans
            .sort(|view| spectra.of(view, plane), shear, &mut data);
        let fans = data.dim().0;
        let solver = Solver {
            shear,
            relaxation: self.relaxation.as_deref(),
            ..Solver::new(&self.projector)
        };
        let volume = solver
            .fourier(true)
            .passes(self.passes)
            .order(self.order)
            .alpha_schedule(move |step| (self.alpha)(step * self.views / fans))
            .extrapolate([0; 2], self.margins)
            .observer(|progress: &Progress<'_>| {
                if progress.step + fans > progress.steps {
                    misfit += progress.misfit;
                }
                ControlFlow::Continue(())
            })
            .run(&WeightedScan::new(data.view(), weights.view())?)?;
        Ok((volume.to_array(), misfit))
    }

    /// Solves a `band` into its slices of `volume`. `tell` hears of each group of planes, and may stop the run.
    fn solve_band(
        &self,
        cone: &Cone,
        band: &Band,
        data: &dyn DataSource,
        volume: &mut Volume,
        tell: &mut dyn FnMut(&Volume, usize, Misfit) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Error> {
        let spectra = Spectra::new(cone, self.fans, band, data)?;
        let (weights, mut solved) = (self.fans.weights_for(&spectra.weights), Vec::new());
        while solved.len() < band.planes() {
            let group = solved.len()
                ..band
                    .planes()
                    .min(solved.len() + PLANES_PER_THREAD * rayon::current_num_threads());
            let solve = |plane: usize| self.solve(&spectra, &weights, plane, band.shear(plane));
            let (planes, mut misfit) = (
                group
                    .clone()
                    .into_par_iter()
                    .map(solve)
                    .collect::<Result<Vec<_>, _>>()?,
                Misfit::default(),
            );
            for (plane, (values, own)) in group.clone().zip(planes) {
                // By Parseval's theorem, and for the band's slices alone.
                let share = if plane == 0 { 1.0 } else { 2.0 } * band.slices.len() as f64
                    / (band.length as f64).powi(2);
                misfit += Misfit {
                    residual: share * own.residual,
                    signal: share * own.signal,
                };
                solved.push(values);
            }
            if tell(volume, group.len(), misfit).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        drop(spectra);
        unwarp(
            cone,
            band,
            &solved,
            volume.view_mut().slice_mut(s![band.slices.clone(), .., ..]),
        );
        Ok(ControlFlow::Continue(()))
    }
}

impl Solver<'_> {
    pub(super) fn is_in_planes(&self) -> bool {
        self.fourier && self.projector.geometry().beam() != Beam::Parallel
    }

    pub(super) fn check_planes(&self) -> Result<Cone, Error> {
        let (projector, size) = (self.projector, self.projector.grid().size());
        let is_whole = projector.slices().len() == size[2]
            && projector.band().len() == size[1]
            && !projector.is_shared();
        let is_plain = self.term.is_none()
            && self.start.is_none()
            && self.prior.is_none()
            && self.surroundings.is_none();
        let is_free = self.bounds == [f32::NEG_INFINITY, f32::INFINITY]
            && matches!(projector.support(), Support::Box | Support::Cylinder);
        match is_whole && is_plain && is_free {
            true => Cone::new(projector.geometry(), projector.grid()),
            false => unsupported(
                "in a cone the Fourier path takes only least squares from zero, in a box or a cylinder and with no bounds; use the direct one",
            ),
        }
    }

    /// The factors on the steps, at the columns of the `fans`.
    fn relaxation_of(&self, cone: &Cone, fans: &Fans) -> Option<Vec<f32>> {
        let (factors, rays) = (self.relaxation?, &cone.rays);
        let at = |gamma: &f64| {
            let column = rays.centers[0][0]
                + rays.handedness * if rays.bent { *gamma } else { gamma.tan() } / rays.opening[0];
            factors[(column.round() as usize).min(factors.len() - 1)]
        };
        Some(fans.fan_angles.iter().map(at).collect())
    }

    pub(super) fn solve_in_planes(mut self, data: &dyn DataSource) -> Result<Solution, Error> {
        let (cone, _) = (self.check_planes()?, self.model()?);
        let (geometry, grid) = (self.projector.geometry(), self.projector.grid());
        Frame::new(data, geometry.shape())?;
        let ([nx, ny, nz], views) = (grid.size(), geometry.views().len());
        let (fans, [before, after]) = (Fans::new(&cone)?, self.margins[1]);
        let planes = Planes {
            projector: Projector::new(
                &fans.geometry,
                &Grid::new([nx, ny, 2], grid.voxel_size())?,
                self.projector.support(),
            )?,
            relaxation: self.relaxation_of(&cone, &fans),
            margins: if cone.rays.handedness > 0.0 {
                [before, after]
            } else {
                [after, before]
            },
            fans: &fans,
            alpha: &*self.alpha,
            views,
            passes: self.passes,
            order: self.order,
        };
        // The observer hears of as many steps as the direct kernels would take. The last one brings the misfit.
        let (bands, steps, observer) = (
            cone.bands(0..nz),
            self.passes.saturating_mul(views),
            &mut self.observer,
        );
        let (all, mut done, mut step, mut total) = (
            bands.iter().map(Band::planes).sum::<usize>(),
            0,
            0,
            Misfit::default(),
        );
        let mut advance = |volume: &Volume, to: usize, misfit: Misfit| {
            (step + 1..=to).try_for_each(|next| {
                let volume_step = if next == steps { steps } else { 0 };
                step = next;
                observer(&Progress {
                    step,
                    steps,
                    view: (step - 1) % views,
                    misfit,
                    residuals: &[],
                    volume,
                    volume_step,
                })
            })
        };
        let (mut volume, mut flow) = (self.projector.volume()?, ControlFlow::Continue(()));
        for band in &bands {
            flow = planes.solve_band(
                &cone,
                band,
                data,
                &mut volume,
                &mut |volume, count, misfit| {
                    done += count;
                    total += misfit;
                    advance(volume, (steps - 1) * done / all, Misfit::default())
                },
            )?;
            if flow.is_break() {
                break;
            }
        }
        volume.confine(f32::NEG_INFINITY, f32::INFINITY);
        if flow.is_continue() {
            let _ = advance(&volume, steps, total);
        }
        Ok(Solution {
            volume,
            stop: Stop::after(step, steps),
            steps: step,
            capped_steps: 0,
        })
    }
}
