//! A finished volume in any format, slice by slice.

use std::path::{Path, PathBuf};

use ndarray::{Array3, Axis};

use super::array::ArrayWriter;
use super::foreign::first_foreign;
use super::levels::Levels;
use super::pending::{PendingFile, PendingFolder};
use super::series::Numbering;
use super::tiff;
use crate::raw::extension;
use crate::series::is_tiff;
use crate::{Error, Stack};

#[derive(Debug, Clone)]
enum Layout {
    File,
    Series(Numbering),
    #[cfg(feature = "zarr")]
    Zarr,
}

/// Writes a volume as one file, as a numbered series of TIFFs, or as OME-Zarr. It holds about two slices in memory.
///
/// ```
/// use gensart_io::{Export, Levels, Stack, ndarray::Array3};
///
/// let folder = tempfile::tempdir()?;
/// let export = Export::new(folder.path().join("slices/v_###.tif"))?.levels(Levels::u8([0.0, 2.0])?);
/// export.write(&Stack::new(Array3::ones([2, 3, 4])))?.commit()?;
/// assert!(folder.path().join("slices/v_001.tif").is_file());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Export {
    place: PathBuf,
    layout: Layout,
    voxel_size: Option<f64>,
    levels: Option<Levels>,
    steps: Option<usize>,
}

#[derive(Debug)]
enum Pending {
    File(PendingFile),
    Folder(PendingFolder, Export),
}

/// A complete volume under a temporary name. It is removed if it is dropped.
#[derive(Debug)]
#[must_use]
pub struct PendingVolume {
    pending: Pending,
    clipped: u64,
}

impl PendingVolume {
    /// How many values were beyond the range of the levels.
    pub fn clipped(&self) -> u64 {
        self.clipped
    }

    /// Gives the volume its real name, replacing any that has it.
    pub fn commit(self) -> Result<(), Error> {
        match self.pending {
            Pending::File(file) => file.commit(),
            Pending::Folder(folder, export) => {
                // Files may have been put there in the meantime.
                export.check_replaceable()?;
                folder.commit()
            }
        }
    }
}

/// The minimum, the maximum, the sum and the sum of squares, with one more value.
fn tally([least, most, sum, squares]: [f64; 4], x: f64) -> [f64; 4] {
    [least.min(x), most.max(x), sum + x, squares + x * x]
}

impl Export {
    /// The name picks the format: an extension as for [`ArrayWriter`], `.zarr`, or for a series `FOLDER/` or
    /// `FOLDER/NAME_####.tif`.
    pub fn new(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (place, layout) = match Numbering::of(path)? {
            #[cfg(feature = "zarr")]
            _ if extension(path) == "zarr" => (path.components().collect(), Layout::Zarr),
            #[cfg(not(feature = "zarr"))]
            _ if extension(path) == "zarr" => {
                let problem = "this build writes no OME-Zarr; enable the feature `zarr`";
                return Err(Error::Request(problem.into()));
            }
            Some((folder, numbering)) => (folder, Layout::Series(numbering)),
            None if ArrayWriter::check_format(path).is_ok() => (path.into(), Layout::File),
            None => {
                return Err(Error::Request(format!(
                    "cannot tell the format of {}; end its name in .tif, .h5, .mrc, .npy or .zarr, or in / for a series of TIFFs",
                    path.display()
                )));
            }
        };
        Ok(Self {
            place,
            layout,
            voxel_size: None,
            levels: None,
            steps: None,
        })
    }

    /// The width of a voxel, in mm.
    pub fn voxel_size(self, size: f64) -> Self {
        Self {
            voxel_size: Some(size),
            ..self
        }
    }

    /// Stores whole numbers in place of `f32`.
    pub fn levels(self, levels: Levels) -> Self {
        Self {
            levels: Some(levels),
            ..self
        }
    }

    /// Takes the slices for those of so many time steps, if the format can have a time axis.
    #[doc(hidden)]
    pub fn time_steps(self, steps: usize) -> Option<Self> {
        let has_axis = match self.layout {
            Layout::File => ArrayWriter::takes_steps(&self.place),
            Layout::Series(_) => false,
            #[cfg(feature = "zarr")]
            Layout::Zarr => true,
        };
        has_axis.then_some(Self {
            steps: Some(steps),
            ..self
        })
    }

    /// The file or the folder that is written.
    pub fn place(&self) -> &Path {
        &self.place
    }

    /// Whether that is a folder.
    pub fn is_folder(&self) -> bool {
        !matches!(self.layout, Layout::File)
    }

    /// Whether a volume of this shape becomes a BigTIFF, which plain ImageJ does not open.
    pub fn is_bigtiff(&self, shape: [usize; 3]) -> bool {
        !self.is_folder() && is_tiff(&self.place) && tiff::is_big(shape, self.levels)
    }

    /// Fails if the place is a folder with anything in it that was not written as such a volume, and would be lost.
    /// It goes by content, because raw frames and other programs' Zarr have the same names.
    pub fn check_replaceable(&self) -> Result<(), Error> {
        if !self.place.exists() {
            return Ok(());
        }
        let foreign = match &self.layout {
            Layout::File => None,
            _ if !self.place.is_dir() => {
                let problem = "this is no folder; choose another name";
                return Err(Error::content(&self.place, problem));
            }
            Layout::Series(numbering) => first_foreign(&self.place, &|name, is_folder| {
                !is_folder && numbering.matches(name) && tiff::is_slice(&self.place.join(name))
            })?,
            #[cfg(feature = "zarr")]
            Layout::Zarr => {
                let written = super::zarr::Written::read(&self.place);
                first_foreign(&self.place, &|name, is_folder| {
                    written
                        .as_ref()
                        .is_some_and(|written| written.has(name, is_folder))
                })?
            }
        };
        foreign.map_or(Ok(()), |name| {
            let problem = format!(
                "this folder holds {name}, which is no part of a volume that GenSART wrote, and would be lost; choose a new folder"
            );
            Err(Error::content(&self.place, problem))
        })
    }

    /// Writes `volume`, whose frames are the slices.
    pub fn write(&self, volume: &Stack) -> Result<PendingVolume, Error> {
        self.check_replaceable()?;
        let (shape @ [count, rows, columns], mut clipped) = (volume.shape(), 0);
        let slices = (0..count).map(|z| {
            let slice = volume.array(&[z..z + 1, 0..rows, 0..columns])?;
            if let Some(levels) = self.levels {
                clipped += slice.iter().filter(|&&value| levels.clips(value)).count() as u64;
            }
            Ok(slice)
        });
        let pending = match &self.layout {
            Layout::File => Pending::File(self.file(&self.place, shape, slices)?),
            Layout::Series(numbering) => {
                let folder = PendingFolder::create(&self.place)?;
                for (z, slice) in slices.enumerate() {
                    let path = folder.inside().join(numbering.name(z, count));
                    self.file(&path, [1, rows, columns], [slice].into_iter())?
                        .commit()?;
                }
                Pending::Folder(folder, self.clone())
            }
            #[cfg(feature = "zarr")]
            Layout::Zarr => {
                let folder = PendingFolder::create(&self.place)?;
                let (inside, failed) = (folder.inside(), Error::writing(&self.place));
                let mut pyramid = super::zarr::Pyramid::create(
                    &inside,
                    (shape, self.steps),
                    self.voxel_size,
                    self.levels,
                )
                .map_err(&failed)?;
                for slice in slices {
                    pyramid.push(slice?.remove_axis(Axis(0))).map_err(&failed)?;
                }
                Pending::Folder(folder, self.clone())
            }
        };
        Ok(PendingVolume { pending, clipped })
    }

    fn file(
        &self,
        path: &Path,
        shape: [usize; 3],
        slices: impl Iterator<Item = Result<Array3<f32>, Error>>,
    ) -> Result<PendingFile, Error> {
        let writer = ArrayWriter::start(
            path,
            (shape, self.steps),
            self.voxel_size,
            self.levels,
            None,
        )?;
        let stored = |&value: &f32| {
            self.levels
                .map_or(value, |levels| levels.level(value).into())
        };
        let mut sums = [f64::MAX, f64::MIN, 0.0, 0.0];
        for (z, slice) in slices.enumerate() {
            let slice = slice?;
            writer.write(z, slice.view())?;
            sums = slice
                .index_axis(Axis(0), 0)
                .iter()
                .map(stored)
                .map(f64::from)
                .fold(sums, tally);
        }
        let ([least, most, sum, squares], count) = (sums, shape.iter().product::<usize>() as f64);
        let deviation = (squares / count - (sum / count).powi(2)).max(0.0).sqrt();
        writer.describe([least, most, sum / count, deviation].map(|x| x as f32))?;
        writer.finish()
    }
}
