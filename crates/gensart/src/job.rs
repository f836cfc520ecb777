use std::path::PathBuf;
use std::sync::Arc;

use gensart_core::Prior;
use gensart_io::{Frames, Scan, Stack};
use gensart_physics::ImageFormation;
use gensart_prox::DataTerm;

use crate::cluster::Cluster;
use crate::error::Error;
use crate::plan::Plan;
use crate::request::Request;
use crate::{chain, describe};

use crate::settings::Settings;

/// A scan, and what is to be done with it.
#[derive(Debug, Clone)]
#[must_use]
pub struct Job(pub(crate) Request);

impl Job {
    /// For the scan that `settings.scan`, or a [`config`](Self::config) file, names.
    pub fn new(settings: Settings) -> Self {
        Self(Request {
            explicit: settings,
            ..Request::default()
        })
    }

    /// For a file, a folder or a pattern.
    pub fn from_path(scan: impl Into<PathBuf>, settings: Settings) -> Self {
        Self::new(Settings {
            scan: Some(scan.into()),
            ..settings
        })
    }

    /// For frames `[view, row, column]`, such as an array.
    pub fn from_frames(frames: impl Frames + 'static, settings: Settings) -> Self {
        Self::from_scan(Scan::from_frames(Stack::new(frames)), settings)
    }

    /// For a scan that is open already.
    pub fn from_scan(scan: Scan, settings: Settings) -> Self {
        let mut job = Self::new(settings);
        job.0.scan = Some(scan);
        job
    }

    /// Takes what the settings leave open from this settings file. Its entries may be without effect.
    pub fn config(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.config = Some(path.into());
        self
    }

    /// Takes from this settings file only what its run was asked. All that it decided is decided anew, for this scan.
    pub fn recipe(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.recipe = Some(path.into());
        self
    }

    /// Uses `array` wherever a setting names the file `name`.
    pub fn array(mut self, name: impl Into<PathBuf>, array: Scan) -> Self {
        self.0.arrays.insert(name.into(), array);
        self
    }

    /// Fits the line integrals by this term. Unless it is quadratic, the run warms up as it does for Huber's term.
    /// The settings then say so under `own`, and a job with them needs such a term too.
    pub fn data_term(mut self, term: impl DataTerm + 'static) -> Self {
        self.0.own.term = Some(Arc::new(term));
        self
    }

    /// Fits the normalised intensities by a model, which `make` gives for frames of `[rows, columns]`. Those are
    /// binned, and may be a band of the detector. The automatic alpha takes the model for absorption.
    pub fn image_formation<M: ImageFormation + 'static>(
        mut self,
        make: impl Fn([usize; 2]) -> M + Send + Sync + 'static,
    ) -> Self {
        self.0.own.formation = Some(Arc::new(move |shape| Box::new(make(shape))));
        self
    }

    /// Takes this prior where total variation would be taken. It gets the volume with its padding, or each slab
    /// if the volume is cut.
    pub fn prior(mut self, prior: impl Prior + 'static) -> Self {
        self.0.own.prior = Some(Arc::new(prior));
        self
    }

    /// Writes the volume to this file, with a preview and the settings beside it, in place of returning it.
    pub fn output(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.output = Some(path.into());
        self
    }

    /// Shares the job with other processes. It then needs an [`output`](Self::output) that all can write.
    pub fn cluster(mut self, cluster: Cluster) -> Self {
        self.0.cluster = cluster;
        self
    }

    /// Reads the scan once, decides what was left open, and plans the memory. Nothing is written yet.
    pub fn plan(&self) -> Result<Plan, Error> {
        let mut findings = Vec::new();
        let (problem, series) = chain::problem(&self.0, &mut findings)?;
        Ok(Plan::new(problem, series, findings))
    }

    /// What the scan holds and how it would be read, from its header alone.
    pub fn describe(&self) -> Result<String, Error> {
        describe::describe(&Request {
            cluster: Cluster::default(),
            ..self.0.clone()
        })
    }

    /// The column onto which the axis projects, or an error if the data cannot tell.
    pub fn find_center(&self) -> Result<f64, Error> {
        chain::find_center(&self.0)
    }
}
