//! Scatter, rings, beam hardening and outliers, which are corrected once the axis is known, and the frames that a solver gets.

use std::ops::Range;
use std::sync::Arc;

use gensart_core::Straightening;
use gensart_estimate::{RingSearch, ScanStatistics, Strips};
use gensart_prep::HardeningCurve;

use super::distances::Distances;
use super::outliers::{Robustness, robustness, starved};
use super::rings::without_stripes;
use super::scatter::scattering;
use super::{hardening, warps};
use crate::error::{Error, bad_settings};
use crate::finding::Finding;
use crate::frames::{Data, Frames, LineIntegrals, Loaded, Samples, Window};
use crate::header::Header;
use crate::method::Method;
use crate::pose::{Pose, Upright};
use crate::settings::{Auto, Curve};

/// Views that jitter by fewer pixels than this are as alike as their turn leaves them anyway.
const HARMLESS_JITTER: f64 = 0.3;

pub(crate) struct Corrections {
    /// All views, with the rows that the turn moves into the window.
    data: Data,
    /// The bytes that they hold, and their row that is the window's first.
    pub bytes: u64,
    first_row: usize,
    pub upright: Option<Upright>,
    /// Of holograms at several. The hash is of the further ones' frames.
    pub distances: Option<Distances>,
    pub hash: u64,
    warps_apart: bool,
    /// Before binning.
    pub ring_width: Option<f64>,
    pub hardening: Option<Curve>,
    pub scatter: Option<f64>,
    pub spike_limit: Option<f64>,
    /// The given method, with the data term that the outliers call for.
    pub method: Method,
    /// Of the corrected frames, for that term.
    pub statistics: ScanStatistics,
    /// Unless they are holograms, or the run follows an earlier version.
    pub strips: Option<Strips>,
    /// Whether the frames look like their signal.
    pub is_trusted: bool,
}

impl Corrections {
    /// These `views` and `rows` of the window as a solver gets them, on the detector that they go `onto`.
    pub fn data(&self, views: &[usize], rows: &Range<usize>, onto: Option<&Straightening>) -> Data {
        let rows = self.first_row + rows.start..self.first_row + rows.end;
        let mut data = Data {
            warps: warps::composed(
                self.upright.as_ref(),
                onto,
                (views, rows.clone()),
                self.warps_apart,
            )
            .into(),
            rows: onto.map_or(rows, |onto| 0..onto.geometry().rows()),
            spike_limit: self.spike_limit.map(|limit| limit as f32),
            ..self.data.selected(views)
        };
        if let Some(distances) = &self.distances {
            data.other_distances = distances.data(&data, self.upright.as_ref());
        }
        data
    }

    /// The noise's share of the data in these `rows` of the window, which may hold less of the object than the others do.
    pub fn noise_share_in(&self, rows: &Range<usize>) -> Result<f64, Error> {
        let (scan, first) = (LineIntegrals(&self.data), self.first_row);
        let [all, own] = [
            0..self.data.frames.shape()[1],
            first + rows.start..first + rows.end,
        ]
        .map(|rows| scan.size_in(rows));
        Ok(self.statistics.noise_share() * (all? / own?).max(1.0))
    }

    /// The rows beyond its own that an upright row needs, on either side.
    pub fn reach(&self) -> usize {
        self.upright
            .as_ref()
            .map_or(0, Upright::reach)
            .min(self.data.frames.shape()[1])
    }
}

/// What this stage works with.
struct Stage<'a> {
    header: &'a Header,
    frames: &'a Frames,
    pose: &'a Pose,
}

impl Stage<'_> {
    fn ring_width(&self) -> Option<f64> {
        let (settings, input) = (self.header.settings(), &self.header.input);
        let usual = || input.window.bin as f64 * RingSearch::default_width(input.frames.shape()[2]);
        (settings.rings == Some(true)).then(|| {
            settings
                .ring_width
                .and_then(Auto::value)
                .unwrap_or_else(usual)
        })
    }

    /// `data` are the frames of `window`.
    fn remove_rings(&self, data: &mut Data, window: &Window) -> Result<(), Error> {
        if let Some(width) = self.ring_width().filter(|&width| width > 0.0) {
            let sound = data.selected(&self.frames.views.sound);
            let survey = self.frames.survey(self.header, &sound);
            data.correction =
                without_stripes(&survey, self.pose, window, width / window.bin as f64)?;
        }
        Ok(())
    }

    fn hardening_curve(
        &self,
        data: &Data,
        findings: &mut Vec<Finding>,
    ) -> Result<Option<Curve>, Error> {
        let given = self.header.settings().hardening;
        if given != Some(Curve::Auto) {
            return Ok(given);
        }
        let sound = data.selected(&self.frames.views.sound);
        let (curve, finding) =
            hardening::fitted(&self.frames.survey(self.header, &sound), self.pose)?;
        findings.push(finding);
        Ok(Some(curve))
    }

    /// What a sample of `data` shows once its outliers are dealt with.
    fn measure(
        &self,
        data: &Data,
        warped: bool,
        findings: &mut Vec<Finding>,
    ) -> Result<(Robustness, ScanStatistics, Option<Strips>), Error> {
        let (header, sound) = (self.header, data.selected(&self.frames.views.sound));
        let mut samples = Samples::take(
            &self.frames.survey(header, &sound),
            header.method.holograms().is_some(),
        )?;
        let mut statistics = samples.statistics(&header.method)?;
        let found = robustness(header, &samples, &statistics, warped, findings);
        if let Some(limit) = found.spike_limit {
            samples = samples.despiked(limit as f32);
        }
        if found.spike_limit.is_some() || found.method.term() != header.method.term() {
            statistics = samples.statistics(&found.method)?;
        }
        let (mut strips, is_legacy) = (None, header.settings().is_legacy());
        if !is_legacy && header.method.holograms().is_none() {
            strips = self
                .frames
                .survey(header, &sound)
                .strips(found.spike_limit)?;
            samples.limit_noise(&mut statistics, strips.as_ref());
        }
        // Shifts between neighbouring views would pass for noise.
        let shifts = self
            .pose
            .scanner
            .orbit()
            .and_then(|orbit| orbit.shifts.as_deref());
        if shifts.is_none_or(|shifts| !is_legacy && jitter(shifts) < HARMLESS_JITTER) {
            samples.measure_blur(&mut statistics, &header.pose.geometry);
        }
        Ok((found, statistics, strips))
    }
}

/// The root mean square change of the `shifts` from one view to the next.
fn jitter(shifts: &[[f64; 2]]) -> f64 {
    let squares = shifts
        .windows(2)
        .map(|two| (two[1][0] - two[0][0]).powi(2) + (two[1][1] - two[0][1]).powi(2));
    (squares.sum::<f64>() / shifts.len() as f64).sqrt()
}

fn undo_hardening(data: &mut Data, curve: Option<Curve>) -> Result<(), Error> {
    if let Some(Curve::Coefficients(numbers)) = curve {
        let curve =
            HardeningCurve::new(numbers).or_else(|error| bad_settings(error.to_string()))?;
        Arc::make_mut(&mut data.correction).undo_hardening(curve);
    }
    Ok(())
}

/// `straightens` says whether the frames will go onto another detector.
pub(crate) fn corrections(
    header: &Header,
    (frames, mut loaded): (&Frames, Loaded),
    pose: &Pose,
    straightens: bool,
    findings: &mut Vec<Finding>,
) -> Result<Corrections, Error> {
    let (stage, window) = (
        Stage {
            header,
            frames,
            pose,
        },
        &header.input.window,
    );
    let scattering = scattering(header, (frames, &loaded.data), pose, findings)?;
    scattering
        .iter()
        .for_each(|veil| veil.subtract(&mut loaded.data, window));
    stage.remove_rings(&mut loaded.data, window)?;
    let hardening = stage.hardening_curve(&loaded.data, findings)?;
    undo_hardening(&mut loaded.data, hardening)?;
    let reach = pose.upright(window).map(|upright| upright.reach());
    let (
        Robustness {
            mut method,
            spike_limit,
        },
        statistics,
        strips,
    ) = stage.measure(&loaded.data, straightens || reach.is_some(), findings)?;
    let expectation = header.input.expectation(&method);
    findings.extend(expectation.warnings(&statistics));
    findings.extend(starved(header, &method, &statistics));

    // A band of rows that is turned or shifted needs the rows that move into it.
    let wider = window.guarded(reach.unwrap_or(0));
    if wider.guard != [0; 2] {
        loaded = frames.widened(header, loaded, reach.unwrap_or(0))?;
        scattering
            .iter()
            .for_each(|veil| veil.subtract(&mut loaded.data, &wider));
        stage.remove_rings(&mut loaded.data, &wider)?;
        undo_hardening(&mut loaded.data, hardening)?;
    }
    let is_trusted = expectation.wrong_signal(&statistics).is_none();
    let (mut others, mut hash, mut distances) = (Vec::new(), 0u64, None);
    for index in 1..header.settings().distances() {
        let (mut other, own_hash) =
            frames.at_distance(header, index, &wider, loaded.bytes, findings)?;
        stage.remove_rings(&mut other.data, &wider)?;
        (loaded.bytes, hash) = (loaded.bytes + other.bytes, hash.rotate_left(1) ^ own_hash);
        others.push(other.data);
    }
    if let Some(optics) = header.method.holograms().filter(|_| !others.is_empty()) {
        let found = Distances::new(
            header,
            optics,
            (&loaded.data, others),
            (&wider, &frames.views.sound),
            findings,
        )?;
        (method, distances) = (method.with_holograms(found.rescaled(optics)), Some(found));
    }
    Ok(Corrections {
        distances,
        hash,
        data: loaded.data,
        bytes: loaded.bytes,
        first_row: wider.guard[0],
        upright: pose.upright(&wider),
        warps_apart: header.settings().is_legacy(),
        ring_width: stage.ring_width(),
        hardening,
        scatter: scattering.map(|veil| veil.share),
        spike_limit,
        is_trusted,
        method,
        statistics,
        strips,
    })
}
