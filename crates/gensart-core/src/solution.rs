//! The result of a run.

use gensart_proj::Volume;

/// Why a solver stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// All planned passes were taken.
    Completed,
    /// The tolerance was met.
    Converged,
    /// The observer broke before the last step.
    Interrupted,
}

impl Stop {
    /// For a run without a tolerance that took `steps` of those `planned`.
    pub(crate) fn after(steps: usize, planned: usize) -> Self {
        if steps < planned {
            Self::Interrupted
        } else {
            Self::Completed
        }
    }
}

/// A reconstructed volume, and how its run ended.
#[derive(Debug)]
pub struct Solution {
    pub(crate) volume: Volume,
    pub(crate) stop: Stop,
    pub(crate) steps: usize,
    pub(crate) capped_steps: usize,
}

impl Solution {
    /// The volume.
    pub fn volume(&self) -> &Volume {
        &self.volume
    }

    /// Takes the volume.
    pub fn into_volume(self) -> Volume {
        self.volume
    }

    /// Why the solver stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The steps done, as [`Progress::step`](crate::Progress::step) counts them. Those before a resume are included.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The steps of this run whose Sobolev or Newton iteration hit its cap before it met the tolerance.
    pub fn capped_steps(&self) -> usize {
        self.capped_steps
    }
}
