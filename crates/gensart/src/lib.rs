//! Tomographic reconstruction by generalized SART, from a scan's files to a volume.
//!
//! A [`Job`] reads a scan, decides what its [`Settings`] leave open, and becomes a [`Plan`], which runs.
//! Both tell what they assumed, corrected or found suspect as [`Finding`]s.
//!
//! ```
//! use gensart::geom::{Orbit, Phantom, even_angles};
//! use gensart::{Job, Settings};
//!
//! let geometry = Orbit::parallel(4, 64).center(33.0).geometry(&even_angles(90, 180.0))?;
//! let scan = Phantom::shepp_logan(&geometry.default_grid()?).project(&geometry, 2);
//!
//! let mut settings = Settings::default();
//! settings.angles = Some("0..180".parse()?);
//! let plan = Job::from_frames(scan, settings).plan()?;
//! println!("{plan}");
//! let volume = plan.run()?.volume.expect("no output file was named");
//! assert_eq!(volume.shape(), [4, 64, 64]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The layers are crates of their own, and are re-exported here. The features `hdf5`, `tiff`, `txrm` and `zarr`
//! (on by default) add those formats, and `mpi` lets processes share a job.

mod asked;
mod batch;
mod cause;
mod chain;
mod checkpoint;
mod cluster;
mod corrections;
mod demo;
mod describe;
mod domain;
mod error;
mod execution;
mod finding;
mod frames;
mod header;
mod identity;
mod job;
mod legacy;
mod machine;
mod method;
mod output;
mod own;
mod plan;
mod pose;
mod problem;
mod record;
mod report;
mod request;
mod run;
mod series;
pub mod settings;
mod simulate;
mod slabs;
mod stages;
mod steps;
mod summary;
mod threads;
mod variation;
mod words;

pub use batch::Batch;
pub use cluster::Cluster;
#[cfg(feature = "mpi")]
pub use cluster::Mpi;
#[doc(hidden)]
pub use demo::{demo, demo_in_full};
pub use error::Error;
pub use finding::{Finding, FindingKind, Severity};
pub use gensart_core as solver;
pub use gensart_denoise as denoise;
pub use gensart_estimate as estimate;
pub use gensart_geom as geom;
pub use gensart_io as io;
pub use gensart_physics as physics;
pub use gensart_prep as prep;
pub use gensart_proj as proj;
pub use gensart_prox as prox;
pub use job::Job;
pub use ndarray;
pub use plan::Plan;
pub use report::Report;
pub use run::Outcome;
pub use settings::Settings;
pub use simulate::{PhantomKind, SimulatedFiles, SimulatedScan, Simulation};
pub use summary::{Status, Summary};
pub use variation::{Comparison, Variation};
