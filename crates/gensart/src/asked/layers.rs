//! Opens the scan, and lays the sources of settings over each other.

use gensart_io::{Conventions, Datasets, Scan, open_as_version_1};

use super::distances;
use super::metadata::{open_path, stated};
use super::recipe::{self, only_asked};
use super::stored::{is_repeat, not_outdated, other_scan, scan_hash, stale};
use crate::checkpoint::{Decisions, stored_decisions};
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::legacy;
use crate::method::with_start;
use crate::request::Request;
use crate::settings::{Auto, Curve, Frames, History, Metadata, Settings};

/// No stage changes any of it.
pub(crate) struct Asked {
    /// It opens the other files that the settings name.
    pub request: Request,
    pub scan: Scan,
    /// Those at further distances.
    pub others: Vec<Scan>,
    pub scan_hash: String,
    /// What people asked for, in this run or in the one whose settings it takes. It would serve any scan.
    pub recipe: Settings,
    /// The flags, over the settings file, over the scan's metadata. Each has an effect, and is in its range.
    pub given: Settings,
    /// What a checkpoint's run decided.
    pub resumed: Option<Decisions>,
    /// What is given, with those decisions. What is `None` here is open.
    pub settings: Settings,
    /// Whether this is an earlier run once more. Then nothing is searched for, and that run's findings stand.
    pub is_repeat: bool,
}

/// Whether neither the format nor the settings say which way the object turns.
fn sense_is_open(scan: &Scan, settings: &Settings) -> bool {
    scan.sense_is_unsure && settings.angles.is_none()
}

impl Asked {
    pub fn sense_is_open(&self) -> bool {
        sense_is_open(&self.scan, &self.settings)
    }

    /// What an earlier run on this scan has left, if there was one.
    pub fn history(&self) -> Option<&History> {
        let history = &self.settings.history;
        (history.from_scan.as_ref() == Some(&self.scan_hash)).then_some(history)
    }
}

/// The settings file or the recipe.
fn stored(request: &Request, findings: &mut Vec<Finding>) -> Result<Settings, Error> {
    let stored = match (&request.config, &request.recipe) {
        (Some(_), Some(_)) => return bad_settings("give --config or --recipe, not both"),
        (Some(path), None) => Settings::load(path)?,
        (None, Some(path)) => recipe::load(path, findings)?,
        (None, None) => Settings::default(),
    };
    let (mut explicit, own) = (request.explicit.clone(), request.own.parts());
    request
        .own
        .check_named(&explicit.clone().over(stored.clone()))?;
    // Other parts than before outdate what went with those.
    explicit.own = (own != stored.own).then(|| own.unwrap_or_default());
    findings.extend(stale(&explicit, &stored));
    Ok(not_outdated(&explicit, stored))
}

/// The scan, and the rules by which it is read. A run that is repeated or `resumed` keeps its own.
fn open_scan(
    request: &Request,
    named: &Settings,
    resumed: Option<&Decisions>,
) -> Result<(Scan, Conventions), Error> {
    let first = match resumed {
        Some(resumed) => Settings {
            history: resumed.history.clone(),
            ..named.clone().over(resumed.settings.clone())
        },
        None => named.clone(),
    };
    match (&request.scan, &named.scan) {
        (Some(_), _) if named.datasets() != Datasets::default() => {
            bad_settings("dataset paths have no effect on an array; leave them out")
        }
        (Some(scan), _) => Ok((scan.clone(), Conventions::Current)),
        (None, Some(path)) if request.reads_as_version_1 => Ok((
            open_as_version_1(path, Some(&named.datasets()))?,
            Conventions::OfVersion2,
        )),
        (None, Some(path)) => legacy::as_first_read(
            &first,
            |rules| open_path(request, path, named, rules),
            scan_hash,
        ),
        (None, None) => bad_settings("name a scan"),
    }
}

/// What the reader has to say.
fn reading(scan: &Scan, given: &Settings) -> Vec<Finding> {
    let mut findings: Vec<Finding> = scan
        .notes
        .iter()
        .map(|note| FindingKind::Reading.says(note))
        .collect();
    if let Some(scale) = scan
        .flat_scale
        .filter(|&scale| given.flat_scale == Some(Auto::Value(scale)))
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
    findings
}

/// The `given` settings with each `auto` left open, or as the run that is `resumed` decided it.
fn open_or_resumed(scan: &Scan, given: &Settings, resumed: Option<&Decisions>) -> Settings {
    let mut settings = given.clone().without_auto();
    if let Some(resumed) = resumed {
        settings = settings
            .clone()
            .without_starts()
            .over(resumed.settings.clone())
            .over(settings);
        if resumed.begun_in_version_1 {
            let mut off = given.choices_of_version_1();
            // That version searched for the sense where the format leaves it open.
            off.sense = off.sense.filter(|_| !sense_is_open(scan, &settings));
            settings = settings.over(off);
        }
        if resumed.history.begun_in_version.is_some() {
            settings = settings.by_rules_of(2);
        }
        settings.history = resumed.history.clone();
    }
    // Left open, there would be no curve.
    settings.hardening = settings
        .hardening
        .or(given.hardening.filter(|curve| *curve == Curve::Auto));
    settings
}

pub(crate) fn asked(request: &Request, findings: &mut Vec<Finding>) -> Result<Asked, Error> {
    let (mut explicit, mut stored) = (request.explicit.clone(), stored(request, findings)?);
    (explicit.own, stored.own) = (request.own.parts(), None);
    explicit.settle_fresnel_numbers();
    let explicit = &explicit;
    let mut named = explicit.clone().over(stored.clone());
    request.own.check_use(&named, request.cluster.size())?;
    named.scan.take_if(|_| request.scan.is_some());
    let resumed =
        (named.checkpoint.as_ref()).and_then(|path| stored_decisions(path, request.cluster));
    let reads_as_version_1 = resumed
        .as_ref()
        .is_some_and(|resumed| resumed.begun_in_version_1);
    let mut request = Request {
        reads_as_version_1,
        distance: distances::first(&named)?,
        ..request.clone()
    };
    if reads_as_version_1 {
        findings.extend(legacy::read_otherwise(&named));
        named.metadata = named.metadata.or(Some(Metadata::Basic));
    }
    let (scan, conventions) = open_scan(&request, &named, resumed.as_ref())?;
    request.conventions = conventions;
    let (scan, others) = distances::scans(&request, scan, &named)?;
    let scan_hash = scan_hash(&scan)?;
    findings.extend(other_scan(&named, &stored, &scan_hash));
    let (scan, metadata) = stated(scan, &named, conventions)?;
    named.metadata.take_if(|asked| *asked == Metadata::Auto);
    let given = named.over(metadata).effective(explicit, false)?;
    given.check_ranges()?;
    findings.extend(reading(&scan, &given));

    let resumed = resumed.filter(|_| given.checkpoint.is_some());
    if resumed.is_some() {
        findings
            .push(FindingKind::Resumed.says("what the data decided is taken from the checkpoint"));
    }
    let settings = with_start(open_or_resumed(&scan, &given, resumed.as_ref()), findings);
    let mut settings = settings.effective(&Settings::default(), false)?;
    let is_repeat = is_repeat(&settings, &scan_hash, resumed.is_some());
    // The frames need not be warped any more.
    if !is_repeat && settings.history.has_decided("frames") {
        settings.frames.take_if(|frames| *frames == Frames::Upright);
    }
    let recipe = only_asked(explicit.clone())?
        .over(only_asked(stored)?)
        .lasting();
    Ok(Asked {
        request,
        scan,
        others,
        scan_hash,
        recipe,
        given,
        resumed,
        settings,
        is_repeat,
    })
}
