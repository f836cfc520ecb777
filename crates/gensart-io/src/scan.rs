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
    /// Whether the frames are one distance of an array with four axes.
    #[doc(hidden)]
    pub is_one_distance: bool,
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
    /// Where the files say that the axis and the object are.
    pub calibration: Calibration,
    /// Whether this is an electron microscope's tilt series, whose volume takes IMOD's hand.
    #[doc(hidden)]
    pub is_tilt_series: bool,
    /// The angle from the stored frames' columns to the tilt axis, as IMOD counts it.
    #[doc(hidden)]
    pub tilt_axis: Option<f64>,
    /// A tilt series as the files beside it turn and align it.
    pub aligned: Option<Box<Scan>>,
    /// The frames that a numbered series lacks, in words.
    pub gaps: Option<String>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
    /// What the file states but is not applied, and may make the volume wrong.
    pub warnings: Vec<String>,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

/// How a scanner departs from the nominal circle, as its files state. Pixel centres are whole numbers.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The column at which the axis crosses the middle row.
    pub center: Option<f64>,
    /// The axis's lean in the detector's plane. If it is positive, the axis goes to lower columns in higher rows.
    pub roll: Option<f64>,
    /// Its lean along the beam. If it is positive, the axis comes nearer to the detector in higher rows.
    pub tilt: Option<f64>,
    /// The row that is level with the source.
    pub source_row: Option<f64>,
    /// The source's rise towards higher rows in one turn.
    pub pitch: Option<f64>,
    /// The pitch in rows, where the files state it so. It then follows the pixel's size.
    #[doc(hidden)]
    pub rows_per_turn: Option<f64>,
    /// Whether the object's side near the source moves to higher columns as the angles grow.
    pub reversed: bool,
    /// The object's shift in each frame, in `[columns, rows]`.
    pub shifts: Option<Vec<[f64; 2]>>,
    /// Whether the scanner seems to have taken those shifts out of the frames.
    pub shifts_are_undone: bool,
}

/// The rules by which files are read.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Conventions {
    /// As their makers mean them.
    #[default]
    Current,
    /// As the release that wrote settings of version 2 read them. What this gives must never change.
    OfVersion2,
}

impl Conventions {
    pub(crate) fn are_current(self) -> bool {
        self == Self::Current
    }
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
            is_one_distance: false,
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
            calibration: Calibration::default(),
            is_tilt_series: false,
            tilt_axis: None,
            aligned: None,
            gaps: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            files: Vec::new(),
        }
    }
}
