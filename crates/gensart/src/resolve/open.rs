//! Opens the scan, and lays the flags over the settings file, and that over the scan's metadata.

use gensart_io::{Datasets, Scan};

use super::axis::sense_is_open;
use super::metadata::{open_path, stated};
use super::model::with_start;
use crate::checkpoint::{Decisions, stored_decisions};
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::request::Request;
use crate::settings::{Auto, Curve, Metadata, Projector, Settings, Surroundings};

/// A flag, and an entry of a settings file that may have been derived from it.
const DERIVED: [(&str, &str); 10] = [
    ("rows", "size"),
    ("bin", "size"),
    ("voxel-size", "size"),
    ("pixel-size", "voxel-size"),
    ("source-distance", "voxel-size"),
    ("detector-distance", "voxel-size"),
    ("angles", "center"),
    ("radians", "center"),
    ("sense", "center"),
    ("fidelity", "alpha"),
];

pub(super) struct Opened {
    pub scan: Scan,
    /// What was asked. Each has an effect, and is in its range.
    pub asked: Settings,
    /// What a checkpoint's run decided.
    pub earlier: Decisions,
    /// What was asked, with those decisions. What is `None` here is still open.
    pub settings: Settings,
}

/// A warning if a flag changes something from which a stored setting may have been derived.
fn stale(explicit: &Settings, stored: &Settings) -> Option<Finding> {
    let (explicit, stored) = (explicit.to_table(), stored.to_table());
    let changed = |name: &str| {
        explicit
            .get(name)
            .is_some_and(|value| stored.get(name) != Some(value))
    };
    let applies = |name: &str| stored.contains_key(name) && !explicit.contains_key(name);
    let (flag, kept) = DERIVED
        .into_iter()
        .find(|(flag, kept)| changed(flag) && applies(kept))?;
    Some(FindingKind::StaleSetting.says(format!(
        "--{flag} differs from the settings file, whose `{kept}` still applies; give --{kept} too, or take that line out of the file"
    )))
}

/// The stored ways to save time are chosen anew if flags change the method, which they may then not fit.
fn drop_shortcuts(explicit: &Settings, stored: &mut Settings) {
    const OF_THE_METHOD: [&str; 13] = [
        "method",
        "model",
        "tune",
        "tv",
        "gamma",
        "power",
        "voxel-weights",
        "projector-weights",
        "reference",
        "support",
        "projector",
        "block",
        "surroundings",
    ];
    let explicit = explicit.to_table();
    if OF_THE_METHOD
        .iter()
        .any(|name| explicit.contains_key(*name))
    {
        stored
            .projector
            .take_if(|projector| *projector == Projector::Fourier);
        stored.block.take_if(|block| block.value() > Some(1));
        stored
            .surroundings
            .take_if(|surroundings| *surroundings == Surroundings::Coarse);
    }
}

pub(super) fn open(request: &Request, findings: &mut Vec<Finding>) -> Result<Opened, Error> {
    let explicit = &request.explicit;
    let mut stored = request
        .config
        .as_deref()
        .map(Settings::load)
        .transpose()?
        .unwrap_or_default();
    findings.extend(stale(explicit, &stored));
    drop_shortcuts(explicit, &mut stored);
    // The unit of stored angles says nothing of new ones.
    stored.radians = stored.radians.filter(|_| explicit.angles.is_none());
    // A new alignment replaces stored shifts.
    stored.shifts = stored.shifts.filter(|_| explicit.align != Some(true));
    if explicit.tune == Some(true) {
        (stored.alpha, stored.passes, stored.tv, stored.tv_every) = (None, None, None, None);
    }
    let mut given = explicit.clone().over(stored);
    let earlier = given
        .checkpoint
        .as_ref()
        .and_then(|path| stored_decisions(path, request.cluster));
    if earlier
        .as_ref()
        .is_some_and(|earlier| earlier.begun_in_version_1)
    {
        given.metadata = given.metadata.or(Some(Metadata::Basic));
    }
    let scan = match (&request.scan, &given.scan) {
        (Some(_), _) if given.datasets() != Datasets::default() => {
            return bad_settings("dataset paths have no effect on an array; leave them out");
        }
        (Some(scan), _) => {
            given.scan = None;
            scan.clone()
        }
        (None, Some(path)) => open_path(path, &given)?,
        (None, None) => return bad_settings("name a scan"),
    };
    let (scan, metadata) = stated(scan, &given)?;
    given.metadata.take_if(|asked| *asked == Metadata::Auto);
    let asked = given.over(metadata).effective(explicit, false)?;
    asked.check_ranges()?;
    findings.extend(
        scan.notes
            .iter()
            .map(|note| FindingKind::Reading.says(note)),
    );
    if let Some(scale) = scan
        .flat_scale
        .filter(|&scale| asked.flat_scale == Some(Auto::Value(scale)))
    {
        let message = format!(
            "the file says that the views were exposed {scale} times as long as the flats, so the flats are scaled by that"
        );
        findings.push(FindingKind::FlatsScaled.says(message).with("scale", scale));
    }
    findings.extend(
        scan.warnings
            .iter()
            .map(|warning| FindingKind::UnusedMetadata.says(warning)),
    );

    let earlier = earlier.filter(|_| asked.checkpoint.is_some());
    if earlier.is_some() {
        findings
            .push(FindingKind::Resumed.says("what the data decided is taken from the checkpoint"));
    }
    let earlier = earlier.unwrap_or_default();
    let mut settings = asked.clone().without_auto().over(earlier.settings.clone());
    // Left open, there would be no curve.
    settings.hardening = settings
        .hardening
        .or(asked.hardening.filter(|curve| *curve == Curve::Auto));
    if earlier.begun_in_version_1 {
        let mut off = asked.choices_of_version_1();
        // That version searched for the sense where the format leaves it open.
        off.sense = off.sense.filter(|_| !sense_is_open(&scan, &settings));
        settings = settings.over(off);
    }
    let settings = with_start(settings, findings);
    Ok(Opened {
        scan,
        settings: settings.effective(&Settings::default(), false)?,
        asked,
        earlier,
    })
}
