//! Frames that are decoded once, and then kept in memory or in a scratch file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rayon::prelude::*;

use super::{Frames, Region, Stack, zeros};
use crate::Error;
use crate::sync::unpoisoned;

enum Store {
    Memory(Vec<f32>),
    /// The file has no name, so it goes when the process does.
    Disk(Mutex<File>, PathBuf),
}

/// Puts values at an index of the store.
type Keep<'a> = &'a dyn Fn(usize, &[f32]) -> Result<(), Error>;

struct Cached {
    source: Stack,
    rows: Range<usize>,
    store: Store,
}

fn at(
    file: &Mutex<File>,
    index: usize,
    access: impl FnOnce(&mut File) -> std::io::Result<()>,
) -> std::io::Result<()> {
    let mut file = unpoisoned(file.lock());
    file.seek(SeekFrom::Start(4 * index as u64))?;
    access(&mut file)
}

impl Frames for Cached {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        let ([frames, rows, columns], width) = (region, self.shape()[2]);
        if rows.start < self.rows.start || rows.end > self.rows.end || columns.len() < width {
            return self.source.read(region, out);
        }
        for (frame, out) in frames.clone().zip(out.chunks_exact_mut(rows.len() * width)) {
            let index = (frame * self.rows.len() + rows.start - self.rows.start) * width;
            match &self.store {
                Store::Memory(values) => out.copy_from_slice(&values[index..][..out.len()]),
                Store::Disk(file, folder) => {
                    at(file, index, |file| {
                        file.read_exact(bytemuck::cast_slice_mut(out))
                    })
                    .map_err(Error::reading(folder))?;
                }
            }
        }
        Ok(())
    }
}

impl Stack {
    /// The most bytes that one thread holds while it decodes for [`Stack::cached`].
    #[doc(hidden)]
    pub fn decoding_bytes(&self) -> u64 {
        let ([frames, rows, columns], grain) = (self.shape(), self.grain());
        let region = (grain[0].min(frames) * grain[1].min(rows) * columns)
            .max((1 << 20).min(grain[0] * rows * columns));
        12 * region as u64
    }

    /// Decodes `rows` of every frame once, on the current rayon pool. They are kept in memory, or in a scratch
    /// file in `folder` if one is given.
    pub fn cached(&self, rows: Range<usize>, folder: Option<&Path>) -> Result<Self, Error> {
        let [frames, _, width] = self.crop(rows.clone())?.shape();
        // Each frame of a region, with its place in the store.
        let decode = |region: &Region, keep: Keep<'_>| {
            for (frame, values) in region[0].clone().zip(self.array(region)?.outer_iter()) {
                keep(
                    (frame * rows.len() + region[1].start - rows.start) * width,
                    values.as_slice().expect("a new array is contiguous"),
                )?;
            }
            Ok::<(), Error>(())
        };
        let regions = self.regions(rows.clone());
        let store = if let Some(folder) = folder {
            let file = Mutex::new(tempfile::tempfile_in(folder).map_err(Error::writing(folder))?);
            let keep = |index, values: &[f32]| {
                at(&file, index, |file| {
                    file.write_all(bytemuck::cast_slice(values))
                })
                .map_err(Error::writing(folder))
            };
            regions
                .par_iter()
                .try_for_each(|region| decode(region, &keep))?;
            Store::Disk(file, folder.into())
        } else {
            let all = Mutex::new(zeros(frames * rows.len() * width)?);
            let keep = |index: usize, values: &[f32]| {
                unpoisoned(all.lock())[index..][..values.len()].copy_from_slice(values);
                Ok(())
            };
            regions
                .par_iter()
                .try_for_each(|region| decode(region, &keep))?;
            Store::Memory(unpoisoned(all.into_inner()))
        };
        Ok(Self::new(Cached {
            source: self.clone(),
            rows,
            store,
        }))
    }
}
