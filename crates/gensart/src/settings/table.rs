//! Every setting: its help, its type, its flag, and when it has an effect.

use std::path::PathBuf;

use super::choices::{
    Axis, Beam, Corners, Detector, Dtype, Fidelity, Filter, Flats, Frames, FresnelPixel, Metadata,
    Method, Model, Order, Projector, Response, Sense, Signal, Start, Surroundings,
};
use super::corrections::{Curve, Cuts, Position, SkippedViews, Smoothing, SourceRow, ValueRange};
#[cfg(feature = "clap")]
use super::declare::Switch;
use super::declare::{Entry, declare_settings};
use super::detector::{Gaps, Scatter};
use super::distances::{FresnelNumbers, Registration, Scans};
use super::history::History;
use super::motion::{Parts, Twist};
use super::own::{OwnPart, OwnParts};
use super::rules::Need::*;
use super::rules::Scope::{Machine, Run};
use super::rules::{ALWAYS, with};
use super::slot::Slot;
use super::time::{TimeSteps, ViewList};
use super::values::{Auto, Bytes, Center, Counts, Image, Materials, Numbers, Rows, Support};

declare_settings! {
    "Scan" {
        /// The views' angles in degrees: a file, a list, or equal steps without or with the end
        angles: Numbers [value_name = "FILE|A..B|A..=B", allow_hyphen_values = true]
            => with(&[Orbit]).simulated().decided();
        /// The angles are in radians
        radians: bool [switch = "true"] => with(&[Orbit]).simulated();
        /// A factor on the angles, for a stage that turned further than they say (default: auto for a file's angles, 1 for typed ones)
        angle_scale: Auto<f64> [value_name = "auto|X"] => with(&[Orbit]).range("from 0.1 to 10", |x| (0.1..=10.0).contains(&x)).decided();
        /// It is added to the angles, and turns the volume
        angle_offset: f64 [value_name = "DEGREES"] => with(&[Orbit]).finite().decided();
        /// How much of what the scan's files state is used (default: auto)
        metadata: Metadata [] => ALWAYS;
        /// Frames of the open beam, or its level
        flat: Image [value_name = "FILE|NUMBER"] => ALWAYS.array();
        /// Frames without a beam, or their level
        dark: Image [value_name = "FILE|NUMBER"] => ALWAYS.array();
        /// A factor on the flats, for views with another exposure (default: auto)
        flat_scale: Auto<f64> [value_name = "auto|X"] => ALWAYS.positive().decided();
        /// For flats from different times (default: interpolate if they differ)
        flats: Flats [] => with(&[NoFlat]).decided();
        /// What the frames hold (default: transmission if there is a flat or a nonlinear model, else line-integrals)
        signal: Signal [] => ALWAYS;
        /// Give only the slices that these detector rows see; the rows around them are read where they matter
        rows: Rows [value_name = "A..B"] => ALWAYS;
        /// Use no row beyond those of --rows, even where their slices depend on others
        crop: bool [switch = "true"] => with(&[SomeRows]);
        /// Views to leave out, such as 0,130..138; `off` does not even check them (default: auto)
        skip_views: SkippedViews [value_name = "auto|none|off|LIST"] => ALWAYS.decided();
        /// Use only these views, such as 0..240
        // `Simulation` has the flag --views, and one command may take both. Ours gives it that name where it is free.
        views: ViewList [id = "picked_views", long = "picked-views", value_name = "LIST"] => ALWAYS;
        /// One volume for each run of so many views, which start STRIDE apart (default: VIEWS); {step} in the output gives each a file
        time_steps: TimeSteps [value_name = "VIEWS[,STRIDE]"] => ALWAYS;
        /// Average N x N pixels
        bin: usize [value_name = "N"] => ALWAYS.positive();
        /// How the rotation axis lies in the frames (default: vertical)
        axis: Axis [] => ALWAYS;
        /// The order of the file's axes, if it is not view,row,column
        axes: String [value_name = "ORDER"] => ALWAYS;
        /// A weight or sensitivity for each view, for each pixel of a frame, or for each of the whole scan
        weights: PathBuf [value_name = "FILE"] => with(&[DataTerm]).array();
        /// The variance of the corrected pixels, likewise
        variances: PathBuf [value_name = "FILE"] => with(&[DataTerm, NotPoisson]).array();
        /// Scale each view so that this many columns at either edge, which see only air, have no attenuation
        air: usize [value_name = "COLUMNS"] => ALWAYS.positive();
        /// Replace pixels that stand out of their row by more than this line integral; 0 replaces none (default: auto)
        despike: Auto<f64> [value_name = "auto|X"] => with(&[NotPoisson]).not_negative().decided();
        /// Corners of the frames that an aperture shades in every view (default: auto)
        corners: Corners [] => with(&[Iteration]).decided();
        /// Pixels that are missing between the detector's chips: so many before each stored column
        gaps: Gaps [value_name = "COLUMN:WIDTH,..."] => ALWAYS;
        /// A lens's radial distortion, as Discorpy writes it
        distortion: PathBuf [value_name = "FILE"] => with(&[Orbit]);
        /// Take off a smooth veil of scattered light, whose brightest part is this share of the open beam (default: none)
        scatter: Scatter [value_name = "none|auto|SHARE"] => with(&[NoHolograms]).range("from 0 to below 1", |x| (0.0..1.0).contains(&x)).decided();
        /// Suppress rings from miscalibrated pixels
        rings: bool [switch = "true"] => ALWAYS;
        /// The widest stripe that is removed, before binning; 0 takes a plain median filter (default: auto)
        ring_width: Auto<f64> [value_name = "auto|PIXELS"] => with(&[Rings]).not_negative().decided();
        /// Undo beam hardening by the curve C1 p + C2 p^2 + C3 p^3 of the line integral p (default: none)
        hardening: Curve [value_name = "none|auto|C1,C2,C3"] => with(&[Linear, NotPoisson]).decided();
    }
    "HDF5 datasets" {
        /// The frames
        data_path: String [value_name = "PATH"] => ALWAYS;
        /// The flats
        flat_path: String [value_name = "PATH"] => with(&[NoFlat]);
        /// The darks
        dark_path: String [value_name = "PATH"] => with(&[NoDark]);
        /// The angles
        angles_path: String [value_name = "PATH"] => with(&[Orbit]).simulated();
        /// The image keys: 0 view, 1 flat, 2 dark, 3 invalid
        keys_path: String [value_name = "PATH"] => ALWAYS;
    }
    "Geometry" {
        /// The column at which the axis crosses the middle row, before binning (default: auto)
        center: Center [value_name = "auto|middle|COLUMN"] => with(&[Orbit]).simulated().decided();
        /// The axis's lean in the detector's plane (default: auto)
        roll: Auto<f64> [value_name = "auto|DEGREES"]
            => with(&[Orbit]).decided().range("from -45 to 45", |x| x.abs() <= 45.0);
        /// The row that is level with the source, before cropping and binning (default: auto)
        source_row: SourceRow [value_name = "auto|middle|ROW"] => with(&[Orbit, PointSource]).decided();
        /// Which way the object turns (default: auto)
        sense: Sense [] => with(&[Orbit]).decided();
        /// Fit these parts of the geometry to the data: range, center, pitch, tilt, yaw, level; or all that the scan has
        refine: Parts [value_name = "NAMES", num_args = 0..=1, default_missing_value = "all"] => with(&[Orbit]);
        /// Fit each view's two shifts and a twist of the sample, and write the shifts beside the volume
        align: bool [switch = "true"] => with(&[Orbit, NoShifts]);
        /// Each view's shift across and along the axis, in pixels before binning
        shifts: Numbers [value_name = "FILE", allow_hyphen_values = true] => with(&[Orbit]).decided();
        /// The sample turns on its mount by DEGREES, over LENGTH views about the VIEW
        twist: Twist [value_name = "DEGREES,VIEW,LENGTH", allow_hyphen_values = true] => with(&[Orbit]).decided();
        /// The width of a detector pixel, before binning
        pixel_size: f64 [value_name = "MM"] => with(&[Orbit]).simulated().positive();
        /// From the source to the axis; makes it a fan or cone beam
        source_distance: f64 [value_name = "MM"] => with(&[Orbit]).simulated().positive();
        /// From the axis to the detector
        detector_distance: f64 [value_name = "MM"] => with(&[Orbit, Propagation]).simulated().finite();
        /// The detector's shape (default: flat)
        detector: Detector [] => with(&[PointSource]).simulated();
        /// The rise of a helix in one turn
        pitch: f64 [value_name = "MM"] => with(&[Orbit]).simulated().finite().decided();
        /// Laminography: the beam's angle to the plane of rotation
        tilt: f64 [value_name = "DEGREES"] => with(&[Orbit]).simulated().finite().decided();
        /// A flat detector's turn about its middle column; its last columns move away from the source
        yaw: f64 [value_name = "DEGREES"]
            => with(&[Orbit, PointSource, FlatDetector]).simulated().range("from -30 to 30", |x| x.abs() <= 30.0).decided();
        /// Any views, as ASTRA's 12 numbers on each line
        vectors: Numbers [value_name = "FILE", allow_hyphen_values = true] => ALWAYS.simulated();
        /// The beam that the vectors describe
        beam: Beam [] => with(&[Vectors]).simulated();
    }
    "Grid" {
        /// The volume's size in voxels (default: as wide and as high as the detector)
        size: Counts<3> [value_name = "X,Y,Z"] => ALWAYS.simulated().positive();
        /// The width of a voxel (default: the pixel over the magnification)
        voxel_size: f64 [value_name = "MM"] => ALWAYS.simulated().positive();
        /// The volume's centre, from the axis at the height that the middle row sees (default: 0,0,0)
        offset: Position [value_name = "X,Y,Z", allow_hyphen_values = true] => ALWAYS;
        /// The voxels that may differ from zero (default: cylinder)
        support: Support [value_name = "cylinder|box|ball|FILE"] => ALWAYS.array();
        /// Voxels added on each side while solving, for an object larger than the volume (default: auto)
        pad: Auto<Counts<3>> [value_name = "auto|X,Y,Z"] => with(&[Paddable]).decided();
        /// How those voxels are solved for (default: auto)
        surroundings: Surroundings [] => with(&[Gensart, Paddable]).decided();
        /// The volume to start from
        initial: PathBuf [value_name = "FILE"] => with(&[Steps]).array();
        /// xpct: what the volume starts from (default: auto)
        start: Start [] => with(&[Holograms, Gensart, NoInitial]).decided();
    }
    "Method" {
        /// The algorithm (default: gensart)
        method: Method [] => ALWAYS;
        /// Choose the weight of total variation by trials, and alpha with it; what is given stays
        tune: bool [switch = "true"] => with(&[Gensart, Linear, Paddable, NoOwn(OwnPart::Prior)]);
        /// Take the noise out by a small network that learns from two halves of this scan, if that predicts other views better
        denoise: bool [switch = "true"] => with(&[Gensart, Linear, Paddable, NoPrior, NoOwn(OwnPart::Prior)]);
        /// The window on the ramp of fbp (default: ramp)
        filter: Filter [] => with(&[Fbp]);
        /// The data term (default: l2, or a robust one if the data hold outliers)
        fidelity: Fidelity [] => with(&[DataTerm, NoOwn(OwnPart::DataTerm)]).decided();
        /// The residual from which huber and student-t see an outlier (default: from the data)
        nu: f64 [value_name = "X"] => with(&[RobustTerm]).positive().decided();
        /// The regularisation; larger is smoother (default: auto)
        alpha: Auto<f64> [value_name = "auto|X"] => with(&[DataTerm]).not_negative().decided();
        /// Move alpha to this value, by equal ratios from step to step
        final_alpha: f64 [value_name = "X"] => with(&[Gensart]).positive();
        /// Blur the frames by so many pixels, across and along the axis (default: auto, unless --alpha or --gamma is given)
        smooth: Smoothing [value_name = "auto|X|ACROSS,ALONG"]
            => with(&[Gensart, Linear, NotPoisson]).range("from 0 to 20", |x| (0.0..=20.0).contains(&x)).decided();
        /// The share of the gradient in each step's penalty, from 0 to 1 (default: 0)
        gamma: f64 [value_name = "X"] => with(&[Gensart]).range("from 0 to 1", |x| (0.0..=1.0).contains(&x)).decided();
        /// Penalise each step by its L^R norm, in a parallel beam
        power: f64 [value_name = "R"] => with(&[Gensart, NoOwn(OwnPart::DataTerm)]).range("at least 1", |r| r >= 1.0);
        /// How readily each voxel changes
        voxel_weights: PathBuf [value_name = "FILE"] => with(&[Gensart]).array();
        /// A factor on each voxel when it is projected
        projector_weights: PathBuf [value_name = "FILE"] => with(&[Gensart]).array();
        /// A volume that every step is drawn towards
        reference: PathBuf [value_name = "FILE"] => with(&[Gensart]).array();
        /// How strongly, on alpha's scale
        reference_alpha: f64 [value_name = "X"] => with(&[Gensart, Reference]).not_negative();
        /// The weight of total variation, on any scale of data; start from 0.05, or let --tune choose
        tv: f64 [value_name = "X"] => with(&[Iteration, NoOwn(OwnPart::Prior)]).not_negative().decided();
        /// Take a small TV step after so many views, on the direct kernels (default: one step of ADMM after each pass)
        tv_every: usize [value_name = "VIEWS"] => with(&[Steps, Tv]).positive();
        /// Passes over the views (default: 2, with --tv 8; for tikhonov and spdhg at most 200)
        passes: usize [value_name = "N"]
            => with(&[Iteration]).range("from 1 to 100000", |n| (1.0..=1e5).contains(&n)).decided();
        /// The accuracy of an inner iteration, or the change in a pass at which tikhonov and spdhg stop
        tolerance: f64 [value_name = "X"]
            => with(&[Convergence]).range("from 0 to below 1", |x| (0.0..1.0).contains(&x));
        /// The order of the views (default: multilevel)
        order: Order [] => with(&[Steps]);
        /// The seed of a random order, of spdhg, of --denoise, or of a simulation (default: 0)
        seed: u64 [value_name = "N"] => with(&[Randomness]).simulated();
        /// The step size of classical SART (default: 0.5)
        relaxation: f64 [value_name = "X"] => with(&[Sart]).range("between 0 and 2", |x| x > 0.0 && x < 2.0);
        /// The least value of a voxel
        min: f64 [value_name = "X"] => with(&[Iteration]).decided();
        /// The greatest value of a voxel
        max: f64 [value_name = "X"] => with(&[Iteration]);
        /// A settings file names here what a program gave of its own: data-term, image-formation, prior; none runs without them
        own: OwnParts [value_name = "none"] => ALWAYS;
    }
    "Model" {
        /// How the images are formed (default: linear)
        model: Model [] => with(&[NoOwn(OwnPart::ImageFormation)]).simulated();
        /// xpct: pixel^2 / (wavelength * distance), before binning
        fresnel_number: f64 [value_name = "X"] => with(&[Holograms]).simulated().positive();
        /// xpct: pixel^2 / (wavelength * distance), before binning; one for each distance
        // Files, Python and our command take them under the name of the single one.
        fresnel_numbers: FresnelNumbers [value_name = "X,..."] => with(&[Holograms]).simulated().positive();
        /// xpct: the scans at the further distances, unless the first holds all; they may also follow its name
        other_scans: Scans [value_name = "SCAN,..."] => with(&[Distances]);
        /// xpct: each further distance's magnification over the first, and its shifts across and along the axis (default: auto)
        registration: Registration [value_name = "auto|none|M,ACROSS,ALONG,...", allow_hyphen_values = true] => with(&[Distances]).decided();
        /// xpct: whose pixel the further Fresnel numbers refer to (default: auto)
        fresnel_pixel: FresnelPixel [] => with(&[Distances]).decided();
        /// xpct: the photon energy, from which with the distances the Fresnel number follows
        energy: f64 [value_name = "KEV"] => with(&[Holograms, NoFresnelNumber]).simulated().positive();
        /// xpct: the ratio of absorption to phase shift (default: 0)
        beta_delta: f64 [value_name = "X"] => with(&[Holograms]).simulated().not_negative();
        /// polychromatic: energies and photons
        spectrum: PathBuf [value_name = "FILE"] => with(&[Hardening]).simulated();
        /// polychromatic: what the detector measures (default: counting)
        response: Response [] => with(&[Hardening]).simulated();
        /// polychromatic: what the object is made of
        materials: Materials [value_name = "NAME,...|FILE"] => with(&[Hardening]).simulated();
        /// polychromatic: the energy at which the volume is given (default: the spectrum's mean)
        reference_energy: f64 [value_name = "KEV"] => with(&[Hardening]).simulated().positive();
    }
    "Output" {
        /// The type of the volume's values (default: f32)
        dtype: Dtype [] => ALWAYS.scope(Machine);
        /// The values of the lowest and the highest level (default: the volume's least and greatest)
        range: ValueRange [value_name = "MIN..MAX", allow_hyphen_values = true] => with(&[Integers]).scope(Machine);
        /// Also write the volumes of the even and the odd views, as NAME_even and NAME_odd, and give the resolution
        halves: bool [switch = "true"] => with(&[OneVolume]).scope(Machine);
        /// Write a page with slices, findings and residuals beside the volume, as NAME.html
        report: bool [switch = "true"] => ALWAYS.scope(Run);
    }
    "Run" {
        /// How projections are computed (default: auto)
        projector: Projector [] => ALWAYS.decided();
        /// The most views in one sweep through the volume (default: auto)
        block: Auto<usize> [value_name = "auto|VIEWS"]
            => with(&[Gensart]).decided().range("from 1 to 64", |n| (1.0..=64.0).contains(&n));
        /// Whether the frames of a rolled or tilted detector are resampled onto an upright one (default: auto)
        frames: Frames [] => with(&[Iteration]).decided();
        /// Threads (default: all processors)
        threads: usize [value_name = "N"]
            => ALWAYS.simulated().scope(Machine).range("from 1 to 4096", |n| (1.0..=4096.0).contains(&n));
        /// The memory that a process may use, such as 8G (default: most of what is free)
        memory: Bytes [value_name = "BYTES"] => ALWAYS.scope(Machine);
        /// The slices at which the volume is cut into overlapping slabs (default: auto, which cuts only what does not fit)
        cuts: Cuts [value_name = "auto|none|SLICE,..."] => ALWAYS.decided();
        /// Save the progress here, and resume from here
        checkpoint: PathBuf [value_name = "FILE"] => with(&[OneVolume]).scope(Run);
        /// The time between two checkpoints (default: 600)
        checkpoint_every: f64 [value_name = "SECONDS"] => with(&[Checkpoint]).scope(Run).not_negative();
        /// Replace existing outputs
        force: bool [switch = "true"] => ALWAYS.simulated().scope(Run);
        /// Print one line of JSON for each scan on standard output, and all else on standard error
        json: bool [switch = "true"] => ALWAYS.scope(Run);
        /// Print only warnings and errors
        quiet: bool [switch = "true"] => ALWAYS.simulated().scope(Run);
    }
}

impl Settings {
    pub(crate) fn has_own(&self, part: OwnPart) -> bool {
        self.own
            .as_ref()
            .is_some_and(|parts| parts.0.contains(&part))
    }
}
