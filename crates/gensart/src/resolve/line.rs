//! The order of the steps from a request to a problem.

use gensart_core::Fbp;
use gensart_geom::Geometry;

use super::destination::{check_record, destination};
use super::input::Input;
use super::method::{method, record_method};
use super::model::{model, record_model};
use super::open::{Opened, open};
use super::parameters::parameters;
use super::scanner::scanner;
use super::{axis, domain, ranks};
use crate::checkpoint::{Decisions, Schedule, path_for};
use crate::cluster::Cluster;
use crate::error::Error;
use crate::finding::Finding;
use crate::inspect::{Census, Survey, calibrated, find_axis, scan_statistics};
use crate::machine::Resources;
use crate::method::{Method, Model};
use crate::problem::{Data, Demand, Destination, Domain, Memory, Partition, Problem, Scanner};
use crate::request::Request;
use crate::settings::{Auto, Settings};
use crate::threads;

/// Seconds between checkpoints.
const CHECKPOINT_INTERVAL: f64 = 600.0;

/// Padding may make the solver's memory this many times larger, so a scan is cached only if that still fits.
const ROOM_FOR_PADDING: u64 = 3;

/// What follows from the settings and the scan's header, before any frame is read.
struct Outline<'a> {
    request: &'a Request,
    opened: Opened,
    input: Input,
    /// As it is given.
    scanner: Scanner,
    geometry: Geometry,
    model: Model,
    method: Method,
    destination: Option<Destination>,
    resources: Resources,
}

impl<'a> Outline<'a> {
    fn new(request: &'a Request, findings: &mut Vec<Finding>) -> Result<Self, Error> {
        ranks::check_start(request)?;
        let opened = open(request, findings)?;
        let settings = &opened.settings;
        let input = Input::new(request, &opened.scan, settings)?;
        let scanner = scanner(settings, Some(&opened.scan), input.window.clone(), findings)?;
        let geometry = scanner.geometry()?;
        let model = model(settings, &scanner, &geometry, findings)?;
        let method = method(request, settings, model.clone(), &geometry)?;
        let output = request.output.as_ref();
        let destination = output
            .map(|path| destination(request, settings, path, &input.files))
            .transpose()?;
        ranks::check_same_job(
            settings,
            &input.frames,
            destination.as_ref(),
            request.cluster,
        )?;
        let resources = Resources::new(
            settings.threads,
            settings.memory.map(|bytes| bytes.0),
            request.cluster,
        );
        Ok(Self {
            request,
            opened,
            input,
            scanner,
            geometry,
            model,
            method,
            destination,
            resources,
        })
    }

    /// How `domain` is cut up and worked on, beside a cache of so many bytes.
    fn arrange(
        &self,
        method: &Method,
        domain: &Domain,
        cached: u64,
    ) -> Result<(Partition, Memory), Error> {
        let cluster = self.request.cluster;
        let partition = Partition::new(method, &domain.geometry, &domain.grid, cluster)?;
        let returned = if self.destination.is_none() {
            4 * domain.output_grid.voxels()
        } else {
            0
        };
        let held = cached + returned + self.input.correction_bytes();
        let demand = Demand {
            method,
            domain,
            partition: &partition,
            ranks: cluster.size(),
            held,
        };
        let memory = demand.arrange(self.resources)?;
        if let Method::Fbp = method {
            Fbp::check_geometry(&domain.geometry, &domain.grid)?;
        }
        Ok((partition, memory))
    }

    /// The corrected frames, and the bytes of their cache. The solver needs at least `reserved`.
    fn read(
        &self,
        partition: &Partition,
        reserved: u64,
        findings: &mut Vec<Finding>,
    ) -> Result<(Data, u64), Error> {
        let Resources { threads, budget } = self.resources;
        let scratch = self
            .destination
            .as_ref()
            .map_or_else(std::env::temp_dir, |output| output.folder().into());
        let reserved = reserved.max(threads as u64 * self.input.frames.decoding_bytes());
        let fits = |bytes: u64| reserved.saturating_add(bytes) <= budget;
        let (data, cached) =
            self.input
                .data(findings)?
                .decoded(&partition.needed, &scratch, fits)?;
        let survey = Survey {
            data: &data,
            rows: partition.surveyed.clone(),
            cluster: self.request.cluster,
        };
        Ok((calibrated(&survey, self.input.calibration)?, cached))
    }

    fn problem(&self, findings: &mut Vec<Finding>) -> Result<Problem, Error> {
        let Self {
            request,
            input,
            method,
            ..
        } = self;
        let (
            Opened {
                scan,
                asked,
                earlier,
                settings,
            },
            cluster,
        ) = (&self.opened, request.cluster);

        // What cannot fit is refused before anything is read.
        let (partition, least) = self.arrange(
            method,
            &domain::outline(request, settings, &self.scanner, &self.geometry)?,
            0,
        )?;
        let (data, cached) = self.read(&partition, ROOM_FOR_PADDING * least.bytes, findings)?;

        let survey = Survey {
            data: &data,
            rows: partition.surveyed,
            cluster,
        };
        let references = settings
            .checkpoint
            .as_ref()
            .map(|_| [input.flat.as_ref(), input.dark.as_ref()]);
        let census = Census::take(&survey, references)?;
        findings.extend(census.findings()?);
        let (statistics, expectation) = (
            scan_statistics(&survey, method, &self.geometry)?,
            input.expectation(method),
        );
        findings.extend(expectation.warnings(&statistics));
        let (scanner, located) = axis::locate(scan, settings, &self.scanner, &survey, findings)?;

        let trusted = expectation
            .wrong_signal(&statistics)
            .is_none()
            .then_some(&statistics);
        let placed = domain::place(request, settings, &scanner, method, trusted, findings)?;
        let domain = Domain {
            margins: earlier.margins.unwrap_or(placed.domain.margins),
            ..placed.domain
        };
        let (partition, memory) = self.arrange(method, &domain, cached)?;
        let parameters = parameters(settings, earlier, &statistics, method, &domain, cluster);

        let numbers = Settings {
            signal: Some(input.signal),
            alpha: Some(Auto::Value(parameters.alpha)),
            nu: Some(parameters.nu),
            ..Settings::default()
        };
        let defaults = [
            placed.record,
            numbers,
            record_model(&self.model),
            record_method(method, input.window.shape[0]),
        ];
        let record = defaults
            .into_iter()
            .fold(located.over(settings.clone()), Settings::over);
        let record = record.effective(&Settings::default(), false)?;
        if let Some(destination) = &self.destination {
            findings.extend(check_record(destination, &record)?);
        }
        let checkpoints = settings.checkpoint.as_ref().map(|path| Schedule {
            path: path_for(path, cluster),
            seconds: settings.checkpoint_every.unwrap_or(CHECKPOINT_INTERVAL),
            data_hash: census.hash,
            decisions: Decisions {
                tv_scale: Some(parameters.tv_scale),
                margins: Some(domain.margins),
                settings: record.decided(asked),
            },
        });
        Ok(Problem {
            scan_summary: input.summary(),
            data: Data {
                rows: placed.rows,
                ..data.selected(&placed.views)
            },
            noise_share: statistics.noise_share(),
            scanner,
            domain,
            method: method.clone(),
            parameters,
            partition,
            memory,
            cluster,
            destination: self.destination.clone(),
            checkpoints,
            record,
        })
    }
}

/// Reads the scan once, and decides what was left open.
pub(crate) fn problem(request: &Request, findings: &mut Vec<Finding>) -> Result<Problem, Error> {
    let outline = Outline::new(request, findings)?;
    let threads = outline.resources.threads;
    threads::pool(0..threads, threads)?.install(|| outline.problem(findings))
}

/// The centre alone, on this process.
pub(crate) fn find_center(request: &Request) -> Result<f64, Error> {
    let request = Request {
        output: None,
        cluster: Cluster::default(),
        ..request.clone()
    };
    let outline = Outline::new(&request, &mut Vec::new())?;
    let Some(orbit) = outline.scanner.orbit() else {
        return Err(Error::Data(
            "the centre cannot be found, because the views are given as vectors".into(),
        ));
    };
    let rows = 0..outline.geometry.rows();
    let partition = Partition {
        first_row: None,
        slabs: Vec::new(),
        surveyed: rows.clone(),
        needed: rows.clone(),
    };
    let (data, _) = outline.read(&partition, 0, &mut Vec::new())?;
    let survey = Survey {
        data: &data,
        rows,
        cluster: request.cluster,
    };
    let may_reverse = axis::sense_is_open(&outline.opened.scan, &outline.opened.settings);
    find_axis(&survey, orbit, &outline.scanner.window, may_reverse)?
        .center
        .map_err(Error::Data)
}
