//! The transforms of up to sixteen slices, and the way between them and the slices.
//!
//! Half of the rows and half of the columns hold no voxel. So only the bands with voxels are transformed along x, and
//! only those are read or written by the transform along y.

use fearless_simd::{Level, dispatch, prelude::*};
use gensart_proj::lanes::{Block, LANES};
use ndarray::{ArrayView2, ArrayView3, ArrayViewMut2, ArrayViewMut3, Axis, Zip, s};
use num_complex::Complex32;
use rayon::prelude::*;

use super::lanes::LaneFft;
use super::pages::Pages;
use super::shape::{BAND, MOST_PAIRS, Shape, with_pairs};
use super::tile::transposed;
use crate::error::Error;

const SHAPE_FITS: &str = "the shape describes the memory";
/// Tiles between their fetch from memory and their use.
const FETCH_DISTANCE: usize = 6;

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

/// `to[x, z] = from[x, z] · along_x[x] · factor`. Either has rows of `2 PAIRS` values that start `steps` apart.
#[inline(always)]
fn copy_pairs<const PAIRS: usize>(
    from: &[f32],
    to: &mut [f32],
    steps: [usize; 2],
    along_x: &[f32],
    factor: f32,
) {
    for (x, scale) in along_x.iter().enumerate() {
        let (from, to) = (
            &from[x * steps[0]..][..2 * PAIRS],
            &mut to[x * steps[1]..][..2 * PAIRS],
        );
        for (to, from) in to.iter_mut().zip(from) {
            *to = from * (scale * factor);
        }
    }
}

/// The same for any layout.
fn copy_slices(
    from: ArrayView2<'_, f32>,
    mut to: ArrayViewMut2<'_, f32>,
    along_x: &[f32],
    factor: f32,
) {
    for (from, mut to) in from.columns().into_iter().zip(to.columns_mut()) {
        Zip::from(&mut to)
            .and(&from)
            .and(along_x)
            .for_each(|to, from, scale| *to = from * (scale * factor));
    }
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

/// Transforms a column of `tiles`, one from each band.
#[inline(always)]
fn transform_column<S: Simd, const PAIRS: usize, const INVERSE: bool>(
    simd: S,
    shape: &Shape,
    fft: &LaneFft,
    tiles: &mut [&mut Tile],
    line: &mut [Block],
) {
    let (empty, places) = (shape.empty_groups(1), fft.places.as_chunks::<BAND>().0);
    let fetch = |tiles: &[&mut Tile], band: usize| {
        if let Some(tile) = tiles.get(band + FETCH_DISTANCE) {
            tile.iter()
                .for_each(|block| gensart_proj::prefetch_value(simd, &block.0, 0));
        }
    };
    if INVERSE {
        for (band, places) in places.iter().enumerate() {
            fetch(tiles, band);
            for (block, &place) in by_rows::<S, PAIRS, false>(simd, tiles[band])
                .iter()
                .zip(places)
            {
                line[place as usize] = *block;
            }
        }
        fft.inverse(line);
        for band in (0..empty.start).chain(empty.end..tiles.len()) {
            fetch(tiles, band);
            *tiles[band] = by_rows::<S, PAIRS, true>(simd, &line.as_chunks().0[band]);
        }
        return;
    }
    line[empty.start * BAND..empty.end * BAND].fill(Block::ZERO);
    for band in (0..empty.start).chain(empty.end..tiles.len()) {
        fetch(tiles, band);
        line.as_chunks_mut().0[band] = by_rows::<S, PAIRS, false>(simd, tiles[band]);
    }
    fft.forward(line);
    for (band, places) in places.iter().enumerate() {
        fetch(tiles, band);
        let mut rows = [Block::ZERO; BAND];
        for (block, &place) in rows.iter_mut().zip(places) {
            *block = line[place as usize];
        }
        *tiles[band] = by_rows::<S, PAIRS, true>(simd, &rows);
    }
}

/// The transform of a band along x. It has `PAIRS` lines of blocks, each with some of its rows.
struct Rows<'a> {
    shape: &'a Shape,
    fft: &'a LaneFft,
    /// The factors on the voxels, along x and along y.
    windows: [Vec<f32>; 2],
}

impl Rows<'_> {
    /// From the band's `rows` of voxels, each with its y and as `[z, x]`.
    #[inline(always)]
    fn load<S: Simd, const PAIRS: usize>(
        &self,
        simd: S,
        band: &mut [Block],
        rows: &[Option<(usize, ArrayView2<'_, f32>)>],
        line: &mut [Block],
    ) {
        for (part, rows) in rows.chunks(MOST_PAIRS / PAIRS).enumerate() {
            line.fill(Block::ZERO);
            for (row, (y, voxels)) in rows
                .iter()
                .enumerate()
                .filter_map(|(i, row)| Some((i, row.as_ref()?)))
            {
                for (run, first) in self.shape.runs(0) {
                    let (from, to) = (
                        voxels.slice(s![.., run.clone()]).reversed_axes(),
                        bytemuck::cast_slice_mut(&mut line[first..first + run.len()]),
                    );
                    let (along_x, factor, lane) =
                        (&self.windows[0][run], self.windows[1][*y], 2 * PAIRS * row);
                    match from
                        .as_slice()
                        .filter(|from| from.len() == 2 * PAIRS * along_x.len() && !from.is_empty())
                    {
                        Some(from) => copy_pairs::<PAIRS>(
                            from,
                            &mut to[lane..],
                            [2 * PAIRS, LANES],
                            along_x,
                            factor,
                        ),
                        None => {
                            let to = ArrayViewMut2::from_shape((along_x.len(), LANES), to)
                                .expect(SHAPE_FITS);
                            copy_slices(
                                from,
                                to.slice_move(s![.., lane..lane + from.ncols()]),
                                along_x,
                                factor,
                            );
                        }
                    }
                }
            }
            self.fft.forward(line);
            for (x, &place) in self.fft.places.iter().enumerate() {
                gensart_proj::prefetch_value(
                    simd,
                    bytemuck::cast_slice(band),
                    ((x + BAND * FETCH_DISTANCE) * PAIRS + part) * LANES,
                );
                band[x * PAIRS + part] = line[place as usize];
            }
        }
    }

    /// The reverse of [`Rows::load`].
    #[inline(always)]
    fn store<S: Simd, const PAIRS: usize>(
        &self,
        simd: S,
        band: &[Block],
        rows: &mut [Option<(usize, ArrayViewMut2<'_, f32>)>],
        line: &mut [Block],
    ) {
        for (part, rows) in rows.chunks_mut(MOST_PAIRS / PAIRS).enumerate() {
            for (x, &place) in self.fft.places.iter().enumerate() {
                gensart_proj::prefetch_value(
                    simd,
                    bytemuck::cast_slice(band),
                    ((x + BAND * FETCH_DISTANCE) * PAIRS + part) * LANES,
                );
                line[place as usize] = band[x * PAIRS + part];
            }
            self.fft.inverse(line);
            for (row, (y, voxels)) in rows
                .iter_mut()
                .enumerate()
                .filter_map(|(i, row)| Some((i, row.as_mut()?)))
            {
                for (run, first) in self.shape.runs(0) {
                    let (mut to, from) = (
                        voxels.slice_mut(s![.., run.clone()]).reversed_axes(),
                        bytemuck::cast_slice(&line[first..first + run.len()]),
                    );
                    let (along_x, factor, lane) =
                        (&self.windows[0][run], self.windows[1][*y], 2 * PAIRS * row);
                    match to
                        .as_slice_mut()
                        .filter(|to| to.len() == 2 * PAIRS * along_x.len() && !to.is_empty())
                    {
                        Some(to) => copy_pairs::<PAIRS>(
                            &from[lane..],
                            to,
                            [LANES, 2 * PAIRS],
                            along_x,
                            factor,
                        ),
                        None => {
                            let from = ArrayView2::from_shape((along_x.len(), LANES), from)
                                .expect(SHAPE_FITS);
                            copy_slices(
                                from.slice_move(s![.., lane..lane + to.ncols()]),
                                to,
                                along_x,
                                factor,
                            );
                        }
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
            + (threads * longest * size_of::<Block>()) as u64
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
            .map(|band| band.as_chunks_mut::<BAND>().0.iter_mut())
            .collect();
        let next_column = std::iter::from_fn(move || {
            bands
                .iter_mut()
                .map(Iterator::next)
                .collect::<Option<Vec<&mut Tile>>>()
        });
        next_column.take(count).par_bridge().for_each_init(
            || vec![Block::ZERO; shape.cells[1]],
            |line, mut tiles| with_pairs!(shape.pairs, |PAIRS| dispatch!(Level::new(), simd => transform_column::<_, PAIRS, INVERSE>(simd, shape, fft, &mut tiles, line))),
        );
    }

    /// Calls `work` for each band that holds voxels, with its `rows` of them and a line to work in.
    fn for_each_band<T: Send>(
        &mut self,
        rows: impl Iterator<Item = T>,
        windows: [Vec<f32>; 2],
        work: impl Fn(&Rows<'_>, &mut [Block], &mut [Option<(usize, T)>], &mut [Block]) + Sync,
    ) {
        let (shape, mut by_cell) = (&self.shape, Vec::new());
        by_cell.resize_with(shape.cells[1], || None);
        for (y, row) in rows.enumerate() {
            by_cell[(y + shape.cells[1] - shape.voxels[1] / 2) % shape.cells[1]] = Some((y, row));
        }
        let transform = Rows {
            shape,
            fft: &self.transforms[0],
            windows,
        };
        let bands = self
            .pages
            .blocks_mut()
            .chunks_exact_mut(shape.band_width() * shape.pairs)
            .zip(by_cell.chunks_mut(BAND));
        let used: Vec<_> = bands
            .filter(|(_, rows)| rows.iter().any(Option::is_some))
            .collect();
        used.into_par_iter().with_min_len(8).for_each_init(
            || vec![Block::ZERO; shape.cells[0]],
            |line, (band, rows)| work(&transform, band, rows, line),
        );
    }

    /// Becomes the transform of `slices / φ`.
    pub fn load(&mut self, slices: ArrayView3<'_, f32>) {
        let (shape, mut windows) = (self.shape, self.windows(-1));
        windows[1]
            .iter_mut()
            .for_each(|factor| *factor /= (shape.cells[0] * shape.cells[1]) as f32);
        self.for_each_band(slices.axis_iter(Axis(1)), windows, |transform, band, rows, line| {
            with_pairs!(shape.pairs, |PAIRS| dispatch!(Level::new(), simd => transform.load::<_, PAIRS>(simd, band, rows, line)));
        });
        self.transform_along_y::<false>();
    }

    /// Writes `φ^power` times the inverse transform into `slices`. The plane then holds nothing of use.
    pub fn store(&mut self, mut slices: ArrayViewMut3<'_, f32>, power: i32) {
        let (shape, windows) = (self.shape, self.windows(power));
        self.transform_along_y::<true>();
        self.for_each_band(slices.axis_iter_mut(Axis(1)), windows, |transform, band, rows, line| {
            with_pairs!(shape.pairs, |PAIRS| dispatch!(Level::new(), simd => transform.store::<_, PAIRS>(simd, band, rows, line)));
        });
    }
}
