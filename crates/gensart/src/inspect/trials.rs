//! Runs the trials of `--tune` on a slab that is held in memory.

use std::ops::ControlFlow;

use gensart_core::{DataSource, Progress, WeightedScan};
use gensart_estimate::{Choice, HeldOut, TrialSlab, Tuning};
use gensart_geom::Support;
use gensart_proj::{Projector, Volume};
use gensart_prox::L2;
use ndarray::{Array3, Axis, s};

use crate::cluster::Cluster;
use crate::error::{Error, bad_data};
use crate::method::{Method, Parameters, Task};
use crate::problem::{Data, Domain};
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

/// The `[data, weights]` of some `views` in the slab's rows.
fn held(
    data: &dyn DataSource,
    views: &[usize],
    rows: std::ops::Range<usize>,
) -> Result<[Array3<f32>; 2], Error> {
    let [_, height, columns] = data.shape();
    let mut scans = [(); 2].map(|()| Array3::zeros([views.len(), rows.len(), columns]));
    for (i, &view) in views.iter().enumerate() {
        let [mut values, mut weights] =
            [0.0, 1.0].map(|fill| ndarray::Array2::from_elem([height, columns], fill));
        data.read(
            view,
            values.as_slice_mut().unwrap_or_default(),
            weights.as_slice_mut().unwrap_or_default(),
        )?;
        weights.mapv_inplace(|weight| {
            if weight.is_finite() {
                weight.max(0.0)
            } else {
                0.0
            }
        });
        for (scan, image) in scans.iter_mut().zip([values, weights]) {
            scan.index_axis_mut(Axis(0), i)
                .assign(&image.slice(s![rows.clone(), ..]));
        }
    }
    Ok(scans)
}

/// What the trials run on. `method` gives the method of a choice.
pub(crate) struct Trials<'a> {
    pub data: &'a Data,
    pub domain: &'a Domain,
    pub parameters: Parameters,
    pub method: &'a dyn Fn(Choice) -> Result<Method, Error>,
    /// The bytes that they may take.
    pub budget: u64,
}

impl Trials<'_> {
    /// The best choice for a run like `given`. Each trial goes into the `log`, as `[tv, alpha, passes, error]`.
    pub fn run(
        &self,
        given: &Method,
        tuning: Tuning,
        log: &mut Vec<[f64; 4]>,
    ) -> Result<Choice, Error> {
        let Self {
            domain, parameters, ..
        } = *self;
        let views = domain.geometry.views().len();
        if views < FEWEST_VIEWS {
            return bad_data(format!(
                "--tune needs {FEWEST_VIEWS} views or more; give --tv instead"
            ));
        }
        let term = given
            .term()
            .map(|term| term.build(parameters.nu))
            .transpose()?
            .flatten();
        let term = term.as_deref().unwrap_or(&L2);
        let upright = domain
            .straightening
            .as_ref()
            .map(|onto| onto.scan(self.data));
        let whole = upright
            .as_ref()
            .map_or(self.data as &dyn DataSource, |scan| scan);
        let slab = TrialSlab::new(
            &domain.geometry,
            &domain.grid,
            fullest_row(whole, term.predict(0.0) as f32)?,
        )?;
        let (rows, columns) = (slab.rows(), domain.geometry.columns());
        let bytes = 4 * VOLUMES * slab.grid().voxels() + 8 * (views * rows.len() * columns) as u64;
        if bytes > self.budget {
            return Err(Error::Memory(format!(
                "--tune needs {} more memory; raise --memory, or give --tv instead",
                Bytes(bytes - self.budget)
            )));
        }

        let is_whole = *slab.grid() == domain.grid;
        let support = if is_whole || domain.support.is_prism() {
            &domain.support
        } else {
            &Support::Cylinder
        };
        // Only frames that are resampled as a whole need all their rows.
        let band = Data {
            rows: self.data.rows.start + rows.start..self.data.rows.start + rows.end,
            ..self.data.clone()
        };
        let (source, rows) = if upright.is_some() {
            (whole, rows)
        } else {
            (&band as &dyn DataSource, 0..rows.len())
        };
        let [kept, left_out] = HeldOut::split(views);
        let checked: Vec<usize> = left_out.iter().map(|view| view - 1).collect();
        let [projector, judge, check] = [&kept, &left_out, &checked].map(|views| {
            Ok::<_, Error>(Projector::new(
                &slab.geometry().selected(views)?,
                slab.grid(),
                support,
            )?)
        });
        let (projector, judge, [values, weights]) =
            (projector?, judge?, held(source, &kept, rows.clone())?);
        let limit = if given.is_robust() {
            parameters.nu
        } else {
            f64::INFINITY
        };
        let judge = HeldOut::new(&judge, held(source, &left_out, rows.clone())?, term, limit);
        let check = check?;
        let check = HeldOut::new(&check, held(source, &checked, rows.clone())?, term, limit);
        let scan = WeightedScan::new(values.view(), weights.view())?;

        let trial = |choice: Choice, start: Option<&Volume>| {
            let task = Task {
                projector: &projector,
                fourier: false,
                block: 1,
                surroundings: None,
                slab: 0..slab.grid().size()[2],
                data: &scan,
                parameters: Parameters {
                    alpha: choice.alpha,
                    ..parameters
                },
                window: [0..rows.len(), 0..columns],
                margins: if start.is_some() {
                    [[0; 2]; 2]
                } else {
                    [
                        if is_whole { domain.margins[0] } else { [0; 2] },
                        domain.margins[1],
                    ]
                },
                taper: domain.taper.as_deref(),
                axis: domain.axis,
                suspect_views: &[],
                cluster: Cluster::default(),
                resumed: start
                    .map(|volume| volume.try_clone().map(|volume| (volume, 0)))
                    .transpose()?,
                watched_row: None,
                observer: &mut |_: &Progress<'_>| ControlFlow::Continue(()),
            };
            let mut volume = (self.method)(choice)?.solve(task)?.into_volume();
            let error = judge.error(&mut volume)?;
            let error = error + check.overfit(&mut volume, error)?;
            log.push([choice.tv, choice.alpha, choice.passes as f64, error]);
            Ok::<_, Error>((volume, error))
        };
        tuning.run(trial)
    }
}
