//! Chunks compressed by Bitshuffle with Zstandard, which the HDF5 library does not decode.
//!
//! A chunk has its decoded length (8 bytes) and that of a block (4), both big-endian. Each block follows with its
//! stored length (4). The last values, fewer than eight, are stored as they are.

use ndarray::{Array3, ArrayViewMut3, s};
use rust_hdf5::format::messages::filter::{FILTER_BSHUF, Filter, reverse_filters};
use rust_hdf5::{FilterPipeline, H5Dataset};
use ruzstd::decoding::FrameDecoder;

use super::node::Node;
use crate::error::guarded;
use crate::raw::Sample;
use crate::stack::{extent, zeros};
use crate::{Error, Frames, Region};

/// The filter's code for Zstandard, and its place among the parameters.
const ZSTANDARD: (usize, u32) = (4, 3);

pub(super) fn is_used(filter: &Filter) -> bool {
    filter.id == FILTER_BSHUF && filter.cd_values.get(ZSTANDARD.0) == Some(&ZSTANDARD.1)
}

pub(super) struct Shuffled {
    pub node: Node,
    pub dataset: H5Dataset,
    pub shape: [usize; 3],
    pub chunk: [usize; 3],
    pub sample: Sample,
}

/// The `length` bytes of a chunk whose values have `size` bytes each.
fn decode(stored: &[u8], length: usize, size: usize) -> Option<Vec<u8>> {
    let (header, mut rest) = stored.split_first_chunk::<12>()?;
    let block = u32::from_be_bytes(*header.last_chunk()?) as usize;
    if u64::from_be_bytes(*header.first_chunk()?) != length as u64
        || block == 0
        || !block.is_multiple_of(8 * size)
    {
        return None;
    }
    let mut bytes = bytemuck::try_zeroed_vec::<u8>(length).ok()?;
    let (blocks, last) = bytes.split_at_mut(length - length % (8 * size));
    let mut decoder = FrameDecoder::new();
    for out in blocks.chunks_mut(block) {
        let (count, after) = rest.split_first_chunk()?;
        let (packed, after) = after.split_at_checked(u32::from_be_bytes(*count) as usize)?;
        decoder
            .decode_all(packed, out)
            .ok()
            .filter(|&written| written == out.len())?;
        rest = after;
    }
    last.copy_from_slice(rest.get(..last.len())?);
    // What remains is the filter without compression.
    let mut plain = FilterPipeline::bshuf(size as u32);
    plain.filters[0].cd_values = vec![0, 0, size as u32, (block / size) as u32, 0];
    reverse_filters(&plain, &bytes).ok()
}

impl Shuffled {
    fn values(&self, index: [usize; 3]) -> Result<Array3<f32>, Error> {
        let (path, count) = (self.node.file(), self.chunk.iter().product::<usize>());
        let fail = |what| {
            Error::damaged(
                path,
                format!("chunk {index:?} of {} {what}", self.node.path),
            )
        };
        let (stored, skipped) = guarded(path, || {
            self.dataset
                .read_chunk_raw_at(&index[3 - self.dataset.ndims()..])
        })
        .map_err(|_| fail("was never written"))?;
        let length = count * self.sample.bytes;
        let bytes = match skipped & 1 {
            0 => guarded(path, || {
                decode(&stored, length, self.sample.bytes).ok_or("")
            })
            .ok(),
            _ => Some(stored),
        };
        let bytes = bytes
            .filter(|bytes| bytes.len() == length)
            .ok_or_else(|| fail("cannot be decoded"))?;
        let mut values = zeros(count)?;
        self.sample.decode(&bytes, &mut values);
        Ok(Array3::from_shape_vec(self.chunk, values).expect("the length is the shape's product"))
    }
}

impl Frames for Shuffled {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        let mut out =
            ArrayViewMut3::from_shape(extent(region), out).expect("`out` has the region's size");
        let first = [0, 1, 2].map(|axis| region[axis].start / self.chunk[axis]);
        let counts =
            [0, 1, 2].map(|axis| region[axis].end.div_ceil(self.chunk[axis]) - first[axis]);
        for (i, j, k) in ndarray::indices(counts) {
            let index = [first[0] + i, first[1] + j, first[2] + k];
            let corner = [0, 1, 2].map(|axis| index[axis] * self.chunk[axis]);
            // The part of the region in this chunk, counted from `origin`.
            let part = |origin: [usize; 3]| {
                let [a, b, c] = [0, 1, 2].map(|axis| {
                    let end = region[axis].end.min(corner[axis] + self.chunk[axis]);
                    region[axis].start.max(corner[axis]) - origin[axis]..end - origin[axis]
                });
                s![a, b, c]
            };
            out.slice_mut(part(region.clone().map(|range| range.start)))
                .assign(&self.values(index)?.slice(part(corner)));
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        self.chunk
    }
}
