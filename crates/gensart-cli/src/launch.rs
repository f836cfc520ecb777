//! Whether this process is one of several that `mpirun` or `srun` started.

use gensart::Cluster;

/// Whether a launcher says that it has started more than one process.
fn is_one_of_many() -> bool {
    let many = |name: &str| {
        std::env::var(name)
            .ok()
            .and_then(|size| size.parse::<usize>().ok())
            .is_some_and(|size| size > 1)
    };
    many("OMPI_COMM_WORLD_SIZE")
        || many("PMI_SIZE")
        || (many("SLURM_STEP_NUM_TASKS") && std::env::var_os("PMIX_RANK").is_some())
}

/// Runs `work`, which gives the exit code. A failure in one process ends all.
#[cfg(feature = "mpi")]
pub fn launched(work: impl FnOnce(Cluster) -> u8) -> u8 {
    let Some(mpi) = is_one_of_many().then(gensart::Mpi::start).flatten() else {
        return work(Cluster::default());
    };
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(mpi.cluster()))) {
        Ok(0) => 0,
        failed => mpi.abort(failed.unwrap_or(1).into()),
    }
}

/// Runs `work`, which gives the exit code.
#[cfg(not(feature = "mpi"))]
pub fn launched(work: impl FnOnce(Cluster) -> u8) -> u8 {
    if is_one_of_many() {
        crate::print::complain(
            "error",
            "this build has no MPI, so each process would do the whole job; build with `--features mpi`, or start one process",
        );
        return 2;
    }
    work(Cluster::default())
}
