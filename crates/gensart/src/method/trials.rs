//! Runs the trials of `--tune` on a slab that is held in memory.

use std::ops::ControlFlow;

use gensart_core::{DataSource, Progress, WeightedScan};
use gensart_estimate::{Choice, HeldOut, TrialSlab, Tuning};
use gensart_geom::Support;
use gensart_proj::{Projector, Volume};
use gensart_prox::{DataTerm, L2};
use ndarray::Array3;

use super::any::Method;
use super::task::{Parameters, Task};
use crate::cluster::Cluster;
use crate::domain::{Domain, Reach, THINNEST_SLAB};
use crate::error::{Error, bad_data};
use crate::frames::Data;
use crate::settings::Bytes;

/// The fewest views, so that some can be held out.
const FEWEST_VIEWS: usize = 6;
/// The most rows that are compared in the search for the object.
const COMPARED_ROWS: usize = 32;
/// The volumes that a search holds at once.
const VOLUMES: u64 = 4;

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

/// What the trials run on. `method` gives the method of a choice.
pub(crate) struct Trials<'a> {
    pub data: &'a Data,
    pub domain: &'a Domain,
    pub parameters: Parameters,
    pub method: &'a dyn Fn(Choice) -> Method,
    /// The bytes that they may take.
    pub budget: u64,
}

impl Trials<'_> {
    /// The slab that the trials run on.
    fn slab(&self, term: &dyn DataTerm) -> Result<TrialSlab, Error> {
        let Domain { geometry, grid, .. } = self.domain;
        let [views, _, columns] = geometry.shape();
        if views < FEWEST_VIEWS {
            return bad_data(format!(
                "--tune needs {FEWEST_VIEWS} views or more; give --tv instead"
            ));
        }
        let slab = TrialSlab::new(
            geometry,
            grid,
            fullest_row(self.data, term.predict(0.0) as f32)?,
        )?;
        let bytes =
            4 * VOLUMES * slab.grid().voxels() + 8 * (views * slab.rows().len() * columns) as u64;
        if bytes > self.budget {
            return Err(Error::Memory(format!(
                "--tune needs {} more memory; raise --memory, or give --tv instead",
                Bytes(bytes - self.budget)
            )));
        }
        Ok(slab)
    }

    /// The volume of one `choice`, from nothing or from a `start`.
    fn solve(
        &self,
        projector: &Projector,
        data: &dyn DataSource,
        choice: Choice,
        start: Option<&Volume>,
    ) -> Result<Volume, Error> {
        let (domain, [_, rows, columns]) = (self.domain, data.shape());
        let margins = match start {
            Some(_) => [[0; 2]; 2],
            None if *projector.grid() == domain.grid => domain.margins,
            None => [[0; 2], domain.margins[1]],
        };
        let task = Task {
            projector,
            whole: None,
            fourier: false,
            block: 1,
            surroundings: None,
            slab: 0..projector.grid().size()[2],
            data,
            parameters: Parameters {
                alpha: choice.alpha,
                ..self.parameters
            },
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
        Ok((self.method)(choice)
            .solve(task, &mut |_: &Progress<'_>| ControlFlow::Continue(()))?
            .into_volume())
    }

    /// As [`Trials::run`]. In a helix no thin slab has rays of its own, so that takes the whole volume. If it does not fit,
    /// the trials take its middle slices, with all that those need.
    pub fn run_within_budget(
        &self,
        given: &Method,
        tuning: Tuning,
        log: &mut Vec<[f64; 4]>,
    ) -> Result<Choice, Error> {
        let whole = self.run(given, tuning, log);
        let Some(reach) = matches!(whole, Err(Error::Memory(_)))
            .then(|| Reach::new(self.domain, given, None))
            .flatten()
        else {
            return whole;
        };
        let kept = self.domain.kept();
        let first = kept.start + kept.len().saturating_sub(THINNEST_SLAB) / 2;
        let slab = reach.slab(first..kept.end.min(first + THINNEST_SLAB))?;
        if slab.views.is_empty() {
            return whole;
        }
        let (data, domain) = (
            self.data.part(&slab.views, &slab.rows),
            self.domain.part(&slab, given)?,
        );
        Trials {
            data: &data,
            domain: &domain,
            ..*self
        }
        .run(given, tuning, log)
    }

    /// The best choice for a run like `given`. Each trial goes into the `log`, as `[tv, alpha, passes, error]`.
    fn run(
        &self,
        given: &Method,
        tuning: Tuning,
        log: &mut Vec<[f64; 4]>,
    ) -> Result<Choice, Error> {
        let (domain, nu) = (self.domain, self.parameters.nu);
        let term = given
            .term()
            .map(|term| term.build(nu))
            .transpose()?
            .flatten();
        let term = term.as_deref().unwrap_or(&L2);
        let (slab, first) = (self.slab(term)?, self.data.rows.start);
        let keeps_support = *slab.grid() == domain.grid || domain.support.is_prism();
        let support = if keeps_support {
            &domain.support
        } else {
            &Support::Cylinder
        };
        let band = Data {
            rows: first + slab.rows().start..first + slab.rows().end,
            ..self.data.clone()
        };

        let [kept, left_out] = HeldOut::split(domain.views.len());
        let checked: Vec<usize> = left_out.iter().map(|view| view - 1).collect();
        let onto = |views: &[usize]| {
            Ok::<_, Error>(Projector::new(
                &slab.geometry().selected(views)?,
                slab.grid(),
                support,
            )?)
        };
        let (projector, judge, check) = (onto(&kept)?, onto(&left_out)?, onto(&checked)?);
        let limit = if given.is_robust() { nu } else { f64::INFINITY };
        let judge = HeldOut::new(&judge, held(&band, &left_out)?, term, limit);
        let check = HeldOut::new(&check, held(&band, &checked)?, term, limit);
        let [values, weights] = held(&band, &kept)?;
        let scan = WeightedScan::new(values.view(), weights.view())?;
        tuning.run(|choice: Choice, start: Option<&Volume>| {
            let mut volume = self.solve(&projector, &scan, choice, start)?;
            let error = judge.error(&mut volume)?;
            let error = error + check.overfit(&mut volume, error)?;
            log.push([choice.tv, choice.alpha, choice.passes as f64, error]);
            Ok::<_, Error>((volume, error))
        })
    }
}
