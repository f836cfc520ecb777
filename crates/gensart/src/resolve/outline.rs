//! What follows from the settings and the scan's header, and reading the scan within the memory that leaves.

use std::ops::Range;
use std::sync::Arc;

use gensart_core::Fbp;
use gensart_geom::Geometry;

use super::destination::destination;
use super::input::Input;
use super::method::method;
use super::model::model;
use super::open::{Opened, open};
use super::scanner::scanner;
use super::{flats, ranks};
use crate::error::{Error, bad_settings};
use crate::finding::Finding;
use crate::inspect::{Survey, calibrated};
use crate::machine::Resources;
use crate::method::{Method, Model};
use crate::problem::{Data, Demand, Destination, Domain, Memory, Partition, Scanner, report_bytes};
use crate::request::Request;
use crate::settings::Dtype;

/// A job before any frame is read.
pub(super) struct Outline<'a> {
    pub request: &'a Request,
    pub opened: Opened,
    pub input: Input,
    /// As it is given.
    pub scanner: Scanner,
    pub geometry: Geometry,
    pub model: Model,
    pub method: Method,
    pub destination: Option<Destination>,
    pub resources: Resources,
}

impl<'a> Outline<'a> {
    pub fn new(request: &'a Request, findings: &mut Vec<Finding>) -> Result<Self, Error> {
        ranks::check_start(request)?;
        let opened = open(request, findings)?;
        let settings = &opened.settings;
        let input = Input::new(request, &opened.scan, settings, 0)?;
        flats::check(&request.explicit, &input)?;
        let scanner = scanner(settings, Some(&opened.scan), input.window.clone(), findings)?;
        let geometry = scanner.geometry()?;
        let model = model(settings, &scanner, &geometry, findings)?;
        let method = method(request, settings, model.clone(), &geometry)?;
        let output = request.output.as_ref();
        if output.is_none()
            && request
                .explicit
                .dtype
                .is_some_and(|dtype| dtype != Dtype::F32)
        {
            return bad_settings(
                "--dtype has no effect without an output file; name one, or leave it out",
            );
        }
        let destination = output
            .map(|path| destination(request, &opened.asked, path, &input.files))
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

    /// How `domain` is cut up and worked on, beside `held` bytes of frames. Resampling reads `reach` more rows. With
    /// a thickness for its slabs, it takes the `fourier` path.
    pub fn arrange(
        &self,
        method: &Method,
        domain: &Domain,
        (held, reach): (u64, usize),
        fourier: Option<usize>,
    ) -> Result<(Partition, Memory), Error> {
        let cluster = self.request.cluster;
        let partition = Partition::new(method, domain, cluster, fourier)?;
        let returned = if self.destination.is_none() {
            4 * domain.output_grid.voxels()
        } else {
            0
        };
        let report = self
            .opened
            .asked
            .report
            .filter(|&asked| asked)
            .map_or(0, |_| report_bytes(domain));
        let demand = Demand {
            method,
            domain,
            partition: &partition,
            ranks: cluster.size(),
            held: held + returned + report,
            reach,
        };
        let memory = demand.arrange(self.resources)?;
        if let Method::Fbp(..) = method {
            let [x, y] = domain.axis;
            Fbp::check_geometry(&domain.geometry.translated([-x, -y, 0.0])?, &domain.grid)?;
        }
        Ok((partition, memory))
    }

    /// The frames of `input` with their mean flat and dark, and the bytes that they hold. `rows` are decoded, into memory
    /// if that leaves `reserved` bytes.
    pub fn read(
        &self,
        input: &Input,
        rows: &Range<usize>,
        reserved: u64,
        findings: &mut Vec<Finding>,
    ) -> Result<(Data, u64), Error> {
        let Resources { threads, budget } = self.resources;
        let scratch = self
            .destination
            .as_ref()
            .map_or_else(std::env::temp_dir, |output| output.folder().into());
        let reserved = reserved.max(threads as u64 * input.frames.decoding_bytes());
        let fits = |bytes: u64| reserved.saturating_add(bytes) <= budget;
        let (data, cached) = input.data(findings)?.decoded(rows, &scratch, fits)?;
        Ok((data, cached + input.correction_bytes()))
    }

    /// `data`, with its flats times `scale`, and corrected by what its `sound` views show in this process's `rows`.
    pub fn calibrate(
        &self,
        mut data: Data,
        scale: Option<f64>,
        sound: &[usize],
        rows: &Range<usize>,
    ) -> Result<Data, Error> {
        if let Some(scale) = scale.filter(|&scale| scale != 1.0) {
            Arc::make_mut(&mut data.correction).scale_flats(scale as f32);
        }
        let survey = Survey {
            data: &data.selected(sound),
            rows: rows.clone(),
            cluster: self.request.cluster,
        };
        let correction = calibrated(&survey, self.input.calibration)?.correction;
        Ok(Data { correction, ..data })
    }
}
