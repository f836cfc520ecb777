//! What keeps the runs of earlier versions as they were.

use super::choices::{
    Fidelity, Filter, Flats, Frames, Metadata, Projector, Sense, Start, Surroundings,
};
use super::corrections::{SkippedViews, SourceRow};
use super::table::Settings;
use super::values::{Auto, Counts, Support};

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
            ..Self::default()
        }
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
