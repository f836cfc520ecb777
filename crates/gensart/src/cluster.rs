//! The processes that share a job.

/// This process's place among those that share a job. The default is a process on its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cluster {
    rank: usize,
    size: usize,
    /// Processes on this machine.
    pub(crate) neighbours: usize,
    /// Whether MPI takes calls from any thread, one at a time.
    pub(crate) any_thread: bool,
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            rank: 0,
            size: 1,
            neighbours: 1,
            any_thread: true,
        }
    }
}

impl Cluster {
    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The part of `count` items that falls to this process.
    pub(crate) fn share(&self, count: usize) -> std::ops::Range<usize> {
        count * self.rank / self.size..count * (self.rank + 1) / self.size
    }

    /// Whether any process says yes. It also makes all wait for each other.
    pub(crate) fn any(&self, yes: bool) -> bool {
        let mut votes = [u64::from(yes)];
        self.sum(&mut votes);
        votes[0] > 0
    }

    /// The first process's value.
    pub(crate) fn agree(&self, value: f64) -> f64 {
        let mut values = [if self.rank == 0 { value } else { 0.0 }];
        self.sum(&mut values);
        values[0]
    }

    /// The first process's bytes, out of those that have any.
    pub(crate) fn broadcast(&self, bytes: &[u8]) -> Vec<u8> {
        let mut lengths = vec![0; self.size];
        lengths[self.rank] = bytes.len() as u64;
        self.sum(&mut lengths);
        let sender = lengths.iter().position(|&length| length > 0).unwrap_or(0);
        let mut shared = vec![0; lengths[sender] as usize];
        if sender == self.rank {
            shared.copy_from_slice(bytes);
        }
        self.sum(&mut shared);
        shared
    }

    /// The first process whose value is not that of process 0.
    pub(crate) fn dissenter(&self, value: u64) -> Option<usize> {
        let mut values = vec![0; self.size];
        values[self.rank] = value;
        self.sum(&mut values);
        values.iter().position(|&value| value != values[0])
    }
}

#[cfg(test)]
impl Cluster {
    /// The first of two processes, under an MPI that takes calls from the main thread only.
    pub(crate) fn funnelled() -> Self {
        Self {
            size: 2,
            any_thread: false,
            ..Self::default()
        }
    }
}

#[cfg(not(feature = "mpi"))]
impl Cluster {
    pub(crate) fn sum<T>(&self, _: &mut [T]) {}

    pub(crate) fn shift(&self, _: isize, _: &[f32], _: &mut [f32]) {}
}

#[cfg(feature = "mpi")]
pub use with_mpi::Mpi;

#[cfg(feature = "mpi")]
mod with_mpi {
    use mpi::collective::SystemOperation;
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::*;

    use super::Cluster;

    /// MPI, for as long as this lives.
    pub struct Mpi(mpi::environment::Universe, mpi::Threading);

    impl Mpi {
        /// Starts MPI, unless it has been started.
        pub fn start() -> Option<Self> {
            // Calls come from a solver's thread, one at a time.
            mpi::initialize_with_threading(mpi::Threading::Serialized)
                .map(|(universe, granted)| Self(universe, granted))
        }

        /// All processes. Every one must call this, and then run the same job.
        pub fn cluster(&self) -> Cluster {
            let world = self.0.world();
            Cluster {
                rank: world.rank() as usize,
                size: world.size() as usize,
                neighbours: world.split_shared(0).size() as usize,
                any_thread: self.1 >= mpi::Threading::Serialized,
            }
        }

        /// Ends all processes. One whose job fails must call this, or the others wait for ever.
        pub fn abort(&self, code: i32) -> ! {
            self.0.world().abort(code)
        }
    }

    impl Cluster {
        /// Replaces the values by their sums over all processes.
        pub(crate) fn sum<T: Equivalence + Clone>(&self, values: &mut [T]) {
            for part in values.chunks_mut(1 << 24).filter(|_| self.size > 1) {
                SimpleCommunicator::world().all_reduce_into(
                    &part.to_vec()[..],
                    part,
                    SystemOperation::sum(),
                );
            }
        }

        /// Sends `out` to the process `step` further on, and fills `into` from the one as far back, where they exist.
        pub(crate) fn shift(&self, step: isize, out: &[f32], into: &mut [f32]) {
            let world = SimpleCommunicator::world();
            let at = |step: isize| {
                self.rank
                    .checked_add_signed(step)
                    .filter(|&rank| rank < self.size)
                    .map(|rank| world.process_at_rank(rank as i32))
            };
            match (at(step), at(-step)) {
                (Some(to), Some(from)) => drop(mpi::point_to_point::send_receive_into(
                    out, &to, into, &from,
                )),
                (Some(to), None) => to.send(out),
                (None, Some(from)) => drop(from.receive_into(into)),
                (None, None) => {}
            }
        }
    }
}
