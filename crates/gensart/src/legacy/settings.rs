//! The settings of earlier versions.

use crate::settings::{
    Auto, Corners, Counts, Fidelity, Filter, Flats, Frames, History, Metadata, Projector, Sense,
    Settings, SkippedViews, Smoothing, SourceRow, Start, Support, Surroundings,
};

/// What the runs of versions 1 and 2 decided unless it was given. Their files do not say whether it was.
const USUALLY_DECIDED: [&str; 19] = [
    "flat-scale",
    "flats",
    "skip-views",
    "despike",
    "ring-width",
    "center",
    "roll",
    "source-row",
    "sense",
    "shifts",
    "size",
    "voxel-size",
    "pad",
    "surroundings",
    "nu",
    "alpha",
    "projector",
    "block",
    "frames",
];

impl Settings {
    /// Whether the support is a mask, which version 1 never padded.
    fn has_mask(&self) -> bool {
        matches!(self.support, Some(Support::File(_)))
    }

    /// The settings that turn off every automatic choice which version 1 did not make, for a run with these.
    pub(crate) fn choices_of_version_1(&self) -> Self {
        Self {
            metadata: Some(Metadata::Basic),
            skip_views: Some(SkippedViews::Off),
            flat_scale: Some(Auto::Value(1.0)),
            flats: Some(Flats::Mean),
            despike: Some(Auto::Value(0.0)),
            roll: Some(Auto::Value(0.0)),
            source_row: Some(SourceRow::Middle),
            sense: Some(Sense::Given),
            fidelity: Some(Fidelity::L2),
            filter: Some(Filter::Ramp),
            projector: Some(Projector::Direct),
            block: Some(Auto::Value(1)),
            surroundings: Some(Surroundings::Fine),
            frames: Some(Frames::Measured),
            ring_width: Some(Auto::Value(0.0)),
            start: Some(Start::Zero),
            pad: self.has_mask().then_some(Auto::Value(Counts([0; 3]))),
            ..Self::choices_of_version_2()
        }
    }

    fn choices_of_version_2() -> Self {
        Self {
            angle_scale: Some(Auto::Value(1.0)),
            corners: Some(Corners::Used),
            smooth: Some(Smoothing::NONE),
            ..Self::default()
        }
    }

    /// These settings, with the later automatic choices off and with the rules of an earlier `version`.
    pub(crate) fn by_rules_of(self, version: u32) -> Self {
        let off = if version == 1 {
            self.choices_of_version_1()
        } else {
            Self::choices_of_version_2()
        };
        Self {
            history: History::of_version(version),
            ..self.over(off)
        }
    }

    /// Whether the rules of version 1 or 2 apply.
    pub(crate) fn is_legacy(&self) -> bool {
        self.history.begun_in_version.is_some()
    }

    /// Whether a run of version 1 or 2 wrote them, and not a person or a simulation.
    pub(crate) fn are_legacy_record(&self) -> bool {
        self.is_legacy()
            && self.history.from_scan.is_none()
            && self.method.is_some()
            && self.support.is_some()
            && self.voxel_size.is_some()
    }

    /// What is likely to have been asked for, out of settings of version 1 or 2.
    pub(crate) fn legacy_recipe(self) -> Self {
        let (off, own) = (self.choices_of_version_1().to_table(), self.to_table());
        let (is_record, is_first) = (
            self.are_legacy_record(),
            self.history.begun_in_version == Some(1),
        );
        self.without(|name| {
            let is_off = (is_record || is_first) && off.get(name) == own.get(name);
            ["angle-scale", "corners", "smooth"].contains(&name)
                || is_off
                || (is_record && USUALLY_DECIDED.contains(&name))
        })
    }

    /// What the volume depends on, as the text that a checkpoint's hash covers. A later setting is in it only where
    /// it departs from version 1. Files are not named, so they may move.
    pub(crate) fn fingerprint(&self) -> String {
        // The hash covers the views, and so the source's row.
        let mut kept = Self {
            scan: None,
            source_row: None,
            ..self.affecting_volume()
        };
        kept.inputs_mut().for_each(|path| *path = "file".into());
        let unchanged = Self {
            fidelity: None,
            ..self.choices_of_version_1()
        }
        .to_table();
        let table = kept.to_table();
        let entries = table
            .iter()
            .filter(|(name, value)| unchanged.get(*name) != Some(value));
        let mut lines: Vec<_> = entries
            .map(|(name, value)| format!("{name} {value}"))
            .collect();
        lines.sort();
        lines.join("\n")
    }
}
