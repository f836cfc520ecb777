//! What a job assumed, corrected, left out or found suspect.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use crate::threads::lock;

/// How much a [`Finding`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// Something was assumed, corrected or left out.
    Note,
    /// The volume may be wrong.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Note => "note",
            Self::Warning => "warning",
        })
    }
}

/// Each kind is `/// meaning`, then `Variant = "name", Severity, "the setting that overrides or mends it";`.
macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident = $name:literal, $severity:ident $(, $flag:literal)?;)*) => {
        /// What a [`Finding`] is about.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum FindingKind {
            $($(#[$doc])* $kind,)*
        }

        impl FindingKind {
            /// A name for programs, such as `center-unknown`. It does not change between releases.
            pub fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }

            fn named(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$kind),)* _ => None }
            }

            fn severity(self) -> Severity {
                match self { $(Self::$kind => Severity::$severity,)* }
            }

            fn flag(self) -> Option<&'static str> {
                match self { $(Self::$kind => None$(.or(Some($flag)))?,)* }
            }
        }
    };
}

// Add a kind at the end, because a program may have cast the others to numbers.
kinds! {
    /// How the scan's files were read.
    Reading = "reading", Note;
    /// The files hold metadata that would change the volume, and it is not applied.
    UnusedMetadata = "unused-metadata", Warning, "vectors";
    /// The data contradict the files' centre, roll, source row, sense or shifts, and are followed.
    MetadataOverruled = "metadata-overruled", Note, "metadata";
    /// Numbered files are missing, but the angles are taken as equally spaced.
    LostViews = "lost-views", Warning, "angles";
    /// The angles' range suggests another unit. Figure: `span`.
    AngleUnit = "angle-unit", Warning, "radians";
    /// A flag changes something from which an entry of the settings file was derived.
    StaleSetting = "stale-setting", Warning;
    /// The settings file cannot hold a path, so it does not repeat the run.
    PathNotUnicode = "path-not-unicode", Warning;
    /// Outliers are left out of the mean flat or dark. Figure: `pixels`.
    ReferenceOutliers = "reference-outliers", Note;
    /// Pixels are NaN or infinite. Figure: `pixels`.
    NotFinite = "not-finite", Note;
    /// Pixels are at or below the dark level. Figure: `pixels`.
    BelowDark = "below-dark", Note, "dark";
    /// Pixels are dead in the flat. Figure: `pixels`.
    DeadInFlat = "dead-in-flat", Note, "flat";
    /// More than a quarter of the pixels are left out. Figure: `share`.
    ManyLeftOut = "many-left-out", Warning, "signal";
    /// The frames do not look like the signal that they are taken for.
    WrongSignal = "wrong-signal", Warning, "signal";
    /// Air does not have the line integral zero. Figure: `share`, of the data's size.
    AirLevel = "air-level", Warning, "air";
    /// The flats are scaled. Figure: `scale`.
    FlatsScaled = "flats-scaled", Note, "flat-scale";
    /// Flats from different times are interpolated. Figure: `groups`.
    FlatsInterpolated = "flats-interpolated", Note, "flats";
    /// Damaged views are left out. It lists the views.
    ViewsSkipped = "views-skipped", Note, "skip-views";
    /// Views look damaged, but are used. It lists the views.
    DamagedViews = "damaged-views", Warning, "skip-views";
    /// The data hold outliers, so a robust term is chosen. Figures: the shares of `zingers` and of `stuck` pixels.
    RobustTerm = "robust-term", Note, "fidelity";
    /// Pixels that stand out of their row are replaced. Figure: `limit`.
    SpikesRemoved = "spikes-removed", Note, "despike";
    /// The data hold outliers, and the data term is not robust.
    Outliers = "outliers", Warning, "fidelity";
    /// The data cannot tell the centre. Figure: the `center` that is used.
    CenterUnknown = "center-unknown", Warning, "center";
    /// The centre is found from the data. Figures: `center`, `uncertainty`.
    CenterFound = "center-found", Note, "center";
    /// The data show another centre than is given. Figure: `center`.
    CenterSuspect = "center-suspect", Warning, "center";
    /// The axis leans, and the frames are turned upright. Figures: `roll`, and `uncertainty` if it is known.
    RollFound = "roll-found", Note, "roll";
    /// The data show another roll than is given. Figure: `roll`.
    RollSuspect = "roll-suspect", Warning, "roll";
    /// The source is not level with the middle row. Figures: `source-row`, `uncertainty`.
    SourceRowFound = "source-row-found", Note, "source-row";
    /// The data show another source row than is given. Figure: `source-row`.
    SourceRowSuspect = "source-row-suspect", Warning, "source-row";
    /// The data agree with the roll, the source row or the sense that is used.
    Confirmed = "confirmed", Note;
    /// The data cannot tell the roll, the source row or the sense, which is used as it is given.
    Unchecked = "unchecked", Note;
    /// The frames of a rolled or tilted detector are resampled onto an upright one.
    Straightened = "straightened", Note, "frames";
    /// The views are shifted against each other. Figure: `pixels`, as a root mean square.
    ViewsShifted = "views-shifted", Warning, "align";
    /// The views are aligned. Figures: the root mean square shifts `across` and `along` the axis.
    Aligned = "aligned", Note, "shifts";
    /// The alignment was still changing when it ended. Figure: `pixels`.
    AlignmentUnsettled = "alignment-unsettled", Warning, "align";
    /// The views are aligned on a small part of their rows. Figure: `rows`.
    AlignedOnFewRows = "aligned-on-few-rows", Warning, "rows";
    /// The angles were negated. Figure: `ratio`, of the two senses' mismatches.
    SenseReversed = "sense-reversed", Note, "sense";
    /// The data fit the other sense of rotation better, but the angles are used as given.
    SenseSuspect = "sense-suspect", Warning, "sense";
    /// Neither the format nor the data tell the sense of rotation.
    SenseUnknown = "sense-unknown", Warning, "sense";
    /// Beam hardening is undone by a curve that is fitted to the data. Figures: its coefficients `c1`, `c2`, `c3`.
    HardeningFitted = "hardening-fitted", Note, "hardening";
    /// The data show no beam hardening that is worth a correction.
    HardeningAbsent = "hardening-absent", Note, "hardening";
    /// A correction of beam hardening is asked for, but the data cannot tell its curve.
    HardeningUnknown = "hardening-unknown", Warning, "hardening";
    /// Parameters are chosen by trials. Figures: `tv`, `alpha`, `passes`, and the number of `trials`.
    Tuned = "tuned", Note, "tv";
    /// The scan is noisy or sparse, and would gain from a prior.
    WouldGainFromTuning = "would-gain-from-tuning", Note, "tune";
    /// The volume starts from Paganin's.
    PaganinStart = "paganin-start", Note, "start";
    /// The fringes of holograms are undersampled. Figure: `fresnel-number`.
    Undersampled = "undersampled", Warning, "bin";
    /// Nothing fixes the mean level of a pure phase object.
    PhaseLevel = "phase-level", Warning, "min";
    /// Views see none of the volume, and are left out. It lists the views.
    BlindViews = "blind-views", Note, "size";
    /// The grid is padded while solving. Figures: `x`, `y`, `z`.
    Padded = "padded", Note, "pad";
    /// The object is larger than the grid that is solved for. Figures: the padding `x`, `y`, `z` that it needs.
    TooLittlePadding = "too-little-padding", Warning, "pad";
    /// The volume is lowered by half a voxel.
    Lowered = "lowered", Note, "pad";
    /// A band of a cone's rows is too thin for the slope of its rays. Figure: `rows`.
    ThinBand = "thin-band", Warning, "rows";
    /// The output will be a BigTIFF.
    BigTiff = "big-tiff", Note, "dtype";
    /// The output holds whole numbers. Figures: `offset`, `slope`, and the number of values that were `clipped`.
    Quantised = "quantised", Note, "range";
    /// Values are beyond the output's range. Figure: `voxels`.
    Clipped = "clipped", Warning, "range";
    /// What the data decided is taken from the checkpoint.
    Resumed = "resumed", Note, "checkpoint";
    /// The volume misses the data by far more than their noise. Figures: `residual`, `noise`.
    Misfit = "misfit", Warning;
    /// The iteration within some steps ended at its cap. Figure: `steps`.
    CappedSteps = "capped-steps", Warning, "tolerance";
    /// A method that minimises one objective ran out of passes.
    NotConverged = "not-converged", Warning, "passes";
    /// The settings hold what a run decided from another scan.
    OtherScan = "other-scan", Warning, "recipe";
    /// It is not sure which entries of a recipe were asked for.
    UnclearRecipe = "unclear-recipe", Warning, "recipe";
    /// Corners of the frames are shaded, and left out. Figure: `pixels`.
    ShadedCorners = "shaded-corners", Note, "corners";
    /// The data give a centre, but a small reconstruction does not bear it out. Figure: the `center` that is used.
    CenterUnsure = "center-unsure", Warning, "center";
    /// How a small reconstruction fits with the geometry that was found. Figure: the `ratio` of its residual to that with the stated one.
    Judged = "judged", Note;
    /// The stage turned further or less far than the file says, so the angles are scaled. Figures: `angle-scale`, and the residuals' `ratio`.
    RangeFound = "range-found", Note, "angle-scale";
    /// The data show another range than that of the angles that are given. Figures: `angle-scale`, `ratio`.
    RangeSuspect = "range-suspect", Warning, "angle-scale";
    /// A part of the geometry is fitted. Figures: the setting that holds it, its `uncertainty`, and the residuals' `ratio` if it was changed.
    Refined = "refined", Note, "refine";
    /// The geometry fits the data much less well than it could. Figure: the residuals' `ratio`.
    WouldGainFromRefining = "would-gain-from-refining", Warning, "refine";
    /// A tilt series' slab is not level at the angle zero. Figure: `ratio`.
    SlabLeans = "slab-leans", Note, "refine";
    /// The sample twisted on its mount. Figures: `degrees`, `view`.
    Twisted = "twisted", Note, "twist";
    /// The sample changes from turn to turn. Figure: the `ratio` of one turn's residual to that of all.
    SampleChanges = "sample-changes", Warning, "time-steps";
    /// Dense parts let almost no beam through. Figure: the `share` of the pixels.
    BeamStarved = "beam-starved", Warning, "fidelity";
    /// A veil of scattered light is fitted and taken off. Figures: `scatter`, and the residuals' `ratio`.
    ScatterFitted = "scatter-fitted", Note, "scatter";
    /// The data show no veil.
    ScatterAbsent = "scatter-absent", Note, "scatter";
    /// The veil that is given is brighter than the light behind the object.
    TooMuchScatter = "too-much-scatter", Warning, "scatter";
    /// A network takes the noise out. Figure: `gain`, the share of the error on other views that it removes.
    Denoised = "denoised", Note, "denoise";
    /// A prior or a network would gain nothing, so the volume is the plain one. Figure: `gain`, if it was tried.
    NoGain = "no-gain", Note;
    /// The halves' Fourier shell correlation. Figures: the resolutions `at-0.5` and `at-0.143`, in the unit of length.
    Resolution = "resolution", Note, "halves";
    /// The frames are blurred. Figures: the standard deviations `across` and `along` the axis.
    Smoothed = "smoothed", Note, "smooth";
    /// The volume starts from that of the contrast transfer function.
    CtfStart = "ctf-start", Note, "start";
    /// The holograms at a further distance are moved onto the first's. Figures: the `distance`, from 1, its `magnification`,
    /// and its shifts `across` and `along` the axis.
    Registered = "registered", Note, "registration";
    /// The holograms at a further distance do not show the same object as the first's. Figure: the `distance`.
    Unregistered = "unregistered", Warning, "registration";
    /// The Fresnel numbers are taken as those of the first distance's pixel.
    RescaledNumbers = "rescaled-numbers", Note, "fresnel-pixel";
    /// The ratio of absorption to phase shift looks like its reciprocal.
    Reciprocal = "reciprocal", Warning, "beta-delta";
    /// The views make a series of volumes. Figure: `steps`.
    TimeSteps = "time-steps", Note, "time-steps";
    /// A few slices are made from the rows around them too. Figures: the `first` row and their `end`.
    RowsAround = "rows-around", Note, "rows";
    /// The volume is solved in overlapping slabs. Figure: `slabs`.
    Cut = "cut", Note, "cuts";
    /// The budget has no room for the fastest way, so the volume differs a little from that of a larger budget.
    TightMemory = "tight-memory", Note, "memory";
    /// A large scan does not take the Fourier path.
    DirectPath = "direct-path", Note, "projector";
    /// The views cannot be taken in the blocks that are asked for.
    NoBlocks = "no-blocks", Note, "block";
}

/// One thing that the user should know. Its `Display` is the message.
#[derive(Debug, Clone, PartialEq)]
pub struct Finding {
    kind: FindingKind,
    message: String,
    figures: Vec<(&'static str, f64)>,
    views: Vec<usize>,
}

impl FindingKind {
    pub(crate) fn says(self, message: impl Into<String>) -> Finding {
        Finding {
            kind: self,
            message: message.into(),
            figures: Vec::new(),
            views: Vec::new(),
        }
    }
}

impl Finding {
    pub(crate) fn with(mut self, name: &'static str, value: f64) -> Self {
        self.figures.push((name, value));
        self
    }

    pub(crate) fn about(self, views: Vec<usize>) -> Self {
        Self { views, ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// Whether the volume may be wrong.
    pub fn severity(&self) -> Severity {
        self.kind.severity()
    }

    /// The cause and the remedy, in words that may change between releases.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The setting that overrides or mends it, without dashes.
    pub fn flag(&self) -> Option<&'static str> {
        self.kind.flag()
    }

    /// Its numbers, each with the name that its [kind](FindingKind) lists.
    pub fn figures(&self) -> &[(&'static str, f64)] {
        &self.figures
    }

    /// One of the [figures](Self::figures).
    pub fn figure(&self, name: &str) -> Option<f64> {
        self.figures
            .iter()
            .find(|figure| figure.0 == name)
            .map(|figure| figure.1)
    }

    /// The views that it concerns, by their numbers in the scan.
    pub fn views(&self) -> &[usize] {
        &self.views
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The messages of those `findings` that have this severity.
pub(crate) fn messages(findings: &[Finding], severity: Severity) -> Vec<String> {
    let chosen = findings
        .iter()
        .filter(|finding| finding.severity() == severity);
    chosen.map(Finding::to_string).collect()
}

/// A finding as settings files and checkpoints keep it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredFinding {
    kind: String,
    message: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    figures: Vec<(String, f64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    views: Vec<usize>,
}

/// A figure's name, which lives as long as the program. Each name is kept once.
fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = lock(&NAMES);
    let kept = names
        .get(name)
        .copied()
        .unwrap_or_else(|| name.to_owned().leak());
    names.insert(kept);
    kept
}

impl StoredFinding {
    pub fn new(finding: &Finding) -> Self {
        Self {
            kind: finding.kind.name().into(),
            message: finding.message.clone(),
            figures: finding
                .figures
                .iter()
                .map(|&(name, value)| (name.into(), value))
                .collect(),
            views: finding.views.clone(),
        }
    }

    pub fn is(&self, kind: FindingKind) -> bool {
        self.kind == kind.name()
    }

    /// `None` for a kind that this release does not know.
    pub fn restored(&self) -> Option<Finding> {
        let kind = FindingKind::named(&self.kind)?;
        // The run that restores it makes no trials.
        let choice = self
            .message
            .split_once(" chose ")
            .filter(|_| kind == FindingKind::Tuned);
        Some(Finding {
            kind,
            message: choice.map_or(self.message.clone(), |(_, choice)| {
                format!("the first run chose {choice}")
            }),
            figures: self
                .figures
                .iter()
                .map(|(name, value)| (interned(name), *value))
                .collect(),
            views: self.views.clone(),
        })
    }
}
