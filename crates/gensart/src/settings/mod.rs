//! The one set of settings behind the flags, the settings file and Python's keywords.

mod file;
mod rules;
mod values;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
pub(crate) use values::choice;
pub use values::{
    Auto, Axis, Beam, Bytes, Center, Counts, Detector, Fidelity, Image, Materials, Method, Model,
    Numbers, Order, Response, Rows, Signal, Support,
};

/// What a job should do. Whatever is `None` comes from the scan's metadata, the data or a default.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[cfg_attr(feature = "clap", derive(clap::Args), command(about = None, long_about = None))]
#[non_exhaustive]
pub struct Settings {
    /// The scan, where a settings file names it
    #[cfg_attr(feature = "clap", arg(skip))]
    pub scan: Option<PathBuf>,
    /// The views' angles in degrees: a file, a list, or equal steps without or with the end
    #[cfg_attr(
        feature = "clap",
        arg(
            long,
            help_heading = "Scan",
            value_name = "FILE|A..B|A..=B",
            allow_hyphen_values = true
        )
    )]
    pub angles: Option<Numbers>,
    /// The angles are in radians
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Scan", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true))]
    pub radians: Option<bool>,
    /// Frames of the open beam, or its level
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "FILE|NUMBER")
    )]
    pub flat: Option<Image>,
    /// Frames without a beam, or their level
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "FILE|NUMBER")
    )]
    pub dark: Option<Image>,
    /// What the frames hold (default: transmission if there is a flat or a nonlinear model, else line-integrals)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Scan"))]
    pub signal: Option<Signal>,
    /// Use only these detector rows
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "A..B")
    )]
    pub rows: Option<Rows>,
    /// Average N x N pixels
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Scan", value_name = "N"))]
    pub bin: Option<usize>,
    /// How the rotation axis lies in the frames (default: vertical)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Scan"))]
    pub axis: Option<Axis>,
    /// The order of the file's axes, if it is not view,row,column
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "ORDER")
    )]
    pub axes: Option<String>,
    /// A weight or sensitivity for each pixel of a frame, or of the whole scan
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "FILE")
    )]
    pub weights: Option<PathBuf>,
    /// The variance of each corrected pixel, likewise
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "FILE")
    )]
    pub variances: Option<PathBuf>,
    /// Scale each view so that this many columns at either edge, which see only air, have no attenuation
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Scan", value_name = "COLUMNS")
    )]
    pub air: Option<usize>,
    /// Suppress rings from miscalibrated pixels
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Scan", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true))]
    pub rings: Option<bool>,

    /// The frames
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "HDF5 datasets", value_name = "PATH")
    )]
    pub data_path: Option<String>,
    /// The flats
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "HDF5 datasets", value_name = "PATH")
    )]
    pub flat_path: Option<String>,
    /// The darks
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "HDF5 datasets", value_name = "PATH")
    )]
    pub dark_path: Option<String>,
    /// The angles
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "HDF5 datasets", value_name = "PATH")
    )]
    pub angles_path: Option<String>,
    /// The image keys: 0 view, 1 flat, 2 dark, 3 invalid
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "HDF5 datasets", value_name = "PATH")
    )]
    pub keys_path: Option<String>,

    /// The column onto which the axis projects, before binning (default: auto)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Geometry", value_name = "auto|middle|COLUMN")
    )]
    pub center: Option<Center>,
    /// The width of a detector pixel, before binning
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Geometry", value_name = "MM")
    )]
    pub pixel_size: Option<f64>,
    /// From the source to the axis; makes it a fan or cone beam
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Geometry", value_name = "MM")
    )]
    pub source_distance: Option<f64>,
    /// From the axis to the detector
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Geometry", value_name = "MM")
    )]
    pub detector_distance: Option<f64>,
    /// The detector's shape (default: flat)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Geometry"))]
    pub detector: Option<Detector>,
    /// The rise of a helix in one turn
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Geometry", value_name = "MM")
    )]
    pub pitch: Option<f64>,
    /// Laminography: the beam's angle to the plane of rotation
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Geometry", value_name = "DEGREES")
    )]
    pub tilt: Option<f64>,
    /// Any views, as ASTRA's 12 numbers on each line
    #[cfg_attr(
        feature = "clap",
        arg(
            long,
            help_heading = "Geometry",
            value_name = "FILE",
            allow_hyphen_values = true
        )
    )]
    pub vectors: Option<Numbers>,
    /// The beam that the vectors describe
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Geometry"))]
    pub beam: Option<Beam>,

    /// The volume's size in voxels (default: as wide and as high as the detector)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Grid", value_name = "X,Y,Z")
    )]
    pub size: Option<Counts<3>>,
    /// The width of a voxel (default: the pixel over the magnification)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Grid", value_name = "MM"))]
    pub voxel_size: Option<f64>,
    /// The voxels that may differ from zero (default: cylinder)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Grid", value_name = "cylinder|box|ball|FILE")
    )]
    pub support: Option<Support>,
    /// Voxels added on each side while solving, for an object larger than the volume (default: auto)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Grid", value_name = "auto|X,Y,Z")
    )]
    pub pad: Option<Auto<Counts<3>>>,
    /// The volume to start from
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Grid", value_name = "FILE")
    )]
    pub initial: Option<PathBuf>,

    /// The algorithm (default: gensart)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method"))]
    pub method: Option<Method>,
    /// The data term (default: l2)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method"))]
    pub fidelity: Option<Fidelity>,
    /// The residual from which huber and student-t see an outlier (default: from the data)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub nu: Option<f64>,
    /// The regularisation; larger is smoother (default: auto)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Method", value_name = "auto|X")
    )]
    pub alpha: Option<Auto<f64>>,
    /// Move alpha to this value, by equal ratios from step to step
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub final_alpha: Option<f64>,
    /// The share of the gradient in each step's penalty, from 0 to 1 (default: 0)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub gamma: Option<f64>,
    /// Penalise each step by its L^R norm, in a parallel beam
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "R"))]
    pub power: Option<f64>,
    /// How readily each voxel changes
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Method", value_name = "FILE")
    )]
    pub voxel_weights: Option<PathBuf>,
    /// A factor on each voxel when it is projected
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Method", value_name = "FILE")
    )]
    pub projector_weights: Option<PathBuf>,
    /// A volume that every step is drawn towards
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Method", value_name = "FILE")
    )]
    pub reference: Option<PathBuf>,
    /// How strongly, on alpha's scale
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub reference_alpha: Option<f64>,
    /// The weight of total variation, on any scale of data; start from 0.05 with 20 passes
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub tv: Option<f64>,
    /// The most views between two TV steps (default: a twelfth of the views and at least 16, or an eighth of fewer than 48)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Method", value_name = "VIEWS")
    )]
    pub tv_every: Option<usize>,
    /// Passes over the views (default: 2; for tikhonov and spdhg at most 200)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "N"))]
    pub passes: Option<usize>,
    /// The accuracy of an inner iteration, or the change in a pass at which tikhonov and spdhg stop
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub tolerance: Option<f64>,
    /// The order of the views (default: multilevel)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method"))]
    pub order: Option<Order>,
    /// The seed of a random order, of spdhg, or of a simulation (default: 0)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "N"))]
    pub seed: Option<u64>,
    /// The step size of classical SART (default: 0.5)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub relaxation: Option<f64>,
    /// The least value of a voxel
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub min: Option<f64>,
    /// The greatest value of a voxel
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Method", value_name = "X"))]
    pub max: Option<f64>,

    /// How the images are formed (default: linear)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Model"))]
    pub model: Option<Model>,
    /// xpct: pixel^2 / (wavelength * distance), before binning
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Model", value_name = "X"))]
    pub fresnel_number: Option<f64>,
    /// xpct: the photon energy, from which with the distances the Fresnel number follows
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Model", value_name = "KEV")
    )]
    pub energy: Option<f64>,
    /// xpct: the ratio of absorption to phase shift (default: 0)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Model", value_name = "X"))]
    pub beta_delta: Option<f64>,
    /// polychromatic: energies and photons
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Model", value_name = "FILE")
    )]
    pub spectrum: Option<PathBuf>,
    /// polychromatic: what the detector measures (default: counting)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Model"))]
    pub response: Option<Response>,
    /// polychromatic: what the object is made of
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Model", value_name = "NAME,...|FILE")
    )]
    pub materials: Option<Materials>,
    /// polychromatic: the energy at which the volume is given (default: the spectrum's mean)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Model", value_name = "KEV")
    )]
    pub reference_energy: Option<f64>,

    /// Threads (default: all processors)
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Run", value_name = "N"))]
    pub threads: Option<usize>,
    /// The memory that a process may use, such as 8G (default: most of what is free)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Run", value_name = "BYTES")
    )]
    pub memory: Option<Bytes>,
    /// Save the progress here, and resume from here
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Run", value_name = "FILE"))]
    pub checkpoint: Option<PathBuf>,
    /// The time between two checkpoints (default: 600)
    #[cfg_attr(
        feature = "clap",
        arg(long, help_heading = "Run", value_name = "SECONDS")
    )]
    pub checkpoint_every: Option<f64>,
    /// Replace existing outputs
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Run", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true))]
    pub force: Option<bool>,
    /// Print only warnings and errors
    #[cfg_attr(feature = "clap", arg(long, help_heading = "Run", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true))]
    pub quiet: Option<bool>,
}
