//! The settings that repeat a run, as a view of its stages.

use toml::Table;

use crate::asked::settings_hash;
use crate::checkpoint::{Decisions, Schedule, path_for};
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::error::Error;
use crate::execution::Execution;
use crate::finding::StoredFinding;
use crate::frames::Frames;
use crate::header::Header;
use crate::legacy;
use crate::method::{Fitted, record_method, record_model};
use crate::pose::Located;
use crate::settings::{
    self, Auto, Center, Corners, Counts, Cuts, History, Numbers, Projector, Scatter, Sense,
    Settings, Smoothing, SourceRow, Support, Surroundings,
};
use crate::stages::Stages;
use crate::steps::picked;

/// Seconds between checkpoints.
const CHECKPOINT_INTERVAL: f64 = 600.0;

fn of_frames(header: &Header, frames: &Frames) -> Result<Settings, Error> {
    Ok(Settings {
        flats: frames.flats,
        flat_scale: frames.flat_scale.map(Auto::Value),
        skip_views: Some(
            frames
                .views
                .skipped(&picked(header.settings(), header.input.window.shape[0])?),
        ),
        signal: Some(header.input.signal),
        corners: Some(if frames.omits_corners {
            Corners::Omitted
        } else {
            Corners::Used
        }),
        ..Settings::default()
    })
}

fn of_pose(header: &Header, located: &Located) -> Settings {
    let Some(orbit) = located.pose.scanner.orbit() else {
        return Settings::default();
    };
    let is_open = located.is_reversed && header.asked.sense_is_open();
    let angles = legacy::angles_of_version_1(header.settings(), orbit).filter(|_| is_open);
    let listed = |shifts: &Vec<[f64; 2]>| {
        shifts
            .iter()
            .flat_map(|&[along, across]| [across, along])
            .collect()
    };
    Settings {
        center: Some(Center::Column(orbit.center)),
        roll: Some(Auto::Value(orbit.roll)),
        source_row: orbit.source.map(|source| SourceRow::Row(source.row)),
        sense: Some(if located.is_reversed && angles.is_none() {
            Sense::Reversed
        } else {
            Sense::Given
        }),
        shifts: orbit.shifts.as_ref().map(listed).map(Numbers::List),
        angle_scale: Some(Auto::Value(orbit.angle_scale)),
        angle_offset: orbit.angle_offset,
        twist: orbit.twist,
        pitch: orbit.pitch,
        tilt: orbit.tilt,
        yaw: orbit.yaw,
        angles,
        ..Settings::default()
    }
}

fn of_corrections(corrections: &Corrections) -> Settings {
    Settings {
        registration: corrections
            .distances
            .as_ref()
            .map(|distances| distances.registration()),
        fresnel_pixel: corrections
            .distances
            .as_ref()
            .map(|distances| distances.pixel),
        ring_width: corrections.ring_width.map(Auto::Value),
        hardening: corrections.hardening,
        scatter: corrections.scatter.map(Scatter::Share),
        despike: Some(Auto::Value(corrections.spike_limit.unwrap_or(0.0))),
        ..Settings::default()
    }
}

fn of_domain(domain: &Domain) -> Settings {
    Settings {
        size: Some(Counts(domain.output_grid.size())),
        voxel_size: Some(domain.output_grid.voxel_size()),
        support: Some(Support::Cylinder),
        pad: Some(Auto::Value(Counts(domain.pad))),
        ..Settings::default()
    }
}

fn of_method(header: &Header, fitted: &Fitted) -> Settings {
    Settings {
        alpha: Some(Auto::Value(fitted.parameters.alpha)),
        nu: Some(fitted.parameters.nu),
        smooth: Some(Smoothing::Widths(fitted.blur)),
        tv: fitted.tuned_tv,
        ..record_model(&header.model).over(record_method(&fitted.method))
    }
}

fn of_execution(
    Execution {
        approach,
        partition,
        ..
    }: &Execution,
    is_turned: bool,
) -> Settings {
    let is_warped = is_turned || approach.straightening.is_some();
    Settings {
        projector: Some(if approach.path.is_fourier() {
            Projector::Fourier
        } else {
            Projector::Direct
        }),
        block: Some(Auto::Value(approach.path.block())),
        cuts: (!partition.cuts.is_empty()).then(|| Cuts::At(partition.cuts.clone())),
        surroundings: Some(
            approach
                .surroundings
                .map_or(Surroundings::Fine, |_| Surroundings::Coarse),
        ),
        frames: Some(if is_warped {
            settings::Frames::Upright
        } else {
            settings::Frames::Measured
        }),
        ..Settings::default()
    }
}

/// Which entries of the `record` were decided, and what the run found.
fn history(header: &Header, stages: &Stages, record: &Settings) -> History {
    let (asked, recorded) = (header.asked.recipe.to_table(), record.lasting().to_table());
    let is_decided = |name: &&String| *name != "scan" && asked.get(*name) != recorded.get(*name);
    let mut keys: Vec<String> = recorded.keys().filter(is_decided).cloned().collect();
    // The range of whole numbers is known only at the end.
    keys.extend((record.dtype.is_some() && record.range.is_none()).then(|| "range".into()));
    let is_replaced = |(name, _): &(String, _)| {
        keys.contains(name) || ["tune", "align", "refine"].contains(&name.as_str())
    };
    History {
        begun_in_version: record.history.begun_in_version,
        asked: Table::from_iter(asked.clone().into_iter().filter(is_replaced)),
        keys,
        from_scan: Some(header.asked.scan_hash.clone()),
        settings_hash: Some(settings_hash(record)),
        suspect_views: stages.frames.views.suspect(),
        trials: stages.fitted.trials.clone(),
        findings: match header.asked.is_repeat {
            true => record.history.findings.clone(),
            false => stages.found.iter().map(StoredFinding::new).collect(),
        },
    }
}

/// Every setting as it was resolved.
pub(crate) fn record(header: &Header, stages: &Stages) -> Result<Settings, Error> {
    let is_legacy = header.settings().is_legacy();
    // What is given stands, but for requests that have become numbers, and for what did not run as it was given.
    let mut outdated = vec![
        "center",
        "source-row",
        "hardening",
        "scatter",
        "flats",
        "flat-scale",
        "tune",
        "align",
        "refine",
        "angle-scale",
        "angle-offset",
        "twist",
        "pitch",
        "tilt",
        "yaw",
    ];
    outdated.extend(
        ["projector", "block", "frames"]
            .into_iter()
            .filter(|_| !is_legacy),
    );
    let given = header
        .settings()
        .clone()
        .without(|name| outdated.contains(&name));
    let decided = [
        of_frames(header, &stages.frames)?,
        of_pose(header, &stages.located),
        of_corrections(&stages.corrections),
        of_domain(&stages.domain),
        of_method(header, &stages.fitted),
        of_execution(
            &stages.execution,
            stages.corrections.upright.is_some() && !is_legacy,
        ),
    ];
    let record = decided
        .into_iter()
        .fold(given, Settings::over)
        .effective(&Settings::default(), false)?;
    Ok(Settings {
        history: history(header, stages, &record),
        ..record
    })
}

/// Where the run saves its progress, and what it keeps there.
pub(crate) fn schedule(header: &Header, stages: &Stages, record: &Settings) -> Option<Schedule> {
    let (given, execution) = (&header.asked.given, &stages.execution);
    Some(Schedule {
        path: path_for(given.checkpoint.as_ref()?, header.cluster()),
        seconds: given.checkpoint_every.unwrap_or(CHECKPOINT_INTERVAL),
        data_hash: stages
            .frames
            .hash
            .wrapping_add(stages.corrections.hash.rotate_left(1)),
        decisions: Decisions {
            begun_in_version_1: header
                .asked
                .resumed
                .as_ref()
                .is_some_and(|resumed| resumed.begun_in_version_1),
            tv_scale: Some(stages.fitted.parameters.tv_scale),
            slab: execution
                .approach
                .path
                .is_fourier()
                .then_some(execution.partition.thickness),
            margins: Some(stages.domain.margins),
            settings: record.decided(&given.clone().without_starts()),
            history: record.history.clone(),
        },
    })
}
