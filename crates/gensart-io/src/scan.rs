use std::path::{Path, PathBuf};

use crate::raw::bytes_at;
use crate::{Error, Stack, mrc, nikon, npy, series};

/// What a file holds. Angles are in degrees, lengths in mm and energies in keV.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scan {
    /// The format, in words.
    pub format: String,
    /// The views, as the file orders their pixels. Flats and darks are not among them.
    pub frames: Stack,
    /// Whether the file is one two-dimensional image, which may be a sinogram. It is then one frame.
    pub is_image: bool,
    /// Frames of the open beam.
    pub flat: Option<Stack>,
    /// Frames without a beam.
    pub dark: Option<Stack>,
    /// The views' angles.
    pub angles: Option<Vec<f64>>,
    /// Whether the file states their unit.
    pub angles_have_unit: bool,
    /// Why angles that the file refers to could not be read.
    pub angle_problem: Option<String>,
    /// Whether the format leaves open which way the object turns.
    pub sense_is_unsure: bool,
    /// A pixel's width and height.
    pub pixel_size: Option<[f64; 2]>,
    /// From a point source to the axis.
    pub source_distance: Option<f64>,
    /// From the axis to the detector.
    pub detector_distance: Option<f64>,
    /// The photon energy.
    pub energy: Option<f64>,
    /// The frames that a numbered series lacks, in words.
    pub gaps: Option<String>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
    /// What the file states but is not applied, and may make the volume wrong.
    pub warnings: Vec<String>,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

/// Paths within an HDF5 file, for layouts that are not recognised. Any that is given wins.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datasets {
    /// The frames.
    pub data: Option<String>,
    /// The flats.
    pub flat: Option<String>,
    /// The darks.
    pub dark: Option<String>,
    /// The angles.
    pub angles: Option<String>,
    /// NeXus image keys: 0 view, 1 flat, 2 dark, 3 invalid.
    pub keys: Option<String>,
}

impl Scan {
    pub(crate) fn new(format: &str, path: &Path, frames: Stack) -> Self {
        Self {
            format: format.into(),
            files: vec![path.into()],
            ..Self::from_frames(frames)
        }
    }

    /// Frames about which nothing else is known.
    pub fn from_frames(frames: Stack) -> Self {
        Self {
            format: "array".into(),
            frames,
            is_image: false,
            flat: None,
            dark: None,
            angles: None,
            angles_have_unit: false,
            angle_problem: None,
            sense_is_unsure: false,
            pixel_size: None,
            source_distance: None,
            detector_distance: None,
            energy: None,
            gaps: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            files: Vec::new(),
        }
    }

    /// Opens a file, a folder of TIFFs, or a pattern such as `scan/p_*.tif`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &Datasets::default())
    }

    /// As [`Scan::open`], with paths within an HDF5 file.
    pub fn open_with(path: impl AsRef<Path>, datasets: &Datasets) -> Result<Self, Error> {
        let path = path.as_ref();
        if path.is_dir() {
            let mut files = series::list(path)?;
            if let [settings] = &files
                .iter()
                .filter(|file| extension(file) == "xtekct")
                .collect::<Vec<_>>()[..]
            {
                return open_file(settings, datasets);
            }
            files.retain(|file| series::is_tiff(file));
            series::open_folder(path, files, datasets)
        } else if !path.exists() && path.to_string_lossy().contains(['*', '?', '[']) {
            series::open(path, series::matching(path)?, datasets)
        } else {
            open_file(path, datasets)
        }
    }
}

pub(crate) fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// Goes by the first bytes where the format has a signature, and else by the extension.
pub(crate) fn open_file(path: &Path, datasets: &Datasets) -> Result<Scan, Error> {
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
        #[cfg(feature = "tiff")]
        _ if tiff => crate::tiff::open(path),
        #[cfg(not(feature = "tiff"))]
        _ if tiff => Err(Error::content(
            path,
            "this build reads no TIFF; enable the feature `tiff`",
        )),
        "xtekct" => nikon::open(path),
        "mrc" | "mrcs" | "st" | "ali" | "preali" | "rec" => mrc::open(path),
        _ if start.get(208..211) == Some(b"MAP") => mrc::open(path),
        "npy" | "tif" | "tiff" => Err(Error::damaged(
            path,
            format!("it does not begin as a .{extension} file does"),
        )),
        _ => Err(Error::content(
            path,
            "the format is not known; give HDF5, TIFF, MRC, .npy or .xtekct",
        )),
    }
}
