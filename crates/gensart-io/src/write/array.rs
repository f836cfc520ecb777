//! Arrays in one file. Every format holds the values as one little-endian run, so slabs can be written in any order,
//! and by several processes.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ndarray::ArrayView3;

use super::levels::{Levels, encode, width};
use super::pending::PendingFile;
use super::tiff;
use crate::raw::extension;
use crate::{Error, mrc, npy};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Format {
    Tiff,
    Npy,
    Mrc,
    #[cfg(feature = "hdf5")]
    Hdf5,
}

impl Format {
    fn of(path: &Path) -> Result<Self, Error> {
        Ok(match &*extension(path) {
            "tif" | "tiff" => Self::Tiff,
            "npy" => Self::Npy,
            "mrc" | "rec" => Self::Mrc,
            #[cfg(feature = "hdf5")]
            "h5" | "hdf5" | "hdf" => Self::Hdf5,
            _ => {
                return Err(Error::Request(format!(
                    "cannot tell the format of {}; end its name in .tif, .h5, .mrc or .npy",
                    path.display()
                )));
            }
        })
    }
}

/// The sides of an array whose slices belong to so many time `steps`.
fn axes([slices, rows, columns]: [usize; 3], steps: Option<usize>) -> Vec<usize> {
    steps
        .into_iter()
        .chain([slices / steps.unwrap_or(1), rows, columns])
        .collect()
}

/// Writes an `f32` array, slab by slab, under a temporary name. The extension picks the format.
#[derive(Debug)]
pub struct ArrayWriter {
    /// `None` in a process that only helps.
    pending: Option<PendingFile>,
    path: PathBuf,
    shape: [usize; 3],
    spacing: Option<f64>,
    levels: Option<Levels>,
    offset: u64,
}

impl ArrayWriter {
    /// Checks that the extension names a format.
    #[doc(hidden)]
    pub fn check_format(path: &Path) -> Result<(), Error> {
        Format::of(path).map(drop)
    }

    /// Starts a volume `[z, y, x]` with voxels of `voxel_size` mm.
    pub fn create(path: &Path, shape: [usize; 3], voxel_size: Option<f64>) -> Result<Self, Error> {
        Self::start(path, (shape, None), voxel_size, None, None)
    }

    /// Starts so many `steps` of a volume, as `[t, z, y, x]`. Their slices are counted on from one step to the next.
    #[doc(hidden)]
    pub fn create_steps(
        path: &Path,
        steps: usize,
        [z, y, x]: [usize; 3],
        voxel_size: Option<f64>,
    ) -> Result<Self, Error> {
        Self::start(
            path,
            ([steps * z, y, x], Some(steps)),
            voxel_size,
            None,
            None,
        )
    }

    /// Whether the extension names a format that can have a time axis.
    pub(super) fn takes_steps(path: &Path) -> bool {
        Format::of(path).is_ok_and(|format| format != Format::Mrc)
    }

    /// Starts a scan `[view, row, column]` with pixels of `pixel_size` mm. HDF5 keeps the angles, as Data Exchange.
    pub fn create_scan(
        path: &Path,
        shape: [usize; 3],
        pixel_size: Option<f64>,
        angles: &[f64],
    ) -> Result<Self, Error> {
        Self::start(path, (shape, None), pixel_size, None, Some(angles))
    }

    #[cfg_attr(not(feature = "hdf5"), expect(unused_variables))]
    pub(super) fn start(
        path: &Path,
        (shape, steps): ([usize; 3], Option<usize>),
        spacing: Option<f64>,
        levels: Option<Levels>,
        angles: Option<&[f64]>,
    ) -> Result<Self, Error> {
        let (format, pending) = (Format::of(path)?, PendingFile::create(path)?);
        let mut writer = Self {
            pending: Some(pending),
            path: path.into(),
            shape,
            spacing,
            levels,
            offset: 0,
        };
        let (header, trailer) = match format {
            Format::Tiff => tiff::frame(shape, steps, spacing, levels),
            Format::Npy => (npy::header_for(&axes(shape, steps), levels), Vec::new()),
            Format::Mrc => (mrc::header_for(shape, spacing, levels, None), Vec::new()),
            #[cfg(feature = "hdf5")]
            Format::Hdf5 => {
                writer.offset = crate::hdf5::write::create(
                    &PendingFile::temporary_path(path),
                    &axes(shape, steps),
                    spacing,
                    levels,
                    angles.filter(|angles| !angles.is_empty()),
                )?;
                // Clear the marker by which the offset was found.
                writer.at(writer.offset, |file| file.write_all(&[0; 4]))?;
                return Ok(writer);
            }
        };
        writer.offset = header.len() as u64;
        let end = writer.offset + (width(levels) * shape.iter().product::<usize>()) as u64;
        writer.at(0, |file| {
            file.write_all(&header).and_then(|()| file.set_len(end))
        })?;
        writer.at(end, |file| file.write_all(&trailer))?;
        Ok(writer)
    }

    /// Where the values start in the file.
    #[doc(hidden)]
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Helps to write an array that another process has created, given its [`offset`](Self::offset).
    #[doc(hidden)]
    pub fn join(path: &Path, shape: [usize; 3], offset: u64) -> Self {
        Self {
            pending: None,
            path: path.into(),
            shape,
            spacing: None,
            levels: None,
            offset,
        }
    }

    fn at(
        &self,
        offset: u64,
        write: impl FnOnce(&mut File) -> std::io::Result<()>,
    ) -> Result<(), Error> {
        let access = || {
            let mut file = File::options()
                .write(true)
                .open(PendingFile::temporary_path(&self.path))?;
            file.seek(SeekFrom::Start(offset))?;
            write(&mut file)
        };
        access().map_err(Error::writing(&self.path))
    }

    /// Writes the slices from `first` on.
    pub fn write(&self, first: usize, slices: ArrayView3<'_, f32>) -> Result<(), Error> {
        if slices.dim().1 != self.shape[1] {
            return Err(self.misfit(first, slices));
        }
        self.write_rows([first, 0], slices)
    }

    fn misfit(&self, first: usize, slices: ArrayView3<'_, f32>) -> Error {
        let (shape, whole) = (slices.shape(), self.shape);
        Error::Request(format!(
            "slices of shape {shape:?} from {first} on do not fit an array of shape {whole:?}"
        ))
    }

    /// Writes some rows of some slices, from the slice `first` and the row `top` on.
    pub fn write_rows(
        &self,
        [first, top]: [usize; 2],
        part: ArrayView3<'_, f32>,
    ) -> Result<(), Error> {
        let ([count, rows, columns], (slices, height, length)) = (self.shape, part.dim());
        if first.saturating_add(slices) > count
            || top.saturating_add(height) > rows
            || length != columns
        {
            return Err(self.misfit(first, part));
        }
        // MRC has signed bytes only.
        let signed = width(self.levels) == 1 && Format::of(&self.path)? == Format::Mrc;
        self.at(self.offset, |file| {
            (first..).zip(part.outer_iter()).try_for_each(|(z, slice)| {
                file.seek(SeekFrom::Start(
                    self.offset + (width(self.levels) * (z * rows + top) * columns) as u64,
                ))?;
                let slice = slice.as_standard_layout();
                let values = slice.as_slice().unwrap_or_default();
                if self.levels.is_none() && cfg!(target_endian = "little") {
                    return file.write_all(bytemuck::cast_slice(values));
                }
                let mut bytes = Vec::new();
                encode(self.levels, values, &mut bytes);
                if signed {
                    bytes.iter_mut().for_each(|byte| *byte ^= 0x80);
                }
                file.write_all(&bytes)
            })
        })
    }

    /// Records the minimum, maximum, mean and standard deviation, where the format has a place for them.
    #[doc(hidden)]
    pub fn describe(&self, statistics: [f32; 4]) -> Result<(), Error> {
        match Format::of(&self.path)? {
            Format::Mrc => self.at(0, |file| {
                file.write_all(&mrc::header_for(
                    self.shape,
                    self.spacing,
                    self.levels,
                    Some(statistics),
                ))
            }),
            _ => Ok(()),
        }
    }

    /// Waits until what was written is on the disk.
    #[doc(hidden)]
    pub fn flush(&self) -> Result<(), Error> {
        self.at(0, |file| file.sync_data())
    }

    /// The complete file, still under its temporary name.
    pub fn finish(self) -> Result<PendingFile, Error> {
        self.flush()?;
        self.pending.ok_or_else(|| {
            Error::Request("only the process that created an array can finish it".into())
        })
    }
}
