//! What the frames are measured against: the flats and darks, the level of air, and the pixels' stripes.

use std::sync::Arc;

use gensart_io::Stack;
use gensart_prep::{Average, quantile};
use ndarray::{Array2, ArrayView1};

use super::data::Data;
use super::survey::Survey;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};

/// A stripe must stand out in most of this many parts of the scan; a detail of the object moves on.
const STRIPE_GROUPS: usize = 9;

/// The mean of flats or darks, whose `name` is in the singular.
pub(crate) fn mean_frame(
    name: &str,
    stack: &Stack,
    findings: &mut Vec<Finding>,
) -> Result<Array2<f32>, Error> {
    let mut average = Average::new([stack.shape()[1], stack.shape()[2]]);
    stack.for_each_part(|first_row, part| average.add(first_row, part))?;
    let outliers = average.reject_outliers();
    if outliers > 0 {
        stack.for_each_part(|first_row, part| average.add(first_row, part))?;
        let message = format!(
            "outliers in the {name}s are left out of their mean, at {outliers} of the pixels"
        );
        findings.push(
            FindingKind::ReferenceOutliers
                .says(message)
                .with("pixels", outliers as f64),
        );
    }
    Ok(average.mean())
}

/// The mean of each group of flats that were taken together, with its place among the views. `places` holds the
/// number of views before each flat.
pub(crate) fn flats_in_time(
    flats: &Stack,
    places: &[usize],
) -> Result<Vec<(f64, Array2<f32>)>, Error> {
    let numbers: Vec<usize> = (0..places.len()).collect();
    let mean = |group: &[usize]| {
        let mean = mean_frame("flat", &flats.select(group.into())?, &mut Vec::new())?;
        Ok((places[group[0]] as f64 - 0.5, mean))
    };
    numbers
        .chunk_by(|&a, &b| places[a] == places[b])
        .map(mean)
        .collect()
}

/// The corrections that are measured in the views themselves.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Calibration {
    /// The binned columns at either edge that see only air.
    pub air: Option<usize>,
    /// Whether a median filter removes narrow stripes.
    pub rings: bool,
}

impl Calibration {
    /// The most that the correction and its measurement hold, for frames of so many pixels.
    pub fn bytes(&self, pixels: usize) -> u64 {
        let frames = 5 + if self.rings { STRIPE_GROUPS + 1 } else { 0 };
        4 * (frames * pixels) as u64
    }
}

/// Each view's median line integral in so many columns at both edges.
fn air_levels(survey: &Survey<'_>, columns: usize) -> Result<Vec<f32>, Error> {
    let rows = survey.shape()[1];
    let level = |line: ArrayView1<'_, f32>| {
        let edges = line
            .iter()
            .take(columns)
            .chain(line.iter().rev().take(columns));
        let values = edges.copied().filter(|value| value.is_finite());
        // The mean of the two middle values, where their number is even.
        let [upper, lower] =
            [1.0, -1.0].map(|sign| Some(sign * quantile(values.clone().map(|x| sign * x), 0.5)?));
        upper
            .zip(lower)
            .map_or(0.0, |(upper, lower)| (upper + lower) / 2.0)
    };
    Ok(survey
        .sinogram(rows / 4..rows - rows / 4)?
        .rows()
        .into_iter()
        .map(level)
        .collect())
}

/// The survey's data, with the beam's drift and the pixels' stripes corrected where that is asked for.
pub(crate) fn calibrated(survey: &Survey<'_>, calibration: Calibration) -> Result<Data, Error> {
    let mut data = survey.data.clone();
    if let Some(columns) = calibration.air {
        if columns >= data.columns() / 2 {
            return bad_settings(
                "--air leaves no column for the object; give the columns at one edge",
            );
        }
        let mut levels = vec![0.0; data.frames.shape()[0]];
        for (&frame, level) in data.views.iter().zip(air_levels(survey, columns)?) {
            levels[frame] = level;
        }
        Arc::make_mut(&mut data.correction).remove_drift(&levels);
    }
    if calibration.rings {
        let steady = Survey {
            data: &data,
            rows: survey.rows.clone(),
            needed: survey.needed.clone(),
            cluster: survey.cluster,
        };
        let means = steady.group_means(STRIPE_GROUPS)?;
        Arc::make_mut(&mut data.correction).remove_stripes(means.view());
    }
    Ok(data)
}
