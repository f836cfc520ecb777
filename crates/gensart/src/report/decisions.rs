//! The figures behind a run's decisions, as rows of a name, a figure and its meaning.

use gensart_io::three_digits;

use super::figures::Report;
use crate::finding::{Finding, FindingKind};

const JUDGED: &str =
    "the residual of a small reconstruction with this change, over that without it";
const GAIN: &str =
    "how much less it misses the views that were held out; most of that misfit is their own noise";

/// What the judge was asked about, if this finding holds its verdict.
fn judged(finding: &Finding) -> Option<String> {
    Some(match finding.kind() {
        FindingKind::Judged => "the axis".into(),
        FindingKind::RangeFound | FindingKind::RangeSuspect => "the range of the angles".into(),
        FindingKind::Refined => format!("the fit of {}", finding.figures().first()?.0),
        FindingKind::WouldGainFromRefining | FindingKind::SlabLeans => {
            "a fit of the geometry, which is not applied".into()
        }
        FindingKind::ScatterFitted => "the scatter".into(),
        _ => return None,
    })
}

impl Report {
    fn decision(&self, finding: &Finding) -> Option<[String; 3]> {
        let gain = || Some(format!("{:.1} %", 100.0 * finding.figure("gain")?));
        let (name, figure, meaning) = match finding.kind() {
            FindingKind::Denoised => ("the network's gain".into(), gain()?, GAIN.into()),
            FindingKind::NoGain => (
                "a gain that is too small to use".into(),
                gain()?,
                GAIN.into(),
            ),
            FindingKind::Resolution => {
                let [coarse, fine] =
                    ["at-0.5", "at-0.143"].map(|name| finding.figure(name).map(three_digits));
                let figure = format!("{} and {} {}", coarse?, fine?, self.units.length);
                (
                    "the resolution".into(),
                    figure,
                    "the periods at which the halves' correlation falls to 0.5 and to 0.143".into(),
                )
            }
            FindingKind::Cut => {
                let cuts = Vec::from_iter(self.cuts.iter().map(usize::to_string)).join(", ");
                (
                    "slabs".into(),
                    finding.figure("slabs")?.to_string(),
                    format!("they meet at z = {cuts}; look there for a seam"),
                )
            }
            _ => (
                format!("the judge on {}", judged(finding)?),
                three_digits(finding.figure("ratio")?),
                JUDGED.into(),
            ),
        };
        Some([name, figure, meaning])
    }

    pub(super) fn decisions(&self) -> Vec<[String; 3]> {
        self.findings
            .iter()
            .filter_map(|finding| self.decision(finding))
            .collect()
    }
}
