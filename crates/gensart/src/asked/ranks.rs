//! Checks that the processes which share a job were given the same one.

use std::hash::{BuildHasher, RandomState};

use gensart_io::PendingFile;
use xxhash_rust::xxh3::xxh3_64;

use super::layers::Asked;
use crate::cluster::Cluster;
use crate::error::{Error, bad_data, bad_settings};
use crate::output::Destination;
use crate::request::Request;

/// What needs no message, and so comes before the first.
pub(crate) fn check_start(request: &Request) -> Result<(), Error> {
    match request.cluster {
        cluster if cluster.size() == 1 => Ok(()),
        cluster if !cluster.any_thread => bad_data(
            "this MPI library does not grant MPI_THREAD_SERIALIZED; use a build of it with threads, or start one process",
        ),
        _ if request.output.is_none() => {
            bad_settings("a job that processes share needs an output file")
        }
        _ => Ok(()),
    }
}

/// Whether this process sees the file that the first one writes. The paths may differ, as mounts do.
fn sees_output(destination: &Destination, cluster: Cluster) -> Result<bool, Error> {
    let token = cluster.broadcast(&RandomState::new().hash_one(0).to_le_bytes());
    let written = (cluster.rank() == 0)
        .then(|| PendingFile::with_bytes(&destination.volume, &token))
        .transpose()?;
    cluster.any(true);
    let seen = std::fs::read(PendingFile::temporary_path(&destination.volume));
    cluster.any(true);
    drop(written);
    Ok(seen.is_ok_and(|bytes| bytes == token))
}

pub(crate) fn check_same_job(
    Asked {
        settings,
        scan_hash,
        ..
    }: &Asked,
    destination: Option<&Destination>,
    cluster: Cluster,
) -> Result<(), Error> {
    let Some(destination) = destination.filter(|_| cluster.size() > 1) else {
        return Ok(());
    };
    let text = format!(
        "{} {}",
        settings.fingerprint(),
        settings.checkpoint.is_some()
    );
    if let Some(rank) = cluster.dissenter(xxh3_64(scan_hash.as_bytes())) {
        return bad_data(format!(
            "rank {rank} reads another scan than rank 0; give all ranks the same one"
        ));
    }
    if let Some(rank) = cluster.dissenter(xxh3_64(text.as_bytes())) {
        return bad_settings(format!(
            "rank {rank} has other settings than rank 0; give all ranks the same command"
        ));
    }
    if let Some(rank) = cluster.dissenter(sees_output(destination, cluster)?.into()) {
        return bad_data(format!(
            "rank {rank} does not see the output of rank 0; give all ranks the same one, on a shared file system"
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_mpi_without_threads_is_refused() {
        let request = Request {
            cluster: Cluster::funnelled(),
            output: Some("v.h5".into()),
            ..Request::default()
        };
        assert!(
            check_start(&request)
                .unwrap_err()
                .to_string()
                .contains("MPI_THREAD_SERIALIZED")
        );
    }
}
