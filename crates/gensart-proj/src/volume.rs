use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use memmap2::MmapMut;
use ndarray::{Array3, ArrayView3, ArrayViewMut3, Axis, s};
use rayon::prelude::*;

use crate::error::{Error, check_shape};
use crate::kernel::Limits;
use crate::layout::{Extent, Layout};
use crate::simd::{Block, LANES, store_part, transpose};

/// A volume, stored the way its [`Projector`](crate::Projector) reads it fastest.
///
/// Voxels outside the support are zero. Whoever writes to them calls [`Volume::confine`] before the next sweep.
#[derive(Debug)]
pub struct Volume {
    pub(crate) layout: Arc<Layout>,
    memory: MmapMut,
}

impl PartialEq for Volume {
    fn eq(&self, other: &Self) -> bool {
        self.layout == other.layout && self.storage() == other.storage()
    }
}

const SHAPE_FITS: &str = "the layout describes the blocks";

/// Maps the memory of a volume. Its pages cost nothing until they are touched.
pub(crate) fn map_zeros(extent: Extent) -> Result<MmapMut, Error> {
    MmapMut::map_anon(extent.bytes()).map_err(|_| Error::Memory(extent.bytes() as u64))
}

impl Volume {
    pub(crate) fn zeros(layout: &Arc<Layout>) -> Result<Self, Error> {
        let memory = map_zeros(layout.extent())?;
        // Huge pages make a sweep a third faster. Without them it is still right, so a refusal is no error.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self {
            layout: layout.clone(),
            memory,
        })
    }

    pub(crate) fn blocks_mut(&mut self) -> &mut [Block] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }

    /// A copy, if there is memory for it.
    pub fn try_clone(&self) -> Result<Self, Error> {
        let mut copy = Self::zeros(&self.layout)?;
        copy.memory.copy_from_slice(&self.memory);
        Ok(copy)
    }

    /// The shape, `[z, y, x]`.
    pub fn shape(&self) -> [usize; 3] {
        let [nx, ny, nz] = self.layout.size;
        [nz, ny, nx]
    }

    /// The three axes of [`Volume::storage`], from the outermost, and the padded length of the innermost.
    /// Which of them are x, y and z depends on the projector.
    pub fn storage_shape(&self) -> ([usize; 3], usize) {
        self.layout.extent().storage_shape()
    }

    /// All values in the order of storage, padding included. Volumes of one projector share that order.
    pub fn storage(&self) -> &[f32] {
        bytemuck::cast_slice(&self.memory)
    }

    /// As [`Volume::storage`], for writing.
    pub fn storage_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }

    fn axes(&self) -> [usize; 3] {
        if self.layout.along_z {
            [2, 0, 1]
        } else {
            [0, 1, 2]
        }
    }

    /// The values as a strided array `[z, y, x]`.
    pub fn view(&self) -> ArrayView3<'_, f32> {
        let ([n0, n1, n2], padded) = self.storage_shape();
        let all = ArrayView3::from_shape((n0, n1, padded), self.storage()).expect(SHAPE_FITS);
        all.slice_move(s![.., .., ..n2]).permuted_axes(self.axes())
    }

    /// As [`Volume::view`], for writing.
    pub fn view_mut(&mut self) -> ArrayViewMut3<'_, f32> {
        let (([n0, n1, n2], padded), axes) = (self.storage_shape(), self.axes());
        let all =
            ArrayViewMut3::from_shape((n0, n1, padded), self.storage_mut()).expect(SHAPE_FITS);
        all.slice_move(s![.., .., ..n2]).permuted_axes(axes)
    }

    /// A copy in the standard order.
    pub fn to_array(&self) -> Array3<f32> {
        self.slices(0..usize::MAX)
    }

    /// A copy, in the standard order, of those slices in `range` that exist.
    pub fn slices(&self, range: Range<usize>) -> Array3<f32> {
        let end = range.end.min(self.shape()[0]);
        let ([_, ny, nx], start) = (self.shape(), range.start.min(end));
        let mut array = Array3::zeros([end - start, ny, nx]);
        self.copy_part([start, 0, 0], array.view_mut());
        array
    }

    /// Fills `out` with the voxels from `corner` on, both as `[z, y, x]`. They must all exist.
    #[doc(hidden)]
    pub fn copy_part(
        &self,
        corner @ [first, top, left]: [usize; 3],
        mut out: ArrayViewMut3<'_, f32>,
    ) {
        let (count, height, width) = out.dim();
        let ([nx, ..], stride) = (self.layout.size, self.layout.stride);
        if !self.layout.along_z || count < LANES / 4 || out.stride_of(Axis(2)) != 1 {
            let [z, y, x] = corner;
            return copy(
                self.view()
                    .slice_move(s![z..z + count, y..y + height, x..x + width]),
                out,
            );
        }
        let blocks: &[Block] = bytemuck::cast_slice(&self.memory);
        let planes: Vec<_> = out.axis_iter_mut(Axis(1)).collect();
        planes.into_par_iter().zip(top..top + height).with_min_len(4).for_each(|(mut plane, y)| {
            let mut rows: Vec<&mut [f32]> = plane.rows_mut().into_iter().filter_map(|row| row.into_slice()).collect();
            dispatch!(Level::new(), simd => {
                for x in (0..width).step_by(LANES) {
                    let columns = LANES.min(width - x);
                    for block in first / LANES..(first + count).div_ceil(LANES) {
                        let mut tile = [Block::ZERO.load(simd); LANES];
                        for (i, line) in tile.iter_mut().enumerate().take(columns) {
                            *line = blocks[(y * nx + left + x + i) * stride + block].load(simd);
                        }
                        for (z, values) in (block * LANES..).zip(transpose(tile)) {
                            if let Some(row) = z.checked_sub(first).and_then(|z| rows.get_mut(z)) {
                                store_part(values, &mut row[x..]);
                            }
                        }
                    }
                }
            });
        });
    }

    /// Takes the values of an array `[z, y, x]` inside the support.
    pub fn assign(&mut self, values: ArrayView3<'_, f32>) -> Result<(), Error> {
        check_shape("volume", values.shape(), &self.shape())?;
        copy(values, self.view_mut());
        self.confine(f32::NEG_INFINITY, f32::INFINITY);
        Ok(())
    }

    /// Clamps the support's voxels to `min..=max`, and sets all others to zero. A NaN in the support stays NaN.
    pub fn confine(&mut self, min: f32, max: f32) {
        // The caller has not asked whether the values are finite.
        let _ = self.try_confine(min, max);
    }

    /// As [`Volume::confine`], and fails afterwards if a voxel of the support was not finite.
    pub fn try_confine(&mut self, min: f32, max: f32) -> Result<(), Error> {
        let layout = self.layout.clone();
        let parts = self
            .blocks_mut()
            .par_chunks_mut(4096)
            .zip(layout.mask.par_chunks(4096));
        let finite = parts.map(|(blocks, mask)| {
            let limits = Limits {
                mask,
                full: false,
                bounds: [min, max],
            };
            dispatch!(Level::new(), simd => limits.apply_checked(simd, blocks))
        });
        finite
            .reduce(|| true, |a, b| a & b)
            .then_some(())
            .ok_or(Error::NotFinite("volume"))
    }
}

/// Copies plane by plane of equal y, in strips that keep both orders in the cache.
fn copy(from: ArrayView3<'_, f32>, mut to: ArrayViewMut3<'_, f32>) {
    let planes: Vec<_> = from
        .axis_iter(Axis(1))
        .zip(to.axis_iter_mut(Axis(1)))
        .collect();
    planes.into_par_iter().for_each(|(from, mut to)| {
        for (from, mut to) in from
            .axis_chunks_iter(Axis(1), 64)
            .zip(to.axis_chunks_iter_mut(Axis(1), 64))
        {
            from.rows()
                .into_iter()
                .zip(to.rows_mut())
                .for_each(|(from, mut to)| to.assign(&from));
        }
    });
}
