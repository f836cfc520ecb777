use std::path::{Path, PathBuf};

use crate::Stack;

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
    /// For each flat, the number of views that were taken before it, if the file says.
    pub flat_places: Option<Vec<usize>>,
    /// The views' exposure over that of the flats, where the file states both and they differ.
    pub flat_scale: Option<f64>,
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
            flat_places: None,
            flat_scale: None,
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
}
