//! The value of each stage. The settings file, the summary, the report and the checkpoint are views of them.

use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::execution::Execution;
use crate::finding::Finding;
use crate::frames::Frames;
use crate::method::Fitted;
use crate::pose::Located;

pub(crate) struct Stages {
    pub frames: Frames,
    pub located: Located,
    pub corrections: Corrections,
    pub domain: Domain,
    pub fitted: Fitted,
    pub execution: Execution,
    /// What the data showed, in this run or in the one that it repeats.
    pub found: Vec<Finding>,
}
