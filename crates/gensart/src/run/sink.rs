//! Where finished slabs go: a file or an array.

use std::sync::{Mutex, PoisonError};

use gensart_io::ArrayWriter;
use gensart_proj::Volume;
use ndarray::{Array3, ArrayView3, s};

use super::digest::{Digest, statistics};
use crate::domain::{Domain, Slab};
use crate::error::Error;
use crate::problem::Problem;
use crate::threads::lock;

/// The slices that are taken out of a slab together, as they lie together there, and the most voxels in such a part.
const PART_SLICES: usize = 16;
const PART_VOXELS: usize = 1 << 19;

pub(super) enum Target {
    Array(Mutex<Array3<f32>>),
    File(ArrayWriter),
}

pub(super) struct Sink<'a> {
    problem: &'a Problem,
    target: Target,
    /// The target's slice that is the volume's first.
    start: usize,
    digest: Mutex<Digest>,
}

impl Target {
    /// For the volume of a `problem`, or for so many time `steps` like it.
    pub fn new(problem: &Problem, steps: Option<usize>) -> Result<Self, Error> {
        let (volume @ [z, y, x], cluster) = (problem.domain().output_grid.shape(), problem.cluster);
        let shape = [steps.unwrap_or(1) * z, y, x];
        let Some(destination) = &problem.destination else {
            let values = bytemuck::try_zeroed_vec(shape.iter().product()).map_err(|()| {
                Error::Memory("the result does not fit into memory; name an output file".into())
            })?;
            return Ok(Self::Array(
                Array3::from_shape_vec(shape, values)
                    .expect("the length is the shape's product")
                    .into(),
            ));
        };
        let path = destination.working_file();
        let create = || match steps.filter(|_| !destination.is_converted()) {
            Some(steps) => ArrayWriter::create_steps(&path, steps, volume, problem.voxel_in_mm()),
            None => ArrayWriter::create(&path, shape, problem.voxel_in_mm()),
        };
        let own = (cluster.rank() == 0).then(create).transpose()?;
        let offset = cluster.agree(own.as_ref().map_or(0.0, |writer| writer.offset() as f64));
        Ok(Self::File(own.unwrap_or_else(|| {
            ArrayWriter::join(&path, shape, offset as u64)
        })))
    }
}

impl<'a> Sink<'a> {
    pub fn new(problem: &'a Problem, is_half: bool) -> Result<Self, Error> {
        Ok(Self::of_step(
            problem,
            (Target::new(problem, None)?, 0),
            is_half,
        ))
    }

    /// For this time `step` of a `target`.
    pub fn of_step(problem: &'a Problem, (target, step): (Target, usize), is_half: bool) -> Self {
        let shape = problem.domain().output_grid.shape();
        Self {
            problem,
            target,
            start: step * shape[0],
            digest: Mutex::new(Digest::new(shape, problem.has_report, is_half)),
        }
    }

    /// Takes a slab's own slices. Several threads may do so at once.
    pub fn put(&self, slab: &Slab, volume: &Volume) -> Result<(), Error> {
        let Domain {
            grid,
            output_grid,
            output_support,
            below,
            ..
        } = self.problem.domain();
        let [nz, ny, nx] = output_grid.shape();
        let (first, below) = (slab.solved.start, *below);
        let own = slab.own.start.max(below)..slab.own.end.min(below + nz);
        let [front, left] = [1, 2].map(|axis| (grid.shape()[axis] - output_grid.shape()[axis]) / 2);
        let band = &self.problem.execution.partition.band;
        let rows = band.start.saturating_sub(front)..ny.min(band.end.saturating_sub(front));
        let height = (PART_VOXELS / (PART_SLICES * nx)).clamp(1, ny);
        let (mut buffer, end) = (
            Array3::zeros([PART_SLICES, height, nx]),
            first + volume.shape()[0],
        );
        for start in (first..end).step_by(PART_SLICES) {
            let kept = start.max(own.start)..own.end.min(start + PART_SLICES);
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
        lock(&self.digest).add_zeros();
    }

    /// Takes some rows of some slices of the output.
    fn keep(&self, [first, top]: [usize; 2], values: ArrayView3<'_, f32>) -> Result<(), Error> {
        let start = self.start + first;
        let (slices, rows) = (start..start + values.dim().0, top..top + values.dim().1);
        match &self.target {
            Target::File(writer) => writer.write_rows([start, top], values)?,
            Target::Array(array) => lock(array).slice_mut(s![slices, rows, ..]).assign(&values),
        }
        let own = statistics(values);
        lock(&self.digest).add([first, top, 0], values, own);
        Ok(())
    }

    /// The target, and the digest of all processes. What each has written is on the disk by then.
    pub fn finish(self) -> Result<(Target, Digest), Error> {
        let mut digest = self
            .digest
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        if let (Target::File(writer), 1..) = (&self.target, self.problem.cluster.rank()) {
            writer.flush()?;
        }
        digest.total(self.problem.cluster);
        Ok((self.target, digest))
    }
}
