//! Picks the reader for a path.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::raw::{bytes_at, extension};
use crate::series::{Naming, is_output, is_reference, name};
use crate::{
    Conventions, Datasets, Error, Scan, bmp, fits, mrc, npy, png_frame, scanners, series,
    tilt_series,
};

const HDF5: [&str; 5] = ["h5", "hdf5", "hdf", "nxs", "nx"];
const MRC: [&str; 6] = ["mrc", "mrcs", "st", "ali", "preali", "rec"];

/// What a file may be. It goes by the first bytes where the format has a signature, and else by the name.
pub(crate) struct Signature {
    pub hdf5: bool,
    pub tiff: bool,
    pub npy: bool,
    pub mrc: bool,
}

impl Signature {
    pub fn of(start: &[u8], extension: &str) -> Self {
        let tiff = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]
            .iter()
            .any(|magic| start.starts_with(*magic));
        let npy = start.starts_with(npy::MAGIC);
        Self {
            hdf5: start.starts_with(b"\x89HDF") || (!tiff && !npy && HDF5.contains(&extension)),
            tiff,
            npy,
            mrc: MRC.contains(&extension) || start.get(208..211) == Some(b"MAP"),
        }
    }
}

#[derive(Clone, Copy)]
struct Opening<'a> {
    datasets: &'a Datasets,
    /// Whether all the files beside the frames are read.
    all: bool,
    conventions: Conventions,
    /// Of an array with four axes: the index that is read along the first, and that axis's length.
    distance: Option<[usize; 2]>,
}

impl Scan {
    /// Opens a file, a folder, or a pattern such as `scan/p_*.tif`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &Datasets::default())
    }

    /// As [`Scan::open`], with paths within an HDF5 file.
    pub fn open_with(path: impl AsRef<Path>, datasets: &Datasets) -> Result<Self, Error> {
        Self::open_by(path.as_ref(), datasets, true, Conventions::Current)
    }

    /// As [`Scan::open_with`], but of the files beside the frames it reads only `.tlt`, `.rawtlt` and `.xtekct`.
    pub fn open_basic(path: impl AsRef<Path>, datasets: &Datasets) -> Result<Self, Error> {
        Self::open_by(path.as_ref(), datasets, false, Conventions::Current)
    }

    /// As [`Scan::open_with`] if `all` files are to be read, and else as [`Scan::open_basic`].
    #[doc(hidden)]
    pub fn open_by(
        path: &Path,
        datasets: &Datasets,
        all: bool,
        conventions: Conventions,
    ) -> Result<Self, Error> {
        Opening {
            datasets,
            all,
            conventions,
            distance: None,
        }
        .scan(path)
    }

    /// As [`Scan::open_by`]. Of an array with four axes it takes one `distance`, which is an index and their count.
    #[doc(hidden)]
    pub fn open_distance(
        path: &Path,
        datasets: &Datasets,
        all: bool,
        distance: [usize; 2],
    ) -> Result<Self, Error> {
        Opening {
            datasets,
            all,
            conventions: Conventions::Current,
            distance: Some(distance),
        }
        .scan(path)
    }
}

impl Opening<'_> {
    fn scan(self, path: &Path) -> Result<Scan, Error> {
        let mut scan = self.path(path)?;
        let has = |is_kind: fn(&Path) -> bool| scan.files.iter().any(|file| is_kind(file));
        if has(fits::is_fits) && has(series::is_tiff) {
            scan.warnings.push("FITS and TIFF files are mixed, and ImageJ reverses the rows when it converts one to the other; check that the flats and darks are the same way up as the views".into());
        }
        Ok(scan)
    }
}

fn several(folder: &Path, files: &[&PathBuf]) -> Error {
    let names: Vec<String> = files.iter().take(6).map(|file| name(file)).collect();
    Error::content(
        folder,
        format!("it holds several scans ({}); name one", names.join(", ")),
    )
}

/// The files that are a scan each. IMOD makes its other stacks from the raw one.
fn whole_scans(files: &[PathBuf]) -> Vec<&PathBuf> {
    let is_scan = |file: &&PathBuf| {
        let (extension, stem) = (extension(file), name(&file.with_extension("")));
        (HDF5.contains(&&*extension) || ["mrc", "st", "txrm"].contains(&&*extension))
            && !["_ali", "_preali", "_rec"]
                .iter()
                .any(|ending| stem.ends_with(ending))
    };
    let mut scans: Vec<_> = files.iter().filter(is_scan).collect();
    if scans.iter().any(|scan| !is_output(scan)) {
        scans.retain(|scan| !is_output(scan));
    }
    scans
}

/// A scanner's `scan`, with any flats and darks that its reader does not know of. Darks alone are the scanner's own
/// calibration, which it has applied.
fn with_references(
    folder: &Path,
    mut scan: Scan,
    images: impl Fn() -> Result<Scan, Error>,
) -> Scan {
    let known: HashSet<&PathBuf> = scan.files.iter().collect();
    let mut entries = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    if entries.any(|entry| is_reference(&name(&entry)) && !known.contains(&entry))
        && let Ok(plain) = images()
        && plain
            .flat
            .as_ref()
            .is_some_and(|flat| flat.shape()[1..] == scan.frames.shape()[1..])
    {
        scan.notes
            .retain(|note| !note.starts_with(scanners::NO_FLAT));
        scan.warnings
            .retain(|warning| !warning.ends_with("--flat and --dark"));
        (scan.flat, scan.dark) = (plain.flat, plain.dark);
        scan.files.extend(plain.files);
    }
    scan
}

impl Opening<'_> {
    fn path(self, path: &Path) -> Result<Scan, Error> {
        if path.is_dir() {
            self.folder(path)
        } else if !path.exists() && path.to_string_lossy().contains(['*', '?', '[']) {
            series::open(
                path,
                series::matching(path)?,
                Naming::of(self.conventions),
                &|file| self.file(file),
            )
        } else {
            self.file(path)
        }
    }

    /// By a scanner's file, else as a series of images, else by the only scan in it.
    fn folder(self, path: &Path) -> Result<Scan, Error> {
        let mut files = series::list(path)?;
        files.sort();
        let mut frames = files.clone();
        (Naming::of(self.conventions).keep_frames)(&mut frames);
        let images = || {
            series::open_folder(
                path,
                frames.clone(),
                Naming::of(self.conventions),
                &|file| self.file(file),
            )
        };
        let described = match self.all {
            true => scanners::among(&files),
            false => files
                .iter()
                .filter(|file| extension(file) == "xtekct")
                .collect(),
        };
        let problem = match described[..] {
            [] => {
                let scans = whole_scans(&files);
                // A lone image beside a scan is a preview, or its volume.
                let is_stray = |scan: &Scan| {
                    self.all
                        && scan.files.len() == 1
                        && (scan.is_image || is_output(&scan.files[0]))
                };
                return match (images(), &scans[..]) {
                    (Ok(scan), [only]) if is_stray(&scan) => self.file(only),
                    (Err(_), [only]) if frames.is_empty() => self.file(only),
                    (Err(_), [_, _, ..]) if frames.is_empty() => Err(several(path, &scans)),
                    (images, _) => images,
                };
            }
            [settings] => match self.file(settings) {
                other if extension(settings) == "xtekct" => return other,
                Ok(scan) => return Ok(with_references(path, scan, images)),
                Err(error) => error,
            },
            _ => several(path, &described),
        };
        // The frames still serve someone who gives the geometry.
        let Ok(mut scan) = images() else {
            return Err(problem);
        };
        scan.warnings
            .push(format!("the scanner's file is not used: {problem}"));
        scan.angle_problem = Some(problem.to_string());
        Ok(scan)
    }

    fn file(self, path: &Path) -> Result<Scan, Error> {
        let (start, extension) = (bytes_at(path, 0, 256)?, extension(path));
        let lacks = |feature: &str| {
            let problem = format!("this build does not read it; enable the feature `{feature}`");
            Err(Error::content(path, problem))
        };
        let Signature {
            hdf5,
            tiff,
            npy,
            mrc,
        } = Signature::of(&start, &extension);
        match &*extension {
            #[cfg(feature = "hdf5")]
            _ if hdf5 => crate::hdf5::read(path, self.datasets, Some(self.conventions), self.distance),
            _ if hdf5 => lacks("hdf5"),
            _ if *self.datasets != Datasets::default() => Err(Error::content(
                path,
                "dataset paths were given, but this is no HDF5 file; leave them out",
            )),
            _ if npy => npy::open(path, self.distance),
            _ if start.starts_with(fits::MAGIC) => fits::open(path),
            _ if start.starts_with(png_frame::MAGIC) => png_frame::open(path),
            #[cfg(feature = "tiff")]
            _ if tiff => crate::tiff::open(path),
            _ if tiff => lacks("tiff"),
            "bmp" if start.starts_with(bmp::MAGIC) => bmp::open(path),
            #[cfg(feature = "txrm")]
            "txrm" | "xrm" if start.starts_with(crate::txrm::MAGIC) => crate::txrm::open(path, self.conventions),
            "txrm" if !cfg!(feature = "txrm") => lacks("txrm"),
            _ if mrc => {
                let mut scan = mrc::open(path, Some(self.conventions))?;
                tilt_series::apply_beside(path, self.all, self.conventions, &mut scan);
                Ok(scan)
            }
            "npy" | "png" | "tif" | "tiff" | "bmp" | "txrm" | "fits" | "fit" | "fts" => Err(Error::content(
                path,
                format!("it does not begin as a .{extension} file does; it is damaged, or has the wrong name"),
            )),
            _ => scanners::open(path, self.conventions, &|file| self.file(file)).unwrap_or_else(|| {
                Err(Error::content(
                    path,
                    "the format is not known; give HDF5, TIFF, PNG, BMP, FITS, MRC, .npy, .txrm or a scanner's folder",
                ))
            }),
        }
    }
}
