//! How a volume lies in memory, and which of its voxels are in the support.

use std::ops::Range;

use gensart_geom::{Grid, Support};
use rayon::prelude::*;

use crate::error::Error;
use crate::plan::KernelPath;
use crate::simd::{Block, LANES};

/// A volume is a sequence of *lines*, each padded to whole blocks: `[y][x][z]` with lines along z, or
/// `[z][y][x]` with lines along x.
#[derive(Debug, PartialEq)]
pub(crate) struct Layout {
    /// Voxels along x, y and z.
    pub size: [usize; 3],
    pub along_z: bool,
    /// The most lines along z that the kernel takes at once.
    max_lines: usize,
    /// Blocks per line.
    pub stride: usize,
    /// One bit per voxel, set inside the support.
    pub mask: Vec<u16>,
}

/// A run of whole rows of the volume.
pub(crate) struct Part {
    pub blocks: Range<usize>,
    pub chunks: Vec<Chunk>,
}

/// What a kernel takes at once: some neighbouring lines along z, or part of one line along x.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Chunk {
    /// The first block, from the start of its part.
    pub offset: usize,
    pub blocks: u32,
    /// The first voxel.
    pub index: [u32; 3],
    /// The first and last voxel of the support along x, counted from `index`.
    pub inside: [u16; 2],
    /// Whether every lane is in the support.
    pub full: bool,
    /// How many blocks further on lies a chunk that is due soon, and worth fetching now.
    pub ahead: isize,
}

/// A chunk of about this many blocks stays in the first-level cache between the two halves of a sweep.
pub(crate) const CHUNK_BLOCKS: usize = 128;

/// The same for a line along x, whose footprints are listed.
const SEGMENT_BLOCKS: usize = 32;

/// Lines along z are visited in tiles this many rows high, so that a tile's shadow stays in the cache.
const TILE_ROWS: usize = 16;

/// Blocks that are worked on while one is fetched from memory.
const FETCH_DISTANCE: u32 = 64;

/// The dimensions of a [`Layout`], which are known without allocating it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Extent {
    pub size: [usize; 3],
    along_z: bool,
    max_lines: usize,
}

impl Extent {
    pub fn new(size: [usize; 3], path: KernelPath) -> Self {
        Self {
            size,
            along_z: matches!(path, KernelPath::Slices | KernelPath::Upright),
            max_lines: if path == KernelPath::Slices {
                CHUNK_BLOCKS
            } else {
                LANES
            },
        }
    }

    /// The three axes of the storage, from the outermost, and the padded length of the innermost.
    pub fn storage_shape(&self) -> ([usize; 3], usize) {
        let [nx, ny, nz] = self.size;
        let axes = if self.along_z {
            [ny, nx, nz]
        } else {
            [nz, ny, nx]
        };
        (axes, axes[2].next_multiple_of(LANES))
    }

    /// Blocks in a volume.
    pub fn blocks(&self) -> usize {
        let ([planes, lines, _], padded) = self.storage_shape();
        planes * lines * (padded / LANES)
    }

    /// Bytes in a volume.
    pub fn bytes(&self) -> usize {
        self.blocks() * size_of::<Block>()
    }

    /// Lines along z in a chunk.
    fn tile_width(&self) -> usize {
        (CHUNK_BLOCKS / self.size[2].div_ceil(LANES)).clamp(4, self.max_lines)
    }

    /// The most chunks that [`Layout::parts`] makes.
    pub fn chunks(&self) -> usize {
        let ([planes, lines, _], padded) = self.storage_shape();
        if self.along_z {
            planes * lines.div_ceil(self.tile_width())
        } else {
            planes * lines * (padded / LANES).div_ceil(SEGMENT_BLOCKS)
        }
    }
}

impl Layout {
    pub fn new(
        grid: &Grid,
        support: &Support,
        [band, slices]: [Range<usize>; 2],
        path: KernelPath,
    ) -> Result<Self, Error> {
        let extent = Extent::new([grid.size()[0], band.len(), slices.len()], path);
        let Extent {
            size: [nx, ny, _],
            along_z,
            max_lines,
        } = extent;
        let ([.., length], padded) = extent.storage_shape();
        let stride = padded / LANES;
        let mut mask = bytemuck::try_zeroed_vec::<u16>(extent.blocks())
            .map_err(|()| Error::Memory(extent.bytes() as u64))?;
        let is_prism = along_z && support.is_prism();
        mask.par_chunks_mut(stride * if along_z { nx } else { 1 })
            .enumerate()
            .with_min_len(16)
            .for_each(|(row, bits)| {
                for (x, bits) in bits.chunks_exact_mut(stride).enumerate() {
                    let voxel = |i: usize| {
                        if along_z {
                            [x, band.start + row, slices.start + i]
                        } else {
                            [i, band.start + row % ny, slices.start + row / ny]
                        }
                    };
                    if !is_prism {
                        (0..length).for_each(|i| {
                            bits[i / LANES] |=
                                u16::from(support.contains(grid, voxel(i))) << (i % LANES)
                        });
                    } else if support.contains(grid, voxel(0)) {
                        bits[..stride - 1].fill(u16::MAX);
                        bits[stride - 1] = u16::MAX >> (stride * LANES - length);
                    }
                }
            });
        Ok(Self {
            size: [nx, ny, slices.len()],
            along_z,
            max_lines,
            stride,
            mask,
        })
    }

    pub fn extent(&self) -> Extent {
        Extent {
            size: self.size,
            along_z: self.along_z,
            max_lines: self.max_lines,
        }
    }

    /// Blocks in a *row*: the voxels of one y (lines along z), or one line (lines along x).
    pub fn row_blocks(&self) -> usize {
        if self.along_z {
            self.size[0] * self.stride
        } else {
            self.stride
        }
    }

    pub fn contains(&self, [x, y, z]: [usize; 3]) -> bool {
        let (line, i) = if self.along_z {
            (y * self.size[0] + x, z)
        } else {
            (z * self.size[1] + y, x)
        };
        self.mask[line * self.stride + i / LANES] >> (i % LANES) & 1 == 1
    }

    /// Cuts the volume into at most `count` runs of blocks with equal work, and those into chunks.
    pub fn parts(&self, count: usize) -> Vec<Part> {
        let row = self.row_blocks();
        let work: Vec<usize> = self
            .mask
            .chunks(row)
            .map(|bits| bits.iter().filter(|&&b| b != 0).count())
            .collect();
        let total: usize = work.iter().sum();
        let (mut parts, mut start, mut done) = (Vec::new(), 0, 0);
        for (i, share) in work.iter().enumerate() {
            done += share;
            let enough = parts.len() + 1 < count && done * count >= total * (parts.len() + 1);
            if enough || i + 1 == work.len() {
                let mut chunks = if self.along_z {
                    self.tiles(start..i + 1)
                } else {
                    self.segments(start..i + 1)
                };
                for i in 0..chunks.len() {
                    if let Some(due) =
                        chunks.get(i + FETCH_DISTANCE.div_ceil(chunks[i].blocks.max(16)) as usize)
                    {
                        chunks[i].ahead = due.offset.wrapping_sub(chunks[i].offset) as isize;
                    }
                }
                parts.push(Part {
                    blocks: start * row..(i + 1) * row,
                    chunks,
                });
                start = i + 1;
            }
        }
        parts
    }

    fn chunk(
        &self,
        blocks: Range<usize>,
        first_row: usize,
        index: [usize; 3],
        inside: [usize; 2],
    ) -> Chunk {
        Chunk {
            offset: blocks.start - first_row * self.row_blocks(),
            blocks: blocks.len() as u32,
            index: index.map(|i| i as u32),
            inside: inside.map(|i| i as u16),
            ahead: 0,
            full: self.mask[blocks].iter().all(|&bits| bits == u16::MAX),
        }
    }

    fn tiles(&self, rows: Range<usize>) -> Vec<Chunk> {
        let nx = self.size[0];
        let width = self.extent().tile_width();
        let mut chunks = Vec::new();

        for top in rows.clone().step_by(TILE_ROWS) {
            for left in (0..nx).step_by(width) {
                for y in top..rows.end.min(top + TILE_ROWS) {
                    let block = |x: usize| (y * nx + x) * self.stride;
                    let used = |x: &usize| {
                        self.mask[block(*x)..block(x + 1)]
                            .iter()
                            .any(|&bits| bits != 0)
                    };
                    let columns = left..nx.min(left + width);
                    if let (Some(first), Some(last)) =
                        (columns.clone().find(used), columns.rev().find(used))
                    {
                        let blocks = block(first)..block(last + 1);
                        chunks.push(self.chunk(
                            blocks,
                            rows.start,
                            [first, y, 0],
                            [0, last - first],
                        ));
                    }
                }
            }
        }
        chunks
    }

    fn segments(&self, lines: Range<usize>) -> Vec<Chunk> {
        let mut chunks = Vec::new();
        for line in lines.clone() {
            let start = line * self.stride;
            for (part, bits) in self.mask[start..start + self.stride]
                .chunks(SEGMENT_BLOCKS)
                .enumerate()
            {
                let used = |bits: &u16| *bits != 0;
                if let (Some(first), Some(last)) =
                    (bits.iter().position(used), bits.iter().rposition(used))
                {
                    let at = part * SEGMENT_BLOCKS + first;
                    let inside = [
                        bits[first].trailing_zeros() as usize,
                        (last - first) * LANES + bits[last].ilog2() as usize,
                    ];
                    let index = [at * LANES, line % self.size[1], line / self.size[1]];
                    chunks.push(self.chunk(
                        start + at..start + at + last - first + 1,
                        lines.start,
                        index,
                        inside,
                    ));
                }
            }
        }
        chunks
    }
}
