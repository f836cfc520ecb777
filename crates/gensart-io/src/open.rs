//! Picks the reader for a path.

use std::path::Path;

use crate::raw::{bytes_at, extension};
use crate::{Datasets, Error, Scan, mrc, nikon, npy, png_frame, series};

impl Scan {
    /// Opens a file, a folder of TIFFs or PNGs, or a pattern such as `scan/p_*.tif`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &Datasets::default())
    }

    /// As [`Scan::open`], with paths within an HDF5 file.
    pub fn open_with(path: impl AsRef<Path>, datasets: &Datasets) -> Result<Self, Error> {
        let path = path.as_ref();
        let opener = |file: &Path| open_file(file, datasets);
        if path.is_dir() {
            let mut files = series::list(path)?;
            if let [settings] = &files
                .iter()
                .filter(|file| extension(file) == "xtekct")
                .collect::<Vec<_>>()[..]
            {
                return open_file(settings, datasets);
            }
            series::keep_frames(&mut files);
            series::open_folder(path, files, &opener)
        } else if !path.exists() && path.to_string_lossy().contains(['*', '?', '[']) {
            series::open(path, series::matching(path)?, &opener)
        } else {
            open_file(path, datasets)
        }
    }
}

/// Goes by the first bytes where the format has a signature, and else by the extension.
fn open_file(path: &Path, datasets: &Datasets) -> Result<Scan, Error> {
    let (start, extension) = (bytes_at(path, 0, 256)?, extension(path));
    let tiff = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]
        .iter()
        .any(|magic| start.starts_with(*magic));
    let npy = start.starts_with(npy::MAGIC);
    if start.starts_with(b"\x89HDF")
        || (!tiff && !npy && ["h5", "hdf5", "hdf", "nxs", "nx"].contains(&&*extension))
    {
        #[cfg(feature = "hdf5")]
        return crate::hdf5::open(path, datasets);
        #[cfg(not(feature = "hdf5"))]
        return Err(Error::content(
            path,
            "this build reads no HDF5; enable the feature `hdf5`",
        ));
    }
    if *datasets != Datasets::default() {
        return Err(Error::content(
            path,
            "dataset paths were given, but this is no HDF5 file; leave them out",
        ));
    }
    match &*extension {
        _ if npy => npy::open(path),
        _ if start.starts_with(png_frame::MAGIC) => png_frame::open(path),
        #[cfg(feature = "tiff")]
        _ if tiff => crate::tiff::open(path),
        #[cfg(not(feature = "tiff"))]
        _ if tiff => Err(Error::content(
            path,
            "this build reads no TIFF; enable the feature `tiff`",
        )),
        "xtekct" => nikon::open(path, &|file| open_file(file, datasets)),
        "mrc" | "mrcs" | "st" | "ali" | "preali" | "rec" => mrc::open(path),
        _ if start.get(208..211) == Some(b"MAP") => mrc::open(path),
        "npy" | "png" | "tif" | "tiff" => Err(Error::damaged(
            path,
            format!("it does not begin as a .{extension} file does"),
        )),
        _ => Err(Error::content(
            path,
            "the format is not known; give HDF5, TIFF, PNG, MRC, .npy or .xtekct",
        )),
    }
}
