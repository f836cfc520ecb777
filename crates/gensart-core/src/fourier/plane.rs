//! The transforms of up to sixteen slices, and the way between them and the slices.
//!
//! Half of the rows and half of the columns hold no voxel. So only the bands with voxels are transformed along x, and
//! only those are read or written by the transform along y.

use fearless_simd::{Level, dispatch, prelude::*};
use gensart_proj::lanes::Block;
use ndarray::{ArrayView2, ArrayView3, ArrayViewMut2, ArrayViewMut3, Axis};
use num_complex::Complex32;
use rayon::prelude::*;

use super::lanes::LaneFft;
use super::pages::Pages;
use super::shape::{BAND, MOST_PAIRS, Shape, with_pairs};
use super::tile::transposed;
use crate::error::Error;

/// Tiles between their fetch from memory and their use.
const FETCH_DISTANCE: usize = 3;
/// The columns of tiles that are transformed together. They share the pages that they cross.
const TOGETHER: usize = 2;

/// The rows of a band in as many columns as fill a block.
type Tile = [Block; BAND];

/// `G` over the number of cells, with the frequency zero in the middle.
pub(super) struct Plane {
    shape: Shape,
    pages: Pages,
    /// Along x and along y.
    transforms: [LaneFft; 2],
    windows: [Vec<f32>; 2],
}

/// Copies the values of one cell, times a `factor`.
#[inline(always)]
fn copy<const PAIRS: usize>(from: &[f32], to: &mut [f32], factor: f32) {
    let mut cell = [[0.0; 2]; PAIRS];
    cell.as_flattened_mut().copy_from_slice(&from[..2 * PAIRS]);
    cell.as_flattened_mut()
        .iter_mut()
        .for_each(|value| *value *= factor);
    to[..2 * PAIRS].copy_from_slice(cell.as_flattened());
}

/// From a tile in the plane's order to one block for each row, or `BACK`.
#[inline(always)]
fn by_rows<S: Simd, const PAIRS: usize, const BACK: bool>(simd: S, tile: &Tile) -> Tile {
    if PAIRS == MOST_PAIRS {
        return *tile;
    } else if PAIRS == 1 {
        return bytemuck::cast(transposed(simd, bytemuck::cast(*tile)));
    }
    let (mut out, columns) = ([Block::ZERO; BAND], MOST_PAIRS / PAIRS);
    let from = bytemuck::cast_slice::<_, Complex32>(tile)
        .as_chunks::<PAIRS>()
        .0;
    let to = bytemuck::cast_slice_mut::<_, Complex32>(&mut out)
        .as_chunks_mut::<PAIRS>()
        .0;
    for i in 0..columns * BAND {
        let other = i % BAND * columns + i / BAND;
        if BACK {
            to[i] = from[other]
        } else {
            to[other] = from[i]
        }
    }
    out
}

/// Transforms neighbouring columns of `tiles`, which has those of each band. A transform is its own inverse
/// but for the sign of its index. So it is the voxels that are scrambled here, as they are only half as many.
#[inline(always)]
fn transform_columns<S: Simd, const PAIRS: usize, const INVERSE: bool>(
    simd: S,
    shape: &Shape,
    fft: &LaneFft,
    tiles: &mut [&mut [Tile]],
    lines: &mut [Block],
) {
    let (empty, length, count) = (shape.empty_groups(1), shape.cells[1], tiles[0].len());
    let fetch = |tiles: &[&mut [Tile]], band: usize| {
        for block in tiles
            .get(band + FETCH_DISTANCE)
            .into_iter()
            .flat_map(|tiles| tiles.as_flattened())
        {
            gensart_proj::prefetch_value(simd, &block.0, 0);
        }
    };
    let place = |cell: usize, is_real: bool| {
        if is_real {
            mirrored_place(fft, cell)
        } else {
            cell
        }
    };
    let [not_read, not_written] = if INVERSE {
        [0..0, empty]
    } else {
        [empty, 0..0]
    };
    if !INVERSE {
        lines.fill(Block::ZERO);
    }
    for band in (0..not_read.start).chain(not_read.end..tiles.len()) {
        fetch(tiles, band);
        for (tile, line) in tiles[band].iter().zip(lines.chunks_exact_mut(length + 1)) {
            for (row, block) in by_rows::<S, PAIRS, false>(simd, tile).iter().enumerate() {
                line[place(band * BAND + row, !INVERSE)] = *block;
            }
        }
    }
    for line in lines.chunks_exact_mut(length + 1).take(count) {
        if INVERSE {
            fft.forward(&mut line[..length])
        } else {
            fft.inverse(&mut line[..length])
        }
    }
    for band in (0..not_written.start).chain(not_written.end..tiles.len()) {
        fetch(tiles, band);
        for (tile, line) in tiles[band].iter_mut().zip(lines.chunks_exact(length + 1)) {
            let mut rows = [Block::ZERO; BAND];
            for (row, block) in rows.iter_mut().enumerate() {
                *block = line[place(band * BAND + row, INVERSE)];
            }
            *tile = by_rows::<S, PAIRS, true>(simd, &rows);
        }
    }
}

/// Where a transform has the index `−cell`.
#[inline(always)]
fn mirrored_place(fft: &LaneFft, cell: usize) -> usize {
    fft.places[if cell == 0 {
        0
    } else {
        fft.places.len() - cell
    }] as usize
}

/// The transform of a band along x, in place.
struct Rows<'a> {
    shape: &'a Shape,
    fft: &'a LaneFft,
    /// The factors on the voxels, along x and along y.
    windows: [Vec<f32>; 2],
    /// For each voxel along x, its cell.
    cells: Vec<usize>,
}

impl Rows<'_> {
    /// From the band's `rows` of voxels, each with its y and as `[z, x]`.
    #[inline(always)]
    fn load<const PAIRS: usize>(
        &self,
        band: &mut [Block],
        rows: &[Option<(usize, ArrayView2<'_, f32>)>],
    ) {
        let band = &mut band[..self.shape.cells[0] * PAIRS];
        band.fill(Block::ZERO);
        let values: &mut [f32] = bytemuck::cast_slice_mut(band);
        for (row, (y, voxels)) in rows
            .iter()
            .enumerate()
            .filter_map(|(i, row)| Some((i, row.as_ref()?)))
        {
            let (voxels, factor) = (voxels.t(), self.windows[1][*y]);
            let places = self
                .cells
                .iter()
                .zip(&self.windows[0])
                .map(|(cell, scale)| ((cell * BAND + row) * 2 * PAIRS, scale * factor));
            match voxels.ncols() == 2 * PAIRS && voxels.stride_of(Axis(1)) == 1 {
                true => {
                    for ((at, scale), from) in places.zip(voxels.rows()) {
                        copy::<PAIRS>(
                            from.to_slice().unwrap_or_default(),
                            &mut values[at..],
                            scale,
                        );
                    }
                }
                false => {
                    for (z, line) in voxels.columns().into_iter().enumerate() {
                        places
                            .clone()
                            .zip(line)
                            .for_each(|((at, scale), from)| values[at + z] = from * scale);
                    }
                }
            }
        }
        self.fft.inverse(band);
    }

    /// The reverse of [`Rows::load`].
    #[inline(always)]
    fn store<const PAIRS: usize>(
        &self,
        band: &mut [Block],
        rows: &mut [Option<(usize, ArrayViewMut2<'_, f32>)>],
    ) {
        self.fft.forward(&mut band[..self.shape.cells[0] * PAIRS]);
        let values: &[f32] = bytemuck::cast_slice(band);
        for (row, (y, voxels)) in rows
            .iter_mut()
            .enumerate()
            .filter_map(|(i, row)| Some((i, row.as_mut()?)))
        {
            let (is_full, mut voxels, factor) = (
                voxels.nrows() == 2 * PAIRS,
                voxels.view_mut().reversed_axes(),
                self.windows[1][*y],
            );
            let places = self
                .cells
                .iter()
                .zip(&self.windows[0])
                .map(|(cell, scale)| ((cell * BAND + row) * 2 * PAIRS, scale * factor));
            match is_full && voxels.stride_of(Axis(1)) == 1 {
                true => {
                    for ((at, scale), to) in places.zip(voxels.rows_mut()) {
                        copy::<PAIRS>(&values[at..], to.into_slice().unwrap_or_default(), scale);
                    }
                }
                false => {
                    for (z, line) in voxels.columns_mut().into_iter().enumerate() {
                        places
                            .clone()
                            .zip(line)
                            .for_each(|((at, scale), to)| *to = values[at + z] * scale);
                    }
                }
            }
        }
    }
}

impl Plane {
    /// Of slices that are zero.
    pub fn zeros(shape: Shape) -> Result<Self, Error> {
        Ok(Self {
            shape,
            pages: Pages::zeros(shape.bytes())?,
            transforms: shape.cells.map(LaneFft::new),
            windows: [0, 1].map(|axis| shape.window(axis)),
        })
    }

    /// What a plane holds, with the lines that so many threads transform.
    pub fn bytes(shape: Shape, threads: usize) -> u64 {
        let longest = shape.cells[0].max(shape.cells[1]);
        shape.bytes()
            + 2 * LaneFft::bytes(longest)
            + (threads * TOGETHER * longest * size_of::<Block>()) as u64
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(self.pages.blocks())
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(self.pages.blocks_mut())
    }

    /// Whether the cell of the frequency zero is finite.
    pub fn mean_is_finite(&self) -> bool {
        let ([x, y], lanes) = (
            self.shape.offsets(self.shape.cells.map(|n| n / 2)),
            2 * self.shape.pairs,
        );
        self.values()[(x + y) * lanes..][..lanes]
            .iter()
            .all(|value| value.is_finite())
    }

    fn windows(&self, power: i32) -> [Vec<f32>; 2] {
        self.windows
            .each_ref()
            .map(|window| window.iter().map(|phi| phi.powi(power)).collect())
    }

    fn transform_along_y<const INVERSE: bool>(&mut self) {
        let (shape, fft) = (&self.shape, &self.transforms[1]);
        let count = shape.cells[0] * shape.pairs / BAND;
        let bands = self
            .pages
            .blocks_mut()
            .chunks_exact_mut(shape.band_width() * shape.pairs);

        let mut bands: Vec<_> = bands
            .map(|band| band.as_chunks_mut::<BAND>().0[..count].chunks_mut(TOGETHER))
            .collect();
        let columns = std::iter::from_fn(move || {
            bands
                .iter_mut()
                .map(Iterator::next)
                .collect::<Option<Vec<_>>>()
        });
        columns.par_bridge().for_each_init(
            || vec![Block::ZERO; TOGETHER * (shape.cells[1] + 1)],
            |lines, mut tiles| with_pairs!(shape.pairs, |PAIRS| dispatch!(Level::new(), simd => transform_columns::<_, PAIRS, INVERSE>(simd, shape, fft, &mut tiles, lines))),
        );
    }

    /// Calls `work` for each band that holds voxels, with its `rows` of them .
    fn for_each_band<T: Send>(
        &mut self,
        rows: impl Iterator<Item = T>,
        windows: [Vec<f32>; 2],
        work: impl Fn(&Rows<'_>, &mut [Block], &mut [Option<(usize, T)>]) + Sync,
    ) {
        let (shape, mut by_cell) = (&self.shape, Vec::new());
        by_cell.resize_with(shape.cells[1], || None);
        for (y, row) in rows.enumerate() {
            by_cell[shape.cell_of(1, y)] = Some((y, row));
        }
        let cells = (0..shape.voxels[0])
            .map(|x| mirrored_place(&self.transforms[0], shape.cell_of(0, x)))
            .collect();
        let transform = Rows {
            shape,
            fft: &self.transforms[0],
            windows,
            cells,
        };
        let bands = self
            .pages
            .blocks_mut()
            .chunks_exact_mut(shape.band_width() * shape.pairs)
            .zip(by_cell.chunks_mut(BAND));
        let used: Vec<_> = bands
            .filter(|(_, rows)| rows.iter().any(Option::is_some))
            .collect();
        used.into_par_iter()
            .with_min_len(8)
            .for_each(|(band, rows)| work(&transform, band, rows));
    }

    /// Becomes the transform of `slices / φ`.
    pub fn load(&mut self, slices: ArrayView3<'_, f32>) {
        let (shape, mut windows) = (self.shape, self.windows(-1));
        windows[1]
            .iter_mut()
            .for_each(|factor| *factor /= (shape.cells[0] * shape.cells[1]) as f32);
        self.for_each_band(
            slices.axis_iter(Axis(1)),
            windows,
            |transform, band, rows| {
                with_pairs!(
                    shape.pairs,
                    |PAIRS| dispatch!(Level::new(), _ => transform.load::<PAIRS>(band, rows))
                );
            },
        );
        self.transform_along_y::<false>();
    }

    /// Writes `φ^power` times the inverse transform into `slices`. The plane then holds nothing of use.
    pub fn store(&mut self, mut slices: ArrayViewMut3<'_, f32>, power: i32) {
        let (shape, windows) = (self.shape, self.windows(power));
        self.transform_along_y::<true>();
        self.for_each_band(
            slices.axis_iter_mut(Axis(1)),
            windows,
            |transform, band, rows| {
                with_pairs!(
                    shape.pairs,
                    |PAIRS| dispatch!(Level::new(), _ => transform.store::<PAIRS>(band, rows))
                );
            },
        );
    }
}
