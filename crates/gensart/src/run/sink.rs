//! Where finished slabs go: a file with its preview, or an array.

use gensart_io::{ArrayWriter, PendingFile, Picture};
use gensart_proj::Volume;
use ndarray::{Array2, Array3, ArrayView3, Axis, s};

use crate::error::Error;
use crate::problem::Problem;
use crate::slabs::groups;

enum Target {
    Array(Array3<f32>),
    File(ArrayWriter),
}

/// The statistics of no values.
const NOTHING: [f64; 4] = [f64::MAX, f64::MIN, 0.0, 0.0];

pub(super) struct Sink<'a> {
    problem: &'a Problem,
    target: Target,
    /// The central slices across z, y and x.
    slices: [Array2<f32>; 3],
    /// The minimum, the maximum, the sum and the sum of squares.
    statistics: [f64; 4],
}

impl<'a> Sink<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self, Error> {
        let (shape @ [nz, ny, nx], cluster) = (problem.domain.output_grid.shape(), problem.cluster);
        let target = match &problem.destination {
            None => Target::Array(Array3::zeros(shape)),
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
            slices: [[ny, nx], [nz, nx], [nz, ny]].map(Array2::zeros),
            statistics: NOTHING,
        })
    }

    /// Takes the slab that starts at the slice `first` of the padded grid.
    pub fn put(&mut self, first: usize, volume: &Volume) -> Result<(), Error> {
        let (grid, [count, height, width]) = (&self.problem.domain.output_grid, volume.shape());
        let [nz, ny, nx] = grid.shape();
        let [below, front, left] =
            [0, 1, 2].map(|axis| (self.problem.domain.grid.shape()[axis] - grid.shape()[axis]) / 2);
        for part in groups(count, height * width) {
            let kept = (first + part.start).max(below)..(first + part.end).min(below + nz);
            if kept.is_empty() {
                continue;
            }
            let mut values = volume.slices(kept.start - first..kept.end - first);
            if left + front > 0 {
                values = values
                    .slice(s![.., front..front + ny, left..left + nx])
                    .to_owned();
                let outside = |(z, y, x)| {
                    !self
                        .problem
                        .domain
                        .output_support
                        .contains(grid, [x, y, kept.start - below + z])
                };
                values
                    .indexed_iter_mut()
                    .filter(|(index, _)| outside(*index))
                    .for_each(|(_, value)| *value = 0.0);
            }
            self.keep(kept.start - below, values.view())?;
        }
        Ok(())
    }

    /// Takes a slab that is outside the support. The target holds zeros there already.
    pub fn put_zeros(&mut self) {
        self.statistics = merged(self.statistics, [0.0; 4]);
    }

    fn keep(&mut self, first: usize, values: ArrayView3<'_, f32>) -> Result<(), Error> {
        let (slices, [nz, ny, nx]) = (
            first..first + values.dim().0,
            self.problem.domain.output_grid.shape(),
        );
        match &mut self.target {
            Target::File(writer) => writer.write(first, values)?,
            Target::Array(array) => array.slice_mut(s![slices.clone(), .., ..]).assign(&values),
        }
        if slices.contains(&(nz / 2)) {
            self.slices[0].assign(&values.index_axis(Axis(0), nz / 2 - first));
        }
        self.slices[1]
            .slice_mut(s![slices.clone(), ..])
            .assign(&values.index_axis(Axis(1), ny / 2));
        self.slices[2]
            .slice_mut(s![slices, ..])
            .assign(&values.index_axis(Axis(2), nx / 2));
        for row in values.rows() {
            self.statistics = merged(
                self.statistics,
                statistics(row.as_slice().unwrap_or_default()),
            );
        }
        Ok(())
    }

    /// Gives the files their names, or returns the array.
    pub fn finish(mut self) -> Result<Option<Array3<f32>>, Error> {
        let (writer, destination) = match (self.target, &self.problem.destination) {
            (Target::File(writer), Some(destination)) => (writer, destination),
            (Target::Array(array), _) => return Ok(Some(array)),
            _ => return Ok(None),
        };
        let cluster = self.problem.cluster;
        if cluster.rank() > 0 {
            writer.flush()?;
        }
        let mut all = vec![[0.0; 4]; cluster.size()];
        all[cluster.rank()] = self.statistics;
        cluster.sum(all.as_flattened_mut());
        self.slices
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
                .zip(&self.slices)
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
