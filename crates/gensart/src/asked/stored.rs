//! The settings of an earlier run: what of them still applies, and whether they belong to this scan.

use gensart_io::{Scan, Stack};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::output::same_file;
use crate::settings::{Auto, Projector, Settings, Smoothing, Surroundings};

/// The frames of which some rows stand for a scan.
const SAMPLED_FRAMES: usize = 5;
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

/// The flags after which a chosen blur no longer fits.
const OF_THE_FIT: [&str; 10] = [
    "own", "method", "model", "fidelity", "gamma", "power", "tv", "tune", "smooth", "denoise",
];

/// A warning if a flag changes something from which a stored setting may have been derived.
pub(super) fn stale(explicit: &Settings, stored: &Settings) -> Option<Finding> {
    let mut kept = stored.clone();
    drop_fit(explicit, &mut kept);
    let (explicit, stored) = (explicit.to_table(), kept.to_table());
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
    const OF_THE_METHOD: [&str; 14] = [
        "own",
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

/// A blur was chosen with its alpha, and so was a network's alpha and a plain run's passes. They go if flags change the fit.
fn drop_fit(explicit: &Settings, stored: &mut Settings) {
    let (names, decided) = (explicit.to_table(), |name| stored.history.has_decided(name));
    let changes = OF_THE_FIT.iter().any(|name| names.contains_key(*name))
        || explicit.alpha == Some(Auto::Auto);
    let is_blurred = decided("smooth") && stored.smooth != Some(Smoothing::NONE);
    let is_denoised = stored.denoise == Some(true) && explicit.denoise != Some(true);
    let gets_network =
        explicit.denoise == Some(true) && stored.denoise != Some(true) && !stored.is_legacy();
    let gets_prior =
        (explicit.tv > Some(0.0) && stored.tv.is_none_or(|tv| tv == 0.0) && !stored.is_legacy())
            || explicit.own.is_some();
    let [smooth, alpha, passes] = ["smooth", "alpha", "passes"].map(decided);
    if (changes && (is_blurred || is_denoised)) || gets_network || gets_prior {
        stored.smooth = stored.smooth.filter(|_| !smooth);
        stored.alpha = stored.alpha.filter(|_| !alpha);
    }
    stored.passes = stored.passes.filter(|_| !(gets_prior && passes));
}

/// The `stored` settings, without those that the flags outdate.
pub(crate) fn not_outdated(explicit: &Settings, mut stored: Settings) -> Settings {
    drop_shortcuts(explicit, &mut stored);
    drop_fit(explicit, &mut stored);
    let aligns = explicit.align == Some(true);
    let warps =
        aligns || explicit.roll.is_some() || explicit.shifts.is_some() || explicit.tilt.is_some();
    if warps && stored.history.has_decided("frames") {
        stored.frames = None;
    }
    // Slabs that were cut for another budget or another grid would not fit.
    let resizes = explicit.memory.is_some()
        || explicit.size.is_some()
        || explicit.rows.is_some()
        || explicit.bin.is_some();
    if resizes && stored.history.has_decided("cuts") {
        stored.cuts = None;
    }
    if !explicit.listed_fresnel_numbers().is_empty() {
        (stored.fresnel_number, stored.fresnel_numbers) = (None, None);
    }
    // Another scan has its own further distances.
    stored.other_scans = stored
        .other_scans
        .filter(|_| explicit.scan.is_none() || explicit.scan == stored.scan);
    // The unit of stored angles says nothing of new ones.
    stored.radians = stored.radians.filter(|_| explicit.angles.is_none());
    stored.shifts = stored.shifts.filter(|_| !aligns);
    stored.twist = stored.twist.filter(|_| !aligns);
    // What was fitted to the stored angles says nothing of them either.
    if explicit.angles.is_some() {
        let history = stored.history.clone();
        stored = stored.without(|name| {
            ["angle-scale", "angle-offset"].contains(&name) && history.has_decided(name)
        });
    }
    if explicit.tune == Some(true) {
        (stored.alpha, stored.passes, stored.tv, stored.tv_every) = (None, None, None, None);
    }
    stored
}

/// Adds the shape, and three rows of each of a few frames.
fn hash_sample(frames: &Stack, hasher: &mut Xxh3) -> Result<(), Error> {
    let shape @ [count, rows, columns] = frames.shape();
    hasher.update(bytemuck::cast_slice(&shape.map(|side| side as u64)));
    let sampled = SAMPLED_FRAMES.min(count);
    for frame in (0..sampled).map(|i| i * (count - 1) / (sampled - 1).max(1)) {
        for row in [rows / 4, rows / 2, 3 * rows / 4] {
            let values = frames.array(&[frame..frame + 1, row..row + 1, 0..columns])?;
            hasher.update(bytemuck::cast_slice(values.as_slice().unwrap_or_default()));
        }
    }
    Ok(())
}

/// Tells one scan from another by a sample of its frames and its flats, wherever its files are.
pub(super) fn scan_hash(scan: &Scan) -> Result<String, Error> {
    let mut hasher = Xxh3::new();
    for frames in [&scan.frames].into_iter().chain(&scan.flat) {
        hash_sample(frames, &mut hasher)?;
    }
    Ok(format!("{:016x}", hasher.digest()))
}

/// Of all settings that the volume depends on.
pub(crate) fn settings_hash(settings: &Settings) -> String {
    let text = format!("{} {:?}", settings.fingerprint(), settings.source_row);
    format!("{:016x}", xxh3_64(text.as_bytes()))
}

/// Whether these are the settings of an earlier run on the scan of this `hash`, unchanged. A checkpoint that is `resumed`
/// checks the settings itself.
pub(super) fn is_repeat(settings: &Settings, hash: &str, resumed: bool) -> bool {
    let history = &settings.history;
    history.from_scan.as_deref() == Some(hash)
        && (resumed || history.settings_hash == Some(settings_hash(settings)))
}

/// A warning if the `given` settings hold what a run decided from another scan than the one of this `hash`. An old
/// file tells its scan only by the path that is `stored` in it.
pub(super) fn other_scan(given: &Settings, stored: &Settings, hash: &str) -> Option<Finding> {
    let differs = match (&given.history.from_scan, &stored.scan, &given.scan) {
        (Some(first), ..) => first != hash,
        (None, Some(first), Some(now)) => {
            stored.are_legacy_record() && first != now && !same_file(first, now)
        }
        (None, first, _) => stored.are_legacy_record() && first.is_some(),
    };
    differs.then(|| {
        FindingKind::OtherScan.says(
            "these settings hold what a run decided from another scan, such as its centre, its flats' scale and the views to leave out; give the file to --recipe instead of --config, which decides all that anew",
        )
    })
}
