//! The problems of a time series. The frames, the pose, the corrections and the method are decided once. Each step gets its own
//! domain and execution only when its turn comes, so the number of steps does not enter the memory.

use std::sync::Mutex;

use crate::asked::settings_hash;
use crate::error::Error;
use crate::finding::Finding;
use crate::header::Header;
use crate::output::Destination;
use crate::problem::Problem;
use crate::settings::{Auto, Counts, ViewList};
use crate::stages::Stages;
use crate::steps::Steps;
use crate::threads::{self, lock};
use crate::{domain, execution};

pub(crate) struct Series {
    header: Header,
    stages: Mutex<Stages>,
    steps: Steps,
    /// Where each step has files of its own.
    destinations: Vec<Destination>,
}

impl Series {
    /// From the `stages` of the first step.
    pub fn new(mut header: Header, stages: Stages, steps: Steps) -> Result<Self, Error> {
        let destinations = header.step_destinations(steps.count())?;
        let pad = &mut header.asked.settings.pad;
        *pad = pad.or(Some(Auto::Value(Counts(stages.domain.pad))));
        Ok(Self {
            header,
            stages: stages.into(),
            steps,
            destinations,
        })
    }

    pub fn count(&self) -> usize {
        self.steps.count()
    }

    pub fn destinations(&self) -> &[Destination] {
        &self.destinations
    }

    /// Whether all steps go into one file, or into one array.
    pub fn is_joined(&self) -> bool {
        self.destinations.is_empty()
    }

    /// The problem of a `step`. `findings` are the plan's.
    pub fn problem(&self, step: usize, findings: &[Finding]) -> Result<Problem, Error> {
        let (header, threads) = (&self.header, self.header.resources.threads);
        let mut problem = threads::pool(0..threads, threads)?.install(|| {
            let stages = &mut *lock(&self.stages);
            let views = stages.frames.views.among(self.steps.views(step));
            stages.domain = domain::domain(
                header,
                &views,
                &stages.located.pose,
                &stages.corrections,
                &mut Vec::new(),
            )?;
            stages.execution = execution::execution(
                header,
                &stages.corrections,
                &stages.domain,
                &stages.fitted,
                &mut Vec::new(),
            )?;
            Problem::new(header, stages, findings)
        })?;
        if let Some(destination) = self.destinations.get(step) {
            // Its settings file repeats this step alone.
            let record = &mut problem.record;
            (record.views, record.time_steps) = (Some(ViewList::of(self.steps.views(step))), None);
            record.history.settings_hash = Some(settings_hash(record));
            problem.destination = Some(destination.clone());
        }
        Ok(problem)
    }
}
