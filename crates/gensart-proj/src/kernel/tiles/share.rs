//! What a tiled kernel works on.

use crate::kernel::interface::Target;
use crate::layout::Layout;
use crate::simd::Block;

/// One sweep of some whole rows of the volume.
pub(crate) struct Share<'a> {
    pub layout: &'a Layout,
    /// The first row's y.
    pub top: usize,
    pub values: &'a mut [Block],
    pub mask: &'a [u16],
    pub bounds: [f32; 2],
    pub back: &'a [(Target<'a>, &'a [Block])],
    pub forward: &'a [Target<'a>],
    /// One image for each forward projection, which is added to.
    pub sums: &'a mut [Vec<Block>],
    /// Scratch, of any length.
    pub spare: &'a mut Vec<Block>,
}
