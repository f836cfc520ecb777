//! `--scatter`: the veil, and the share of it with which the views agree best.

use std::sync::Arc;

use gensart_estimate::{Misfit, ScanReader, rounded};
use gensart_prep::{Veil, quantile};
use ndarray::Array3;
use rayon::prelude::*;

use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Frames, Input, LineIntegrals, Window};
use crate::header::Header;
use crate::pose::{Pose, misfit};
use crate::settings::{Scatter, Signal};

/// The most `[rows, columns]` of cells. One row of each is read.
const CELLS: [usize; 2] = [8, 24];
/// The shares that are tried go up to the light behind the object's darker parts, which are this quantile of the cells.
const DARK_QUANTILE: f64 = 0.02;
const GREATEST_SHARE: f64 = 0.3;
const STEPS: u32 = 12;

/// A veil of the share 1, and the light behind the object's darker parts. It comes from the whole detector, whatever rows are asked for.
fn veil(header: &Header, frames: &Frames, own: &Data) -> Result<(Veil, f64), Error> {
    let window = &header.input.window;
    let whole = Window {
        rows: 0..window.shape[1],
        asked: 0..window.shape[1],
        ..window.clone()
    };
    let mut data = own.clone();
    if whole.rows != window.rows {
        data = Input::new(
            header.request(),
            &header.asked.scan,
            header.settings(),
            Some(whole.clone()),
        )?
        .data(&mut Vec::new())?;
        Arc::make_mut(&mut data.correction).scale_flats(frames.flat_scale.unwrap_or(1.0) as f32);
    }
    let [views, rows, columns] = LineIntegrals(&data).shape();
    let shape = [views, CELLS[0].min(rows), CELLS[1].min(columns)];
    let mut means = vec![0.0f32; shape.iter().product()];
    if header.cluster().rank() == 0 {
        means
            .par_chunks_mut(shape[2])
            .enumerate()
            .try_for_each(|(i, means)| {
                let (row, mut line) = (
                    (2 * (i % shape[1]) + 1) * rows / (2 * shape[1]),
                    vec![0.0; columns],
                );
                LineIntegrals(&data).read(i / shape[1], row..row + 1, &mut line)?;
                for (j, mean) in means.iter_mut().enumerate() {
                    let cell = line[j * columns / shape[2]..(j + 1) * columns / shape[2]]
                        .iter()
                        .filter(|value| value.is_finite());
                    *mean =
                        cell.clone().map(|value| (-value).exp()).sum::<f32>() / cell.count() as f32;
                }
                Ok::<_, Error>(())
            })?;
    }
    header.cluster().sum(&mut means);
    let dark = quantile(
        frames
            .views
            .sound
            .iter()
            .flat_map(|view| &means[view * shape[1] * shape[2]..][..shape[1] * shape[2]])
            .copied(),
        DARK_QUANTILE,
    );
    let means = Array3::from_shape_vec(shape, means).expect("the length is the shape's product");
    // In the window's pixels, which are those of the whole detector unless it has one row.
    let height = window.shape[1] as f64 / window.factors()[0] as f64;
    let cell = [height / shape[1] as f64, columns as f64 / shape[2] as f64];
    Ok((
        Veil::new(means.view(), cell, window.binned_aspect()),
        dark.unwrap_or(0.0).into(),
    ))
}

/// A veil, and how much of it is taken off.
pub(super) struct Scattering {
    veil: Option<Veil>,
    pub share: f64,
}

impl Scattering {
    /// `data` are the frames of `window`.
    pub fn subtract(&self, data: &mut Data, window: &Window) {
        if let Some(veil) = self.veil.as_ref().filter(|_| self.share > 0.0) {
            let first_row =
                window.rows.start as f64 / window.factors()[0] as f64 - window.guard[0] as f64;
            Arc::make_mut(&mut data.correction).subtract_veil(veil.scaled(self.share, first_row));
        }
    }

    /// The share below `most` that the judge clearly prefers to none, and the ratio of their residuals.
    fn fit(
        &mut self,
        header: &Header,
        sound: &Data,
        pose: &Pose,
        most: f64,
    ) -> Result<Option<(f64, f64)>, Error> {
        let mut tried: Vec<Misfit> = Vec::new();
        let step = most / f64::from(STEPS);
        // Until the residual has passed its least value.
        while tried.len() < 2
            || (tried.len() <= STEPS as usize
                && tried[tried.len() - 1].power() < tried[tried.len() - 2].power())
        {
            let mut data = sound.clone();
            self.share = step * tried.len() as f64;
            self.subtract(&mut data, &header.input.window);
            let Some(misfit) = misfit(header, &data, pose)? else {
                return Ok(None);
            };
            tried.push(misfit);
        }
        let [.., before, best, after] = &tried[..] else {
            return Ok(None);
        };
        let [a, b, c] = [before, best, after].map(Misfit::power);
        let place = tried.len() as f64 - 2.0 + (0.5 * (a - c) / (a + c - 2.0 * b)).clamp(-0.5, 0.5);
        Ok((best.beats(&tried[0]) && place.is_finite())
            .then(|| (rounded(step * place), best.over(&tried[0]).sqrt())))
    }
}

/// What the settings ask for, if anything.
pub(super) fn scattering(
    header: &Header,
    (frames, data): (&Frames, &Data),
    pose: &Pose,
    findings: &mut Vec<Finding>,
) -> Result<Option<Scattering>, Error> {
    let share = match header.settings().scatter {
        None => return Ok(None),
        Some(Scatter::Share(0.0)) => {
            return Ok(Some(Scattering {
                veil: None,
                share: 0.0,
            }));
        }
        _ if header.input.signal != Signal::Transmission => {
            return bad_settings(
                "--scatter needs intensities; give --flat, or --signal transmission",
            );
        }
        Some(Scatter::Share(share)) => Some(share),
        Some(Scatter::Auto) => None,
    };
    let (veil, dark) = veil(header, frames, data)?;
    let mut found = Scattering {
        veil: Some(veil),
        share: share.unwrap_or(0.0),
    };
    if share.is_some_and(|share| share > dark) {
        let message = format!(
            "--scatter is more than the {dark:.3} of the beam that is measured behind the object; give a smaller share, or auto"
        );
        findings.push(FindingKind::TooMuchScatter.says(message));
    } else if share.is_none() {
        let sound = data.selected(&frames.views.sound);
        let fitted = (header.cluster().rank() == 0)
            .then(|| found.fit(header, &sound, pose, dark.min(GREATEST_SHARE)))
            .transpose()?
            .flatten();
        found.share = header
            .cluster()
            .agree(fitted.map_or(0.0, |fitted| fitted.0));
        findings.push(match fitted {
            Some((share, ratio)) => FindingKind::ScatterFitted
                .says(format!("a veil is taken off as --scatter {share}, which leaves {ratio:.2} of a small reconstruction's residual"))
                .with("scatter", share)
                .with("ratio", ratio),
            None => FindingKind::ScatterAbsent.says("the views agree no better with a veil taken off, so nothing is changed; a round object cannot show one"),
        });
    }
    Ok(Some(found))
}
