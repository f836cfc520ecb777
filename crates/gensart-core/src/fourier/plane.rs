//! The transforms of up to sixteen slices, and the way between them and the slices.

use fearless_simd::{Level, dispatch};
use gensart_physics::Planner;
use memmap2::MmapMut;
use ndarray::{ArrayView2, ArrayView3, ArrayViewMut2, ArrayViewMut3, Axis, Zip, s};
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::FftDirection;

use super::shape::{BAND, MOST_PAIRS, Shape, with_pairs};
use super::transform::{LINES, Lines};
use crate::error::Error;

const SHAPE_FITS: &str = "the shape describes the memory";

/// `G` over the number of cells, with the frequency zero in the middle.
pub(super) struct Plane {
    shape: Shape,
    memory: MmapMut,
}

/// `to[x, z] = from[x, z] · along_x[x] · factor`
fn copy_scaled(
    from: ArrayView2<'_, f32>,
    mut to: ArrayViewMut2<'_, f32>,
    along_x: &[f32],
    factor: f32,
) {
    const LANES: usize = 2 * MOST_PAIRS;
    // A volume of sixteen slices keeps them side by side, as a cell does.
    if from.ncols() == LANES && from.stride_of(Axis(1)) == 1 && to.stride_of(Axis(1)) == 1 {
        for ((from, to), scale) in from.rows().into_iter().zip(to.rows_mut()).zip(along_x) {
            let from = from.to_slice().and_then(<[f32]>::first_chunk::<LANES>);
            if let Some((from, to)) =
                from.zip(to.into_slice().and_then(<[f32]>::first_chunk_mut::<LANES>))
            {
                *to = from.map(|value| value * (scale * factor));
            }
        }
        return;
    }
    for (from, mut to) in from.columns().into_iter().zip(to.columns_mut()) {
        Zip::from(&mut to)
            .and(&from)
            .and(along_x)
            .for_each(|to, from, scale| *to = from * (scale * factor));
    }
}

impl Plane {
    /// Of slices that are zero.
    pub fn zeros(shape: Shape) -> Result<Self, Error> {
        let refused = |_| gensart_proj::Error::Memory(shape.bytes());
        let memory = MmapMut::map_anon(usize::try_from(shape.bytes()).unwrap_or(usize::MAX))
            .map_err(refused)?;
        // A line crosses hundreds of small pages. Without huge ones it is still right, so a refusal is no error.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self { shape, memory })
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.memory)
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.memory)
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

    /// Along x for all rows, or along y for the columns that hold voxels.
    fn transform<const PAIRS: usize>(&mut self, axis: usize, direction: FftDirection) {
        let (
            shape @ Shape {
                cells: [nx, ny], ..
            },
            together,
        ) = (self.shape, LINES / PAIRS);
        let all: &mut [[Complex32; PAIRS]] =
            bytemuck::cast_slice_mut::<_, Complex32>(&mut self.memory)
                .as_chunks_mut()
                .0;
        let mut parts = Vec::new();
        if axis == 0 {
            for band in all.chunks_exact_mut(shape.band_width() * BAND) {
                parts.push(
                    ArrayViewMut3::from_shape((nx / BAND, BAND, BAND), &mut band[..nx * BAND])
                        .expect(SHAPE_FITS),
                );
            }
        } else {
            let all = ArrayViewMut3::from_shape((ny / BAND, shape.band_width(), BAND), all)
                .expect(SHAPE_FITS);
            let (all, empty) = (all.permuted_axes([0, 2, 1]), shape.empty_groups(0));
            let (first, rest) = all
                .slice_move(s![.., .., ..nx])
                .split_at(Axis(2), empty.start * BAND);
            for mut rest in [first, rest.slice_move(s![.., .., empty.len() * BAND..])] {
                while rest.dim().2 > 0 {
                    let (part, after) = rest.split_at(Axis(2), BAND);
                    parts.push(part);
                    rest = after;
                }
            }
        }
        let fft = Planner::new().plan_fft(shape.cells[axis], direction);
        let lines = || Lines::new(&fft, shape.empty_groups(axis));
        parts
            .into_par_iter()
            .with_min_len(8)
            .for_each_init(lines, |lines, mut part| {
                for cells in part.axis_chunks_iter_mut(Axis(2), together) {
                    dispatch!(Level::new(), simd => lines.transform(simd, cells));
                }
            });
    }

    /// The bands that hold voxels, each as `[x, row, lane]`, and with the y of the voxels in each of its rows.
    fn bands(&mut self) -> Vec<(ArrayViewMut3<'_, f32>, [Option<usize>; BAND])> {
        let (shape, lanes) = (self.shape, 2 * self.shape.pairs);
        let voxel = |cell: usize| {
            shape
                .runs(1)
                .into_iter()
                .find_map(|(mut run, first)| run.nth(cell.checked_sub(first)?))
        };
        let bands = self
            .values_mut()
            .chunks_exact_mut(shape.band_width() * BAND * lanes)
            .enumerate();
        let used = bands.filter(|(band, _)| !shape.empty_groups(1).contains(band));
        used.map(|(band, values)| {
            let cells = ArrayViewMut3::from_shape((shape.band_width(), BAND, lanes), values)
                .expect(SHAPE_FITS);
            (cells, std::array::from_fn(|row| voxel(band * BAND + row)))
        })
        .collect()
    }

    /// Becomes the transform of `slices / φ`.
    pub fn load(&mut self, slices: ArrayView3<'_, f32>) {
        let (shape, count) = (self.shape, slices.dim().0);
        let [along_x, along_y] = [0, 1].map(|axis| shape.window(axis, -1));
        let (scale, empty) = (
            1.0 / (shape.cells[0] * shape.cells[1]) as f32,
            shape.empty_groups(0),
        );
        self.bands().into_par_iter().for_each(|(mut band, rows)| {
            band.slice_mut(s![..empty.start * BAND, .., ..]).fill(0.0);
            band.slice_mut(s![empty.end * BAND.., .., ..]).fill(0.0);
            for (row, y) in rows
                .into_iter()
                .enumerate()
                .filter_map(|(row, y)| Some((row, y?)))
            {
                for (run, first) in shape.runs(0) {
                    let to = band.slice_mut(s![first..first + run.len(), row, ..count]);
                    copy_scaled(
                        slices.slice(s![.., y, run.clone()]).t(),
                        to,
                        &along_x[run],
                        scale * along_y[y],
                    );
                }
            }
        });
        with_pairs!(shape.pairs, |PAIRS| [1, 0]
            .map(|axis| self.transform::<PAIRS>(axis, FftDirection::Forward)));
    }

    /// Writes `φ^power` times the inverse transform into `slices`. The plane then holds nothing of use.
    pub fn store(&mut self, mut slices: ArrayViewMut3<'_, f32>, power: i32) {
        let (shape, count) = (self.shape, slices.dim().0);
        with_pairs!(shape.pairs, |PAIRS| [0, 1]
            .map(|axis| self.transform::<PAIRS>(axis, FftDirection::Inverse)));
        let [along_x, along_y] = [0, 1].map(|axis| shape.window(axis, power));
        let mut outs: Vec<_> = slices.axis_iter_mut(Axis(1)).map(Some).collect();
        let with_outs = |(band, rows): (_, [Option<usize>; BAND])| {
            (band, rows.map(|y| Some((y?, outs[y?].take()?))))
        };
        let bands: Vec<(ArrayViewMut3<'_, f32>, _)> =
            self.bands().into_iter().map(with_outs).collect();
        bands.into_par_iter().for_each(|(band, rows)| {
            for (row, (y, mut out)) in rows
                .into_iter()
                .enumerate()
                .filter_map(|(row, out)| Some((row, out?)))
            {
                for (run, first) in shape.runs(0) {
                    let from = band.slice(s![first..first + run.len(), row, ..count]);
                    copy_scaled(
                        from,
                        out.slice_mut(s![.., run.clone()]).reversed_axes(),
                        &along_x[run],
                        along_y[y],
                    );
                }
            }
        });
    }
}
