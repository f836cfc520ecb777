//! Where the main header has what.

pub(crate) const HEADER_BYTES: usize = 1024;

// Positions, in words.
pub(super) const MODE: usize = 3;
pub(super) const SAMPLING: usize = 7;
pub(super) const CELL: usize = 10;
pub(super) const AXES: usize = 16;
pub(super) const STATISTICS: usize = 19;
pub(super) const EXTENDED: usize = 23;
pub(super) const EXTENDED_TYPE: usize = 26;
pub(super) const VERSION: usize = 27;
pub(super) const IMOD_STAMP: usize = 38;
pub(super) const LABELS: usize = 55;
