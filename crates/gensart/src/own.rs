//! The parts of a method that a user has written.

use std::fmt;
use std::sync::Arc;

use gensart_core::Prior;
use gensart_physics::ImageFormation;
use gensart_prox::DataTerm;

use crate::error::{Error, bad_settings};
use crate::settings::{OwnPart, OwnParts, Settings};

/// Makes a model for frames of `[rows, columns]`.
pub(crate) type Formation = dyn Fn([usize; 2]) -> Box<dyn ImageFormation> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Own {
    pub term: Option<Arc<dyn DataTerm>>,
    pub formation: Option<Arc<Formation>>,
    pub prior: Option<Arc<dyn Prior>>,
}

// Released types hold these parts, and were unwind-safe without them. A run that panics keeps nothing of a part's state.
impl std::panic::UnwindSafe for Own {}
impl std::panic::RefUnwindSafe for Own {}

impl Own {
    /// As the settings name them.
    pub fn parts(&self) -> Option<OwnParts> {
        let all = [
            (OwnPart::DataTerm, self.term.is_some()),
            (OwnPart::ImageFormation, self.formation.is_some()),
            (OwnPart::Prior, self.prior.is_some()),
        ];
        let parts = Vec::from_iter(all.into_iter().filter(|part| part.1).map(|part| part.0));
        (!parts.is_empty()).then_some(OwnParts(parts))
    }

    /// Fails if the `named` settings were made with a part that is not here.
    pub fn check_named(&self, named: &Settings) -> Result<(), Error> {
        let here = self.parts().unwrap_or_default();
        let mut needed = named.own.iter().flat_map(OwnParts::as_slice);
        let (what, how) = match needed.find(|part| !here.0.contains(part)) {
            None => return Ok(()),
            Some(OwnPart::DataTerm) => ("data term", "as fidelity= in Python or by Job::data_term"),
            Some(OwnPart::ImageFormation) => {
                ("model of image formation", "by Job::image_formation")
            }
            Some(OwnPart::Prior) => ("prior", "as prior= in Python or by Job::prior"),
        };
        bad_settings(format!(
            "these settings were made with a user's own {what}, which they do not hold; give it again {how}, or give --own none to run without it"
        ))
    }

    /// Fails if the `settings` ask for what does not go with these parts, on so many `ranks`.
    pub fn check_use(&self, settings: &Settings, ranks: usize) -> Result<(), Error> {
        let method = settings.method_or_default();
        if self.parts().is_some() && method != crate::settings::Method::Gensart {
            bad_settings(format!(
                "--method {method} takes no data term, model or prior of your own; leave it out"
            ))
        } else if self.prior.is_some() && ranks > 1 {
            bad_settings("a prior of your own cannot be shared between ranks; run one process")
        } else if self.term.is_some() && self.formation.is_some() {
            bad_settings(
                "a model of image formation is fitted by least squares; leave out the data term",
            )
        } else {
            Ok(())
        }
    }
}

impl fmt::Debug for Own {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parts().fmt(f)
    }
}
