/// Work on the voxels in the middle of a sweep, while they are in the cache.
///
/// `values` is the part of [`Volume::storage`](crate::Volume::storage) from `offset`. `channels` holds one run of that length for
/// each image of the sweep, in order. The sweep itself clamps, and keeps to the support. It fails if `update`
/// leaves a value there that is not finite.
pub trait VoxelMap: Sync {
    /// Changes `values`, given the back projections in `channels`.
    fn update(&self, offset: usize, values: &mut [f32], channels: &[f32]);

    /// Fills `channels` with what is to be projected.
    fn emit(&self, offset: usize, values: &[f32], channels: &mut [f32]);
}
