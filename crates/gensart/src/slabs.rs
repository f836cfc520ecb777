//! Going through a volume without holding a second copy.

use std::ops::Range;

/// `count` slices of `voxels` each, in groups of at most 8 MB or one slice.
pub(crate) fn groups(count: usize, voxels: usize) -> impl Iterator<Item = Range<usize>> {
    let size = ((2 << 20) / voxels).clamp(1, 16);
    (0..count)
        .step_by(size)
        .map(move |start| start..count.min(start + size))
}
