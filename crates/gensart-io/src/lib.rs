//! The files of tomography: scans in HDF5 (Data Exchange, NeXus), TIFF, PNG, BMP, FITS, MRC and NumPy, the folders of lab
//! scanners, text tables as people save them, volumes, and previews.
//!
//! Opening a file reads and checks only its header. Frames are read on demand through a [`Stack`].
//!
//! ```
//! use gensart_io::{ArrayWriter, Scan};
//! use gensart_io::ndarray::Array3;
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("volume.mrc");
//! let writer = ArrayWriter::create(&path, [2, 3, 4], Some(0.01))?;
//! writer.write(0, Array3::ones([2, 3, 4]).view())?;
//! writer.finish()?.commit()?;
//!
//! let scan = Scan::open(&path)?;
//! assert_eq!(scan.frames.to_array()?.sum(), 24.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bmp;
mod error;
mod fits;
#[cfg(feature = "hdf5")]
mod hdf5;
mod mrc;
mod npy;
mod open;
mod picture;
mod png_frame;
mod raw;
mod scan;
mod scanners;
mod series;
mod stack;
mod sync;
mod text;
#[cfg(feature = "tiff")]
mod tiff;
mod tilt_series;
#[cfg(feature = "txrm")]
mod txrm;
mod units;
mod version_1;
mod write;

pub use error::Error;
pub use ndarray;
pub use picture::Picture;
#[doc(hidden)]
pub use picture::{bare_png, grey_window, percentiles, round_length, three_digits};
#[doc(hidden)]
pub use scan::Conventions;
pub use scan::{Calibration, Datasets, Scan};
pub use stack::{Frames, Region, Stack};
pub use text::{
    Angles, Distortion, read_angles, read_attenuation, read_distortion, read_shifts, read_spectrum,
    read_text, read_vectors, read_weights,
};
#[doc(hidden)]
pub use version_1::{open_as_version_1, reading_differences};
pub use write::{ArrayWriter, Export, Levels, PendingFile, PendingVolume};
