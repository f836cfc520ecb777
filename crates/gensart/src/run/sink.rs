//! Where finished slabs go: a file with its preview, or an array.

use std::sync::Mutex;

use gensart_io::{ArrayWriter, PendingFile, Picture};
use gensart_proj::Volume;
use ndarray::{Array2, Array3, ArrayView3, Axis, s};

use crate::error::Error;
use crate::problem::{Domain, Problem};
use crate::threads::lock;

/// The slices that are taken out of a slab together, as they lie together there, and the most voxels in such a part.
const PART_SLICES: usize = 16;
const PART_VOXELS: usize = 1 << 19;

enum Target {
    Array(Mutex<Array3<f32>>),
    File(ArrayWriter),
}

/// The statistics of no values.
const NOTHING: [f64; 4] = [f64::MAX, f64::MIN, 0.0, 0.0];

pub(super) struct Sink<'a> {
    problem: &'a Problem,
    target: Target,
    digest: Mutex<Digest>,
}

/// What is kept of the volume for its preview and its header.
struct Digest {
    /// The central slices across z, y and x.
    slices: [Array2<f32>; 3],
    /// The minimum, the maximum, the sum and the sum of squares.
    statistics: [f64; 4],
}

impl<'a> Sink<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self, Error> {
        let (shape @ [nz, ny, nx], cluster) = (problem.domain.output_grid.shape(), problem.cluster);
        let target = match &problem.destination {
            None => Target::Array(Array3::zeros(shape).into()),
            Some(destination) => {
                let in_mm = problem.scanner.has_lengths();
                let create = || {
                    ArrayWriter::create(
                        &destination.volume,
                        shape,
                        in_mm.then_some(problem.domain.grid.voxel_size()),
                    )
                };
                let own = (cluster.rank() == 0).then(create).transpose()?;
                let offset =
                    cluster.agree(own.as_ref().map_or(0.0, |writer| writer.offset() as f64));
                Target::File(own.unwrap_or_else(|| {
                    ArrayWriter::join(&destination.volume, shape, offset as u64)
                }))
            }
        };
        Ok(Self {
            problem,
            target,
            digest: Mutex::new(Digest {
                slices: [[ny, nx], [nz, nx], [nz, ny]].map(Array2::zeros),
                statistics: NOTHING,
            }),
        })
    }

    /// Takes the slab that starts at the slice `first` of the padded grid. Several threads may do so at once.
    pub fn put(&self, first: usize, volume: &Volume) -> Result<(), Error> {
        let Domain {
            grid,
            output_grid,
            output_support,
            ..
        } = &self.problem.domain;
        let [nz, ny, nx] = output_grid.shape();
        let [below, front, left] =
            [0, 1, 2].map(|axis| (grid.shape()[axis] - output_grid.shape()[axis]) / 2);
        let band = &self.problem.partition.band;
        let rows = band.start.saturating_sub(front)..ny.min(band.end.saturating_sub(front));
        let height = (PART_VOXELS / (PART_SLICES * nx)).clamp(1, ny);
        let (mut buffer, end) = (
            Array3::zeros([PART_SLICES, height, nx]),
            first + volume.shape()[0],
        );
        for start in (first..end).step_by(PART_SLICES) {
            let kept = start.max(below)..end.min(start + PART_SLICES).min(below + nz);
            for top in rows.clone().step_by(height).filter(|_| !kept.is_empty()) {
                let mut values =
                    buffer.slice_mut(s![..kept.len(), ..height.min(rows.end - top), ..]);
                volume.copy_part(
                    [kept.start - first, front + top - band.start, left],
                    values.view_mut(),
                );
                let bottom = kept.start - below;
                if left + front > 0 {
                    let outside =
                        |(z, y, x)| !output_support.contains(output_grid, [x, top + y, bottom + z]);
                    values
                        .indexed_iter_mut()
                        .filter(|(index, _)| outside(*index))
                        .for_each(|(_, value)| *value = 0.0);
                }
                self.keep([bottom, top], values.view())?;
            }
        }
        Ok(())
    }

    /// Takes a slab that is outside the support. The target holds zeros there already.
    pub fn put_zeros(&self) {
        let mut digest = lock(&self.digest);
        digest.statistics = merged(digest.statistics, [0.0; 4]);
    }

    /// Takes some rows of some slices of the output.
    fn keep(
        &self,
        corner @ [first, top]: [usize; 2],
        values: ArrayView3<'_, f32>,
    ) -> Result<(), Error> {
        let (slices, rows) = (first..first + values.dim().0, top..top + values.dim().1);
        match &self.target {
            Target::File(writer) => writer.write_rows(corner, values)?,
            Target::Array(array) => lock(array)
                .slice_mut(s![slices.clone(), rows.clone(), ..])
                .assign(&values),
        }
        let of_rows = values
            .rows()
            .into_iter()
            .map(|row| statistics(row.as_slice().unwrap_or_default()));
        let (own, [nz, ny, nx]) = (
            of_rows.fold(NOTHING, merged),
            self.problem.domain.output_grid.shape(),
        );
        let mut digest = lock(&self.digest);
        digest.statistics = merged(digest.statistics, own);
        if slices.contains(&(nz / 2)) {
            digest.slices[0]
                .slice_mut(s![rows.clone(), ..])
                .assign(&values.index_axis(Axis(0), nz / 2 - first));
        }
        if rows.contains(&(ny / 2)) {
            digest.slices[1]
                .slice_mut(s![slices.clone(), ..])
                .assign(&values.index_axis(Axis(1), ny / 2 - top));
        }
        digest.slices[2]
            .slice_mut(s![slices, rows])
            .assign(&values.index_axis(Axis(2), nx / 2));
        Ok(())
    }

    /// Gives the files their names, or returns the array.
    pub fn finish(self) -> Result<Option<Array3<f32>>, Error> {
        let (writer, destination) = match (self.target, &self.problem.destination) {
            (Target::File(writer), Some(destination)) => (writer, destination),
            (Target::Array(array), _) => return Ok(Some(std::mem::take(&mut lock(&array)))),
            _ => return Ok(None),
        };
        let (cluster, mut digest) = (self.problem.cluster, lock(&self.digest));
        if cluster.rank() > 0 {
            writer.flush()?;
        }
        let mut all = vec![[0.0; 4]; cluster.size()];
        all[cluster.rank()] = digest.statistics;
        cluster.sum(all.as_flattened_mut());
        digest
            .slices
            .iter_mut()
            .for_each(|slice| cluster.sum(slice.as_slice_mut().unwrap_or_default()));
        if cluster.rank() == 0 {
            let ([min, max, sum, squares], count) = (
                all.into_iter().fold(NOTHING, merged),
                self.problem.domain.output_grid.voxels() as f64,
            );
            writer.describe(
                [
                    min,
                    max,
                    sum / count,
                    (squares / count - (sum / count).powi(2)).max(0.0).sqrt(),
                ]
                .map(|x| x as f32),
            )?;
            let [nz, ny, nx] = self.problem.domain.output_grid.shape();
            let labels = [
                format!("z = {}", nz / 2),
                format!("y = {}", ny / 2),
                format!("x = {}", nx / 2),
            ];
            let picture = labels
                .iter()
                .zip(&digest.slices)
                .fold(Picture::new(), |picture, (label, slice)| {
                    picture.panel(label, slice.view())
                });
            let mut files = vec![PendingFile::with_bytes(
                &destination.preview(),
                &picture.to_png(),
            )?];
            if !destination.repeats {
                let text = self.problem.record.for_file(&destination.arrays).to_toml();
                files.push(PendingFile::with_bytes(
                    &destination.settings(),
                    text.as_bytes(),
                )?);
            }
            let orbit = self
                .problem
                .scanner
                .orbit()
                .filter(|_| destination.has_shifts);
            if let Some(shifts) = orbit.and_then(|orbit| orbit.shifts.as_ref()) {
                let lines: String = shifts
                    .iter()
                    .map(|[along, across]| format!("{across} {along}\n"))
                    .collect();
                let text = format!("# Each view's shift in pixels\n# across along\n{lines}");
                files.push(PendingFile::with_bytes(
                    &destination.shifts(),
                    text.as_bytes(),
                )?);
            }
            files.push(writer.finish()?);
            files.into_iter().try_for_each(PendingFile::commit)?;
        }
        cluster.any(true);
        Ok(None)
    }
}

/// In lanes, so that it runs in vectors.
fn statistics(values: &[f32]) -> [f64; 4] {
    let ((runs, rest), [mut least, mut most, mut sums, mut squares]) = (
        values.as_chunks::<8>(),
        [f32::MAX, f32::MIN, 0.0, 0.0].map(|start| [start; 8]),
    );
    for run in runs {
        for i in 0..8 {
            least[i] = if run[i] < least[i] { run[i] } else { least[i] };
            most[i] = if run[i] > most[i] { run[i] } else { most[i] };
            (sums[i], squares[i]) = (sums[i] + run[i], squares[i] + run[i] * run[i]);
        }
    }
    let lanes = (0..8).map(|i| [least[i], most[i], sums[i], squares[i]]);
    lanes
        .chain(rest.iter().map(|&x| [x, x, x, x * x]))
        .map(|part| part.map(f64::from))
        .fold(NOTHING, merged)
}

fn merged(a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
    [a[0].min(b[0]), a[1].max(b[1]), a[2] + b[2], a[3] + b[3]]
}
