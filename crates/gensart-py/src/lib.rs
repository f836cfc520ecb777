//! The native half of the Python package. It only converts; `python/gensart` holds the interface.

mod convert;
mod geometry;
mod job;
mod own;

#[pyo3::pymodule(name = "_native")]
mod native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::geometry::{Geometry, Phantom, Projector};
    #[pymodule_export]
    use crate::job::{compare, find_center, info, read_scan, reconstruct, reconstruct_many};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command line, and returns its exit code.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| gensart_cli::main(arguments))
    }
}
