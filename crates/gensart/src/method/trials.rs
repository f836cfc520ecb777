//! Trial runs on a thin slab, and their error on views that they were not given.

use std::ops::ControlFlow;

use gensart_core::{DataSource, FourierProjector, Progress, TiltedScan};
use gensart_estimate::{HeldOut, TrialSlab};
use gensart_geom::Support;
use gensart_proj::{Projector, Volume};
use gensart_prox::{DataTerm, L2};
use ndarray::Array3;

use super::any::Method;
use super::task::{Parameters, Task};
use crate::cluster::Cluster;
use crate::corrections::Corrections;
use crate::domain::{Domain, Reach, THINNEST_SLAB};
use crate::error::{Error, bad_data};
use crate::execution::{straightening, takes_fourier};
use crate::frames::Data;
use crate::header::Header;
use crate::settings::Bytes;

/// The fewest views, so that some can be held out.
const FEWEST_VIEWS: usize = 6;
/// The most rows that are compared in the search for the object.
const COMPARED_ROWS: usize = 32;
/// The volumes that a search holds at once, and those that the transforms of two runs add.
const VOLUMES: u64 = 6;
const FOURIER_VOLUMES: u64 = 10;
/// The most views that are held out. More judge no better.
const MOST_HELD_OUT: usize = 48;

/// The row in which the first view shows the most.
fn fullest_row(data: &dyn DataSource, empty: f32) -> Result<usize, Error> {
    let [_, rows, columns] = data.shape();
    let [mut values, mut weights] = [0.0, 1.0].map(|fill| vec![fill; rows * columns]);
    data.read(0, &mut values, &mut weights)?;
    let size = |row: usize| {
        values[row * columns..][..columns]
            .iter()
            .filter(|x| x.is_finite())
            .map(|x| (x - empty).abs())
            .sum::<f32>()
    };
    let compared = (0..rows).step_by(rows.div_ceil(COMPARED_ROWS));
    Ok(compared
        .max_by(|&a, &b| size(a).total_cmp(&size(b)))
        .unwrap_or(0))
}

/// The `[data, weights]` of some `views`.
fn held(data: &Data, views: &[usize]) -> Result<[Array3<f32>; 2], Error> {
    let [_, rows, columns] = data.shape();
    let [mut values, mut weights] =
        [0.0, 1.0].map(|fill| Array3::from_elem([views.len(), rows, columns], fill));
    for ((&view, values), weights) in views
        .iter()
        .zip(values.outer_iter_mut())
        .zip(weights.outer_iter_mut())
    {
        data.read(
            view,
            values.into_slice().unwrap_or_default(),
            weights.into_slice().unwrap_or_default(),
        )?;
    }
    weights.mapv_inplace(|weight| {
        if weight.is_finite() {
            weight.max(0.0)
        } else {
            0.0
        }
    });
    Ok([values, weights])
}

/// The slab of a `domain` that trials run on, unless it would take more than the `budget`.
fn slab(
    data: &Data,
    domain: &Domain,
    term: &dyn DataTerm,
    (budget, volumes): (u64, u64),
) -> Result<TrialSlab, Error> {
    let [views, _, columns] = domain.geometry.shape();
    if views < FEWEST_VIEWS {
        return bad_data(format!(
            "--tune and --denoise need {FEWEST_VIEWS} views or more; give --tv instead"
        ));
    }
    let slab = TrialSlab::new(
        &domain.geometry,
        &domain.grid,
        fullest_row(data, term.predict(0.0) as f32)?,
    )?;
    let bytes = 4 * volumes * slab.grid().voxels()
        + 16 * (views.min(MOST_HELD_OUT) * slab.rows().len() * columns) as u64;
    if bytes > budget {
        return Err(Error::Memory(format!(
            "the trials of --tune or --denoise need {} more memory; raise --memory, or give --tv instead",
            Bytes(bytes - budget)
        )));
    }
    Ok(slab)
}

/// The middle slices of a `domain`, with all that those need. In a helix no thin slab has rays of its own.
fn middle(data: &Data, domain: &Domain, method: &Method) -> Result<Option<(Data, Domain)>, Error> {
    let (Some(reach), kept) = (Reach::new(domain, method, None), domain.kept()) else {
        return Ok(None);
    };
    let first = kept.start + kept.len().saturating_sub(THINNEST_SLAB) / 2;
    let slab = reach.slab(first..kept.end.min(first + THINNEST_SLAB))?;
    (!slab.views.is_empty())
        .then(|| {
            Ok((
                data.part(&slab.views, &slab.rows),
                domain.part(&slab, method)?,
            ))
        })
        .transpose()
}

/// One run of a trial.
#[derive(Clone)]
pub(super) struct Run {
    pub method: Method,
    pub parameters: Parameters,
    /// The widths of the frames' blur.
    pub blur: [f64; 2],
}

pub(super) struct Trials {
    /// Of the slab's rows.
    data: Data,
    domain: Domain,
    slab: TrialSlab,
    fourier: bool,
    /// The views that trials get, and those that they do not.
    pub given: Vec<usize>,
    held_out: Vec<usize>,
    term: Box<dyn DataTerm>,
    /// The residual beyond which a pixel is an outlier.
    limit: f64,
}

/// Tells the error of a trial's volume.
pub(super) struct Judge<'a> {
    unseen: HeldOut<'a>,
    seen: HeldOut<'a>,
}

impl Judge<'_> {
    pub fn error(&self, volume: &mut Volume) -> Result<f64, Error> {
        let error = self.unseen.error(volume)?;
        Ok(error + self.seen.overfit(volume, error)?)
    }

    /// Whether an `other` volume is better than the `plain` one, as `[gain, clarity]`. The gain is the share of the error that
    /// it removes, of which most is the views' own noise. The clarity is what it removes over the square of what it changes:
    /// 1 if all of the change was error, 0 if it is a toss-up, and −1 if the plain volume was right.
    pub fn compare(&self, mut plain: Volume, mut other: Volume) -> Result<[f64; 2], Error> {
        let [before, after] = [
            self.unseen.error(&mut plain)?,
            self.unseen.error(&mut other)?,
        ];
        let overfit =
            self.seen.overfit(&mut plain, before)? - self.seen.overfit(&mut other, after)?;
        plain
            .storage_mut()
            .iter_mut()
            .zip(other.storage())
            .for_each(|(a, b)| *a = a.midpoint(*b));
        // The error is a parabola along the way from one to the other.
        let change = 2.0 * (before + after - 2.0 * self.unseen.error(&mut plain)?);
        Ok([before, change].map(|unit| (before - after + overfit) / unit.max(f64::MIN_POSITIVE)))
    }
}

impl Trials {
    /// For runs like this one on the `domain`.
    pub fn new(
        header: &Header,
        corrections: &Corrections,
        domain: &Domain,
        Run {
            method, parameters, ..
        }: &Run,
    ) -> Result<Self, Error> {
        let settings = header.settings();
        let (fourier, onto) = (
            takes_fourier(settings, method, domain, &corrections.statistics)?,
            straightening(settings, method, domain),
        );
        let geometry = onto
            .as_ref()
            .map_or(&domain.geometry, |onto| onto.geometry())
            .clone();
        let (mut data, mut domain) = (
            corrections.data(&domain.views, &domain.rows, onto.as_ref()),
            Domain {
                geometry,
                ..domain.clone()
            },
        );
        let term = method
            .term()
            .map(|term| term.build(parameters.nu))
            .transpose()?
            .flatten()
            .unwrap_or(Box::new(L2));
        let room = (
            header.resources.budget.saturating_sub(corrections.bytes),
            VOLUMES + u64::from(fourier) * FOURIER_VOLUMES,
        );
        let mut found = slab(&data, &domain, &*term, room);
        if let Some(part) = matches!(found, Err(Error::Memory(_)))
            .then(|| middle(&data, &domain, method))
            .transpose()?
            .flatten()
        {
            (data, domain) = part;
            found = slab(&data, &domain, &*term, room);
        }
        let (slab, [_, mut held_out]) = (found?, HeldOut::split(domain.views.len()));
        held_out = held_out
            .iter()
            .copied()
            .step_by(held_out.len().div_ceil(MOST_HELD_OUT))
            .collect();
        let given = (0..domain.views.len())
            .filter(|view| held_out.binary_search(view).is_err())
            .collect();
        let data = data.part(&Vec::from_iter(0..domain.views.len()), &slab.rows());
        let limit = if method.is_robust() {
            parameters.nu
        } else {
            f64::INFINITY
        };
        Ok(Self {
            data,
            domain,
            slab,
            fourier,
            given,
            held_out,
            term,
            limit,
        })
    }

    pub fn projector(&self, views: &[usize]) -> Result<Projector, Error> {
        let keeps_support = *self.slab.grid() == self.domain.grid || self.domain.support.is_prism();
        let support = if keeps_support {
            &self.domain.support
        } else {
            &Support::Cylinder
        };
        Ok(Projector::new(
            &self.slab.geometry().selected(views)?,
            self.slab.grid(),
            support,
        )?)
    }

    /// Does `work` with a judge.
    pub fn judged<T>(&self, work: impl FnOnce(&Judge<'_>) -> Result<T, Error>) -> Result<T, Error> {
        let checked: Vec<usize> = self.held_out.iter().map(|view| view - 1).collect();
        let projectors = [self.projector(&self.held_out)?, self.projector(&checked)?];
        let [unseen, seen] = [(&projectors[0], &self.held_out), (&projectors[1], &checked)].map(
            |(projector, views)| {
                Ok::<_, Error>(HeldOut::new(
                    projector,
                    held(&self.data, views)?,
                    &*self.term,
                    self.limit,
                ))
            },
        );
        work(&Judge {
            unseen: unseen?,
            seen: seen?,
        })
    }

    /// The volume of a `run` on these `views`, from nothing or from a `start`.
    pub fn solve(
        &self,
        run: &Run,
        views: &[usize],
        start: Option<&Volume>,
    ) -> Result<Volume, Error> {
        let (domain, projector, data) = (
            &self.domain,
            self.projector(views)?,
            self.data.selected(views).blurred(run.blur),
        );
        let ((geometry, grid), [_, rows, columns]) =
            ((projector.geometry(), projector.grid()), data.shape());
        let margins = match start {
            Some(_) => [[0; 2]; 2],
            None if *grid == domain.grid => domain.margins,
            None => [[0; 2], domain.margins[1]],
        };
        let task = Task {
            projector: &projector,
            whole: None,
            fourier: self.fourier
                && (FourierProjector::serves(geometry, grid)
                    || TiltedScan::new(geometry, grid, projector.support()).is_ok()),
            block: 1,
            surroundings: None,
            slab: 0..grid.size()[2],
            data: &data,
            parameters: run.parameters,
            window: [0..rows, 0..columns],
            margins,
            taper: domain.taper.as_deref(),
            axis: domain.axis,
            suspect_views: &[],
            cluster: Cluster::default(),
            resumed: start
                .map(|volume| volume.try_clone().map(|volume| (volume, 0)))
                .transpose()?,
            watched_row: None,
        };
        Ok(run
            .method
            .solve(task, &mut |_: &Progress<'_>| ControlFlow::Continue(()))?
            .into_volume())
    }
}
