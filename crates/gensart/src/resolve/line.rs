//! The order of the steps from a request to a problem.
//!
//! Each step turns what the data show into settings, and the problem is built from settings alone. So the record of a
//! run repeats it.

use std::ops::Range;
use std::sync::Arc;

use super::cause::likely_cause;
use super::destination::{big_tiff, check_record};
use super::input::Input;
use super::method::record_method;
use super::model::record_model;
use super::open::Opened;
use super::outliers::Robustness;
use super::outline::Outline;
use super::parameters::{best_alpha, parameters};
use super::scanner::scanner;
use super::shortcuts::{self, Arranged};
use super::views::Views;
use super::{artefacts, axis, domain, flats, projector, tune, views};
use crate::checkpoint::{Checkpoint, Decisions, Schedule, path_for};
use crate::cluster::Cluster;
use crate::error::Error;
use crate::finding::Finding;
use crate::inspect::{Census, Samples, Survey, center_curve};
use crate::problem::{Data, Domain, Evidence, Problem, Scanner};
use crate::request::Request;
use crate::settings::{Auto, Settings};
use crate::threads;

/// Seconds between checkpoints.
const CHECKPOINT_INTERVAL: f64 = 600.0;

/// Padding may make the solver's memory this many times larger, so a scan is cached only if that still fits.
const ROOM_FOR_PADDING: u64 = 3;

/// The most that an alignment takes. With any larger budget its result is the same.
const ALIGNMENT_BYTES: u64 = 1 << 30;

/// The corrected frames, with all of the scan's views.
struct Frames {
    data: Data,
    /// The bytes that they hold, and those that are kept free for the solver.
    held: u64,
    reserved: u64,
    /// The rows that this process surveys.
    rows: Range<usize>,
    views: Views,
    /// How they are corrected.
    decided: Settings,
}

impl Outline<'_> {
    /// Reads the frames, leaves out the damaged views, and fits the flats to the others.
    /// `rows` are surveyed by this process, and `needed` by its solver, for which `reserved` bytes are kept free.
    fn frames(
        &self,
        [rows, needed]: [Range<usize>; 2],
        reserved: u64,
        findings: &mut Vec<Finding>,
    ) -> Result<Frames, Error> {
        let (
            Self {
                request,
                input,
                method,
                ..
            },
            settings,
        ) = (self, &self.opened.settings);
        let cluster = request.cluster;
        // The first process runs the searches alone, and they may ask for any row.
        let needed = if cluster.rank() == 0 {
            0..self.geometry.rows()
        } else {
            needed
        };
        let (mut data, held) = self.read(input, &needed, reserved, findings)?;

        let combined = flats::combine(settings.flats, input, &mut data, findings)?;
        let views = views::choose(settings, &data, &self.scanner, cluster, findings)?;
        let survey = Survey {
            data: &data.selected(&views.sound),
            rows: rows.clone(),
            cluster,
        };
        let scale = flats::scale(settings, input, &survey, method, findings)?;
        let decided = Settings {
            flats: combined,
            flat_scale: scale.map(Auto::Value),
            skip_views: Some(views.record.clone()),
            signal: Some(input.signal),
            ..Settings::default()
        };
        let data = self.calibrate(data, scale, &views.sound, &rows)?;
        Ok(Frames {
            data,
            held,
            reserved,
            rows,
            views,
            decided,
        })
    }

    /// The scanner that the data show, and the settings with it.
    fn locate(
        &self,
        sound: &Data,
        held: u64,
        findings: &mut Vec<Finding>,
    ) -> Result<(Scanner, Settings), Error> {
        let (Opened { scan, settings, .. }, cluster) = (&self.opened, self.request.cluster);
        let (Some(orbit), window) = (self.scanner.orbit(), &self.input.window) else {
            return Ok((self.scanner.clone(), settings.clone()));
        };
        let mut text = String::new();
        if cluster.rank() == 0 {
            let memory = (self.resources.budget.saturating_sub(held) / 2).min(ALIGNMENT_BYTES);
            text =
                axis::decide(scan, settings, sound, (orbit, window), memory, findings)?.to_toml();
        }
        let decided = Settings::from_toml(&String::from_utf8_lossy(
            &cluster.broadcast(text.as_bytes()),
        ))?;
        let settings = Settings {
            align: None,
            ..settings.clone().over(decided)
        };
        let scanner = scanner(&settings, Some(scan), window.clone(), &mut Vec::new())?;
        let numbers = scanner.orbit().map(axis::record_orbit).unwrap_or_default();
        Ok((scanner, numbers.over(settings)))
    }

    /// The frames as the solver gets them, and the bytes that they hold. A band of rows that is turned or shifted is
    /// read again, with the rows that move into it.
    fn upright(
        &self,
        frames: Frames,
        scanner: &Scanner,
        settings: &Settings,
        rows: Range<usize>,
    ) -> Result<(Data, u64), Error> {
        let Frames {
            mut data,
            mut held,
            views,
            decided,
            ..
        } = frames;
        let reach = scanner
            .upright(&scanner.window)
            .map_or(0, |upright| upright.reach());
        let window = scanner.window.guarded(reach);
        if window.guard != [0; 2] {
            let input = Input::new(
                self.request,
                &self.opened.scan,
                &self.opened.settings,
                reach,
            )?;
            let count = input.frames.shape()[1];
            drop(data);
            (data, held) = self.read(&input, &(0..count), frames.reserved, &mut Vec::new())?;
            flats::combine(decided.flats, &input, &mut data, &mut Vec::new())?;
            let scale = decided.flat_scale.and_then(Auto::value);
            data = self.calibrate(
                data,
                scale,
                &views.sound,
                &self.request.cluster.share(count),
            )?;
            let survey = Survey {
                data: &data.selected(&views.sound),
                rows: self.request.cluster.share(count),
                cluster: self.request.cluster,
            };
            data.correction = artefacts::corrected(
                &survey,
                scanner,
                &window,
                &mut settings.clone(),
                &mut Vec::new(),
            )?
            .correction;
        }
        data.rows = window.guard[0] + rows.start..window.guard[0] + rows.end;
        data.upright = scanner.upright(&window).map(Arc::new);
        Ok((data, held))
    }

    fn problem(&self, findings: &mut Vec<Finding>) -> Result<Problem, Error> {
        let (Self { request, input, .. }, Opened { asked, earlier, .. }) = (self, &self.opened);
        let cluster = request.cluster;
        // What cannot fit is refused before anything is read.
        let outline = domain::outline(
            request,
            &self.opened.settings,
            &self.scanner,
            &self.geometry,
        )?;
        let (partition, least) = projector::arrange(
            self,
            &self.opened.settings,
            &self.method,
            &outline,
            (input.correction_bytes(), 0),
        )?;
        let mut frames = self.frames(
            [partition.surveyed, partition.needed],
            ROOM_FOR_PADDING * least.bytes,
            findings,
        )?;
        let (used, sound) = (
            frames.data.selected(&frames.views.used),
            frames.data.selected(&frames.views.sound),
        );
        let survey = |data| Survey {
            data,
            rows: frames.rows.clone(),
            cluster,
        };
        let references = asked
            .checkpoint
            .as_ref()
            .map(|_| [input.flat.as_ref(), input.dark.as_ref()]);
        let census = Census::take(&survey(&used), references)?;
        findings.extend(census.findings()?);

        let mut of_scanner = Vec::new();
        let (scanner, mut settings) = self.locate(&sound, frames.held, &mut of_scanner)?;
        let corrected = artefacts::corrected(
            &survey(&sound),
            &scanner,
            &scanner.window,
            &mut settings,
            findings,
        )?;
        let mut samples = Samples::take(&survey(&corrected), self.method.holograms().is_some())?;
        let robustness = Robustness::new(self, &samples, findings)?;
        findings.append(&mut of_scanner);
        let reports = asked.report == Some(true);
        let level = scanner
            .orbit()
            .and_then(|orbit| orbit.levelled(&scanner.window));
        let center_curve = match level.filter(|_| reports && cluster.rank() == 0) {
            Some(orbit) => center_curve(&sound, &orbit, &scanner.window)?,
            None => Vec::new(),
        };
        frames.data.correction = corrected.correction.clone();
        drop((used, sound, corrected));
        let resampled = scanner.upright(&scanner.window).is_some()
            || shortcuts::straightening(&settings, &robustness.method, &outline)
                .is_ok_and(|found| found.is_some());
        let spike_limit = robustness.spike_limit(&settings, resampled, findings);
        settings.despike = Some(Auto::Value(spike_limit.unwrap_or(0.0)));
        let Robustness {
            method,
            mut statistics,
            ..
        } = robustness;
        if let Some(limit) = spike_limit {
            samples = samples.despiked(limit as f32);
            statistics = samples.statistics(&method)?;
        }
        // Shifts between neighbouring views would pass for noise.
        if settings.shifts.is_none() {
            samples.measure_blur(&mut statistics, &self.geometry);
        }
        let expectation = input.expectation(&method);
        findings.extend(expectation.warnings(&statistics));

        let trusted = expectation
            .wrong_signal(&statistics)
            .is_none()
            .then_some(&statistics);
        let Views { used, sound, .. } = &frames.views;
        let scene = domain::Scene {
            scanner: &scanner,
            method: &method,
            used,
            sound,
            statistics: trusted,
        };
        let placed = domain::place(request, &settings, &scene, findings)?;
        let domain = Domain {
            margins: earlier.margins.unwrap_or(placed.domain.margins),
            ..placed.domain
        };
        let is_suspect = |&i: &usize| sound.binary_search(&placed.views[i]).is_err();
        let suspect_views = (0..placed.views.len()).filter(is_suspect).collect();

        let corrections = frames.decided.clone();
        let (data, held) = self.upright(frames, &scanner, &settings, placed.rows)?;
        let data = Data {
            spike_limit: spike_limit.map(|limit| limit as f32),
            ..data.selected(&placed.views)
        };
        let scene = tune::Scene {
            data: &data,
            domain: &domain,
            statistics: &statistics,
            held,
        };
        let (settings, method, trials) = tune::tuned(self, settings, method, &scene, findings)?;
        let parameters = parameters(&settings, earlier, &statistics, &method, &domain, cluster);
        let reach = data.upright.as_ref().map_or(0, |upright| upright.reach());
        let hold = (held, reach.min(data.frames.shape()[1]));
        let best_alpha = best_alpha(&statistics, &method, &domain, parameters.nu);
        let Arranged {
            domain,
            partition,
            memory,
            record: shortcuts,
        } = shortcuts::arrange(self, &settings, &method, domain, hold, findings)?;

        let numbers = Settings {
            alpha: Some(Auto::Value(parameters.alpha)),
            nu: Some(parameters.nu),
            ..corrections
        };
        let defaults = [
            placed.record,
            numbers,
            shortcuts,
            record_model(&self.model),
            record_method(&method, input.window.shape[0]),
        ];
        // Only the frames know whether the settings of the flats apply.
        let given = Settings {
            flats: None,
            flat_scale: None,
            ..settings.clone()
        };
        let record = defaults
            .into_iter()
            .fold(given, Settings::over)
            .effective(&Settings::default(), false)?;
        if let Some(destination) = &self.destination {
            findings.extend(check_record(destination, &record)?);
            findings.extend(big_tiff(destination, domain.output_grid.shape())?);
        }
        let checkpoints = asked.checkpoint.as_ref().map(|path| Schedule {
            path: path_for(path, cluster),
            seconds: asked.checkpoint_every.unwrap_or(CHECKPOINT_INTERVAL),
            data_hash: census.hash,
            decisions: Decisions {
                begun_in_version_1: false,
                tv_scale: Some(parameters.tv_scale),
                slab: partition.fourier,
                margins: Some(domain.margins),
                settings: record.decided(asked),
            },
        });

        Ok(Problem {
            scan_summary: input.summary(),
            data,
            noise_share: statistics.noise_share(),
            likely_cause: likely_cause(&settings, findings, &scanner, &method, best_alpha),
            suspect_views,
            scanner,
            domain,
            method,
            parameters,
            partition,
            memory,
            cluster,
            destination: self.destination.clone(),
            checkpoints,
            evidence: reports.then_some(Evidence {
                center_curve,
                trials,
            }),
            record,
        })
    }
}

/// Does `work` on the outline of a request, with the threads that it asks for.
fn with_outline<T: Send>(
    request: &Request,
    findings: &mut Vec<Finding>,
    work: impl FnOnce(&Outline<'_>, &mut Vec<Finding>) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let outline = Outline::new(request, findings)?;
    let threads = outline.resources.threads;
    threads::pool(0..threads, threads)?.install(|| work(&outline, findings))
}

/// Reads the scan once, and decides what was left open.
pub(crate) fn problem(request: &Request, findings: &mut Vec<Finding>) -> Result<Problem, Error> {
    let problem = with_outline(request, findings, |outline, findings| {
        outline.problem(findings)
    })?;
    if let Some(schedule) = &problem.checkpoints {
        Checkpoint::check_owner(schedule, problem.identity()?)?;
    }
    Ok(problem)
}

/// The centre alone, on this process.
pub(crate) fn find_center(request: &Request) -> Result<f64, Error> {
    let request = Request {
        output: None,
        cluster: Cluster::default(),
        ..request.clone()
    };
    with_outline(&request, &mut Vec::new(), |outline, findings| {
        let rows = 0..outline.geometry.rows();
        let Frames { data, views, .. } = outline.frames([rows.clone(), rows], 0, findings)?;
        let (orbit, window) = (outline.scanner.orbit(), &outline.input.window);
        axis::find_center(
            &outline.opened.settings,
            &data.selected(&views.sound),
            orbit,
            window,
        )
    })
}
