//! Trial runs on thin slabs, and their error on views that they were not given.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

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
/// The views that are held out: the most, since more judge no better, and the fewest, once they hold so many pixels.
const MOST_HELD_OUT: usize = 48;
const FEWEST_HELD_OUT: usize = 8;
const ENOUGH_PIXELS: usize = 1 << 18;
/// A view that is held out leaves a gap, whose streaks a network learns to blur. So it gets one in so many views at most.
const VIEWS_PER_GAP: usize = 20;
/// Trials at several heights take the whole grid up to so many voxels, and else three slabs, or two if those are larger.
const WHOLE_VOXELS: u64 = 1 << 24;
/// The slices of each: what the network reads and three more, and the most that steep rays get.
const SLICES_AT_A_HEIGHT: [usize; 2] = [8, 32];

/// Some rows, each with how much the first view shows in it.
fn row_contents(data: &dyn DataSource, empty: f32) -> Result<Vec<(usize, f32)>, Error> {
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
    Ok(compared.map(|row| (row, size(row))).collect())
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

/// What trials are cut from.
#[derive(Clone)]
struct Scan {
    data: Data,
    domain: Domain,
    fourier: bool,
    term: Arc<dyn DataTerm>,
    /// The residual beyond which a pixel is an outlier.
    limit: f64,
    /// The memory that is free.
    budget: u64,
}

pub(super) struct Trials {
    /// Its data are those of the slab's rows.
    scan: Scan,
    slab: TrialSlab,
    /// The views that trials get, and those that they do not.
    pub given: Vec<usize>,
    held_out: Vec<usize>,
}

/// How another volume predicts the held-out views, against the plain one. Those of several slabs add up.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Comparison {
    /// The plain volume's error, what the other removes of that, and the square of what it changes.
    error: f64,
    removed: f64,
    change: f64,
}

impl Comparison {
    pub fn and(self, other: Self) -> Self {
        Self {
            error: self.error + other.error,
            removed: self.removed + other.removed,
            change: self.change + other.change,
        }
    }

    /// The share of the error that is removed. Most of the error is the views' own noise.
    pub fn gain(&self) -> f64 {
        self.removed / self.error.max(f64::MIN_POSITIVE)
    }

    /// 1 if all of the change was error, 0 if it is a toss-up, and −1 if the plain volume was right.
    pub fn clarity(&self) -> f64 {
        self.removed / self.change.max(f64::MIN_POSITIVE)
    }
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

    pub fn compare(&self, mut plain: Volume, mut other: Volume) -> Result<Comparison, Error> {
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
        Ok(Comparison {
            error: before,
            removed: before - after + overfit,
            change,
        })
    }
}

impl Scan {
    /// For runs like this one on the `domain`.
    fn new(
        header: &Header,
        corrections: &Corrections,
        domain: &Domain,
        Run {
            method, parameters, ..
        }: &Run,
    ) -> Result<Self, Error> {
        if domain.views.len() < FEWEST_VIEWS {
            return bad_data(format!(
                "--tune and --denoise need {FEWEST_VIEWS} views or more; give --tv instead"
            ));
        }
        let settings = header.settings();
        let (fourier, onto) = (
            takes_fourier(settings, method, domain, &corrections.statistics)?,
            straightening(settings, method, domain),
        );
        let geometry = onto
            .as_ref()
            .map_or(&domain.geometry, |onto| onto.geometry())
            .clone();
        let (data, domain) = (
            corrections.data(&domain.views, &domain.rows, onto.as_ref()),
            Domain {
                geometry,
                ..domain.clone()
            },
        );
        let term = method
            .term()
            .map(|term| term.build(parameters.nu, method.own().unwrap_or(&Default::default())))
            .transpose()?
            .flatten()
            .unwrap_or(Box::new(L2));
        Ok(Self {
            data,
            domain,
            fourier,
            term: term.into(),
            limit: if method.is_robust() {
                parameters.nu
            } else {
                f64::INFINITY
            },
            budget: header.resources.budget.saturating_sub(corrections.bytes),
        })
    }

    fn row_contents(&self) -> Result<Vec<(usize, f32)>, Error> {
        row_contents(&self.data, self.term.predict(0.0) as f32)
    }

    /// What trials on a `slab` hold at most.
    fn bytes(&self, slab: &TrialSlab) -> u64 {
        let [views, _, columns] = self.domain.geometry.shape();
        4 * (VOLUMES + u64::from(self.fourier) * FOURIER_VOLUMES) * slab.grid().voxels()
            + 16 * (views.min(MOST_HELD_OUT) * slab.rows().len() * columns) as u64
    }

    /// The slab where the object is fullest, unless it would take more than the budget.
    fn fullest_slab(&self) -> Result<TrialSlab, Error> {
        let fullest = self
            .row_contents()?
            .into_iter()
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let slab = TrialSlab::new(
            &self.domain.geometry,
            &self.domain.grid,
            fullest.map_or(0, |row| row.0),
        )?;
        match self.bytes(&slab).saturating_sub(self.budget) {
            0 => Ok(slab),
            lack => Err(Error::Memory(format!(
                "the trials of --tune or --denoise need {} more memory; raise --memory, or give --tv instead",
                Bytes(lack)
            ))),
        }
    }

    /// Slabs that stand for equal shares of the object's height. There are none if they do not fit.
    fn spread_slabs(&self) -> Result<Vec<TrialSlab>, Error> {
        let (Domain { geometry, grid, .. }, [least, most]) = (&self.domain, SLICES_AT_A_HEIGHT);
        let ([nx, ny, nz], whole) = (grid.size(), TrialSlab::whole(geometry, grid));
        let count = if (nx * ny * least) as u64 > WHOLE_VOXELS {
            2
        } else {
            3
        };
        if (grid.voxels() <= WHOLE_VOXELS || nz <= count * least)
            && self.bytes(&whole) <= self.budget
        {
            return Ok(vec![whole]);
        }
        let (mut rows, mut slabs) = (self.row_contents()?, Vec::<TrialSlab>::new());
        let all = rows.iter_mut().fold(0.0, |below, row| {
            row.1 += below;
            row.1
        });
        for share in (0..count).map(|i| (i as f32 + 0.5) / count as f32) {
            let row = rows[rows
                .partition_point(|row| row.1 < share * all)
                .min(rows.len() - 1)]
            .0;
            let slab = TrialSlab::near_row(geometry, grid, row, least..=most)?;
            slabs.extend(slab.filter(|slab| slabs.iter().all(|other| other.rows() != slab.rows())));
        }
        let fits = slabs.iter().map(|slab| self.bytes(slab)).sum::<u64>() <= self.budget;
        Ok(if fits { slabs } else { Vec::new() })
    }

    /// With at `most` so many views held out.
    fn trials(&self, slab: TrialSlab, most: usize) -> Trials {
        let views = self.domain.views.len();
        let ([_, held_out], pixels) = (
            HeldOut::split(views),
            slab.rows().len() * self.domain.geometry.columns(),
        );
        let most = ENOUGH_PIXELS
            .div_ceil(pixels)
            .clamp(FEWEST_HELD_OUT, MOST_HELD_OUT)
            .min(most);
        // Even and odd views take turns, so that both halves keep as many.
        let held_out = held_out
            .iter()
            .step_by(held_out.len().div_ceil(most))
            .enumerate();
        let held_out = Vec::from_iter(held_out.map(|(i, view)| view - i % 2));
        Trials {
            scan: Self {
                data: self.data.part(&Vec::from_iter(0..views), &slab.rows()),
                ..self.clone()
            },
            given: (0..views)
                .filter(|view| held_out.binary_search(view).is_err())
                .collect(),
            held_out,
            slab,
        }
    }

    /// On the fullest slab, or if that does not fit, on that of the middle slices.
    fn fullest(mut self, method: &Method) -> Result<Trials, Error> {
        let mut found = self.fullest_slab();
        if let Some(part) = matches!(found, Err(Error::Memory(_)))
            .then(|| middle(&self.data, &self.domain, method))
            .transpose()?
            .flatten()
        {
            (self.data, self.domain) = part;
            found = self.fullest_slab();
        }
        Ok(self.trials(found?, MOST_HELD_OUT))
    }
}

impl Trials {
    /// On one slab, for runs like this one.
    pub fn new(
        header: &Header,
        corrections: &Corrections,
        domain: &Domain,
        run: &Run,
    ) -> Result<Self, Error> {
        Scan::new(header, corrections, domain, run)?.fullest(&run.method)
    }

    /// At several heights, as far as the rays and the memory allow that.
    pub fn spread(
        header: &Header,
        corrections: &Corrections,
        domain: &Domain,
        run: &Run,
    ) -> Result<Vec<Self>, Error> {
        let scan = Scan::new(header, corrections, domain, run)?;
        Ok(match scan.spread_slabs()? {
            slabs if slabs.is_empty() => vec![scan.fullest(&run.method)?],
            slabs => {
                let most = (domain.views.len() / VIEWS_PER_GAP).max(FEWEST_HELD_OUT / 2);
                slabs
                    .into_iter()
                    .map(|slab| scan.trials(slab, most))
                    .collect()
            }
        })
    }

    /// The `[z, y, x]` of a trial's volume that are as the run will give them: no padding, and with nearly all their rays.
    pub fn sound_voxels(&self) -> [Range<usize>; 3] {
        let (domain, all) = (&self.scan.domain, self.slab.grid().shape());
        let mut kept = domain.output_grid.shape();
        let seen = self.slab.rows().len() as f64 * domain.geometry.pixel_at_axis()[1]
            / domain.grid.voxel_size();
        // The rays of the outermost rows leave the rim of as many slices again.
        kept[0] = ((2.0 * seen - all[0] as f64).round() as usize)
            .max(all[0] / 4)
            .max(SLICES_AT_A_HEIGHT[0])
            .min(all[0]);
        let [z, y, x] = [0, 1, 2].map(|i| (all[i] - kept[i]) / 2..(all[i] + kept[i]) / 2);
        [
            if *self.slab.grid() == domain.grid {
                domain.kept()
            } else {
                z
            },
            y,
            x,
        ]
    }

    pub fn projector(&self, views: &[usize]) -> Result<Projector, Error> {
        let domain = &self.scan.domain;
        let keeps_support = *self.slab.grid() == domain.grid || domain.support.is_prism();
        let support = if keeps_support {
            &domain.support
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
                    held(&self.scan.data, views)?,
                    &*self.scan.term,
                    self.scan.limit,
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
            &self.scan.domain,
            self.projector(views)?,
            self.scan.data.selected(views).blurred(run.blur),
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
            fourier: self.scan.fourier
                && (FourierProjector::serves(geometry, grid)
                    || TiltedScan::new(geometry, grid, projector.support()).is_ok()),
            block: 1,
            surroundings: None,
            slab: 0..grid.size()[2],
            data: &data,
            other_distances: &[],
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
