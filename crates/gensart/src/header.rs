//! What follows from the settings and the scan's header, before any frame is corrected.

use std::ops::Range;
use std::path::Path;

use gensart_io::Export;

use crate::asked::{Asked, asked, check_same_job, check_start};
use crate::cluster::Cluster;
use crate::domain::focus;
use crate::error::{Error, bad_settings};
use crate::finding::Finding;
use crate::frames::{Input, Window};
use crate::machine::Resources;
use crate::method::{Method, Model, given_method, given_model};
use crate::output::pattern::{STEP, filled, has, make_folder};
use crate::output::{Destination, destination};
use crate::pose::{Pose, given_scanner};
use crate::request::Request;
use crate::settings::{Dtype, Settings};
use crate::steps::Steps;

/// Every stage reads it. Whatever is wrong with the call is refused while it is made.
pub(crate) struct Header {
    pub asked: Asked,
    pub input: Input,
    /// Where the output is a few slices of a large scan: the input's rows that they depend on.
    pub needed_rows: Option<Range<usize>>,
    /// These three are as they are given.
    pub pose: Pose,
    pub model: Model,
    pub method: Method,
    pub destination: Option<Destination>,
    pub resources: Resources,
}

/// The files of one out of so many steps. Their numbers are equally long, so that the names sort.
fn step_destination(
    asked: &Asked,
    input: &Input,
    pattern: &Path,
    [step, count]: [usize; 2],
) -> Result<Destination, Error> {
    let path = filled(
        pattern,
        STEP,
        &format!("{step:0digits$}", digits = (count - 1).to_string().len()),
    );
    make_folder(
        Export::new(&path)
            .or_else(|error| bad_settings(error.to_string()))?
            .place(),
    )?;
    destination(&asked.request, &asked.given, &path, &input.files)
}

impl Header {
    /// Those of so many time steps, if each has files of its own.
    pub fn step_destinations(&self, count: usize) -> Result<Vec<Destination>, Error> {
        let pattern = self.request().output.iter().filter(|path| has(path, STEP));
        pattern
            .flat_map(|path| {
                (0..count)
                    .map(|step| step_destination(&self.asked, &self.input, path, [step, count]))
            })
            .collect()
    }

    /// What the settings say, within their own window unless an `other` is given.
    fn given(
        asked: &Asked,
        other: Option<Window>,
        findings: &mut Vec<Finding>,
    ) -> Result<(Input, Pose, Model, Method), Error> {
        let Asked {
            request,
            scan,
            settings,
            ..
        } = asked;
        let mut input = Input::new(request, scan, settings, other)?;
        input
            .files
            .extend(asked.others.iter().flat_map(|scan| scan.files.clone()));
        input.check_flats(&request.explicit)?;
        let pose = Pose::new(
            given_scanner(settings, Some(scan), input.window.clone(), findings)?,
            settings,
        )?;
        let model = given_model(settings, &pose, findings)?;
        let method = given_method(request, settings, model.clone(), &pose.geometry)?;
        Ok((input, pose, model, method))
    }

    pub fn new(request: &Request, findings: &mut Vec<Finding>) -> Result<Self, Error> {
        check_start(request)?;
        let asked = asked(request, findings)?;
        let (request, settings) = (&asked.request, &asked.settings);
        let (mut needed_rows, mut found) = (None, Vec::new());
        let mut given = Self::given(&asked, None, &mut found)?;
        if let Some(focus) = focus(settings, &given.0, &given.1, &given.3)? {
            found.clear();
            (given, needed_rows) = (
                Self::given(&asked, Some(focus.window), &mut found)?,
                Some(focus.needed),
            );
        }
        findings.append(&mut found);
        let (input, pose, model, method) = given;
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
        if (request.explicit.halves == Some(true) && output.is_none())
            || (asked.given.halves == Some(true) && pose.geometry.views().len() < 2)
        {
            return bad_settings(
                "--halves needs an output file and two views or more; name one, or leave it out",
            );
        }
        let steps = Steps::new(settings, input.window.shape[0])?;
        let destination = match (output, steps) {
            (Some(path), Some(steps)) if has(path, STEP) => {
                Some(step_destination(&asked, &input, path, [0, steps.count()])?)
            }
            (Some(path), None) if has(path, STEP) => {
                return bad_settings(
                    "{step} in the output needs --time-steps; give that, or another name",
                );
            }
            (Some(path), steps) => Some(
                destination(request, &asked.given, path, &input.files)?
                    .with_steps(steps.map(|steps| steps.count()))?,
            ),
            (None, _) => None,
        };
        check_same_job(&asked, destination.as_ref(), request.cluster)?;
        let resources = Resources::new(
            settings.threads,
            settings.memory.map(|bytes| bytes.0),
            request.cluster,
        );
        Ok(Self {
            asked,
            input,
            needed_rows,
            pose,
            model,
            method,
            destination,
            resources,
        })
    }

    pub fn request(&self) -> &Request {
        &self.asked.request
    }

    pub fn cluster(&self) -> Cluster {
        self.asked.request.cluster
    }

    /// What is `None` here is open.
    pub fn settings(&self) -> &Settings {
        &self.asked.settings
    }

    pub fn has_report(&self) -> bool {
        self.asked.given.report == Some(true)
    }
}
