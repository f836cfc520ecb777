//! Scans as the release that wrote checkpoints of version 1 read them. A checkpoint holds the hashes of the frames and
//! the geometry that its run began with, so what this module gives must never change.

use std::path::Path;

use crate::open::Signature;
use crate::raw::{bytes_at, extension};
use crate::series::{self, Naming};
use crate::{Calibration, Conventions, Datasets, Error, Scan, Stack, mrc, scanners, tilt_series};

/// Only TIFFs were frames, and only long words named flats and darks.
const NAMING: Naming = Naming {
    keep_frames: |files| files.retain(|file| series::is_tiff(file)),
    roles: |groups| {
        groups
            .iter()
            .map(|group| series::plain_role(&group.0))
            .collect()
    },
};

/// Opens the scan of a run that a checkpoint of version 1 resumes. Without `datasets`, it opens another file of that
/// run, such as its flat, of which only the frames count. A warning says where today's reading differs.
pub fn open_as_version_1(path: &Path, datasets: Option<&Datasets>) -> Result<Scan, Error> {
    let given = datasets.cloned().unwrap_or_default();
    let mut scan = open(path, &given)?;
    if datasets.is_none() {
        (scan.flat, scan.dark) = (None, None);
    }
    let change = match Scan::open_with(path, &given) {
        Ok(today) => {
            let parts = differences(&scan, &today, datasets.is_some());
            (!parts.is_empty()).then(|| format!("differs in {}", parts.join(", ")))
        }
        Err(error) => Some(format!("refuses it ({error})")),
    };
    scan.warnings.extend(change.map(|change| {
        format!(
            "{} is read as the earlier release that began this run read it; this release {change}, so a new run, or a repeat from the settings file, may give another volume; run again without the checkpoint for the corrected one",
            path.display()
        )
    }));
    Ok(scan)
}

fn open(path: &Path, datasets: &Datasets) -> Result<Scan, Error> {
    let open_file = |path: &Path| file(path, datasets);
    if path.is_dir() {
        let mut files = series::list(path)?;
        let nikon: Vec<_> = files
            .iter()
            .filter(|file| extension(file) == "xtekct")
            .collect();
        if let [settings] = nikon[..] {
            return open_file(settings);
        }
        (NAMING.keep_frames)(&mut files);
        series::open_folder(path, files, NAMING, &open_file)
    } else if !path.exists() && path.to_string_lossy().contains(['*', '?', '[']) {
        series::open(path, series::matching(path)?, NAMING, &open_file)
    } else {
        open_file(path)
    }
}

/// The frames as they are stored, and the nominal geometry.
fn file(path: &Path, datasets: &Datasets) -> Result<Scan, Error> {
    let (start, extension) = (bytes_at(path, 0, 256)?, extension(path));
    match Signature::of(&start, &extension) {
        #[cfg(feature = "hdf5")]
        Signature { hdf5: true, .. } => crate::hdf5::read(path, datasets, None, None),
        #[cfg(feature = "tiff")]
        Signature { tiff: true, .. } => Ok(crate::tiff::open_stored(path)?.0),
        Signature {
            mrc: true,
            npy: false,
            ..
        } => {
            let mut scan = mrc::open(path, None)?;
            tilt_series::apply_beside(path, false, Conventions::OfVersion2, &mut scan);
            Ok(scan)
        }
        // Of the scanners, only Nikon's was known. `.npy` is read as ever.
        _ => {
            let nikon = scanners::open(path, Conventions::OfVersion2, &|frame| {
                file(frame, datasets)
            });
            let scan = nikon.unwrap_or_else(|| Scan::open_basic(path, datasets))?;
            Ok(Scan {
                calibration: Calibration::default(),
                ..scan
            })
        }
    }
}

/// What a scan that is read `today` has otherwise than with the conventions of `then`, in words.
pub fn reading_differences(then: &Scan, today: &Scan) -> Vec<&'static str> {
    let (now, before) = (&today.calibration, &then.calibration);
    let parts = [
        (
            "the frames",
            differ(Some(&then.frames), Some(&today.frames)),
        ),
        ("the tilt axis", then.tilt_axis != today.tilt_axis),
        ("the sense of rotation", before.reversed != now.reversed),
        (
            "the sample's motion",
            before.pitch != now.pitch || before.shifts != now.shifts,
        ),
        ("the pixel size", then.pixel_size != today.pixel_size),
        (
            "the distances",
            then.source_distance != today.source_distance,
        ),
    ];
    parts
        .into_iter()
        .filter(|part| part.1)
        .map(|part| part.0)
        .collect()
}

/// Flips and scales apply to all frames alike, so the first and the middle one tell.
fn differ(a: Option<&Stack>, b: Option<&Stack>) -> bool {
    let sample = |stack: &Stack| {
        let shape @ [count, rows, columns] = stack.shape();
        let frames = [0, count / 2].map(|at| {
            let frame = stack.array(&[at..at + 1, 0..rows, 0..columns]).ok()?;
            Some(frame.mapv(f32::to_bits))
        });
        (shape, frames)
    };
    a.map(sample) != b.map(sample)
}

/// What `today` has otherwise than `then`, in words.
fn differences(then: &Scan, today: &Scan, with_geometry: bool) -> Vec<&'static str> {
    let frames = differ(Some(&then.frames), Some(&today.frames)) || today.aligned.is_some();
    let mut parts = vec![
        ("the frames", frames),
        ("the flats", differ(then.flat.as_ref(), today.flat.as_ref())),
        ("the darks", differ(then.dark.as_ref(), today.dark.as_ref())),
    ];
    let distances = |scan: &Scan| [scan.source_distance, scan.detector_distance];
    if with_geometry {
        parts.extend([
            ("the flats' scale", today.flat_scale.is_some()),
            ("the pixel size", then.pixel_size != today.pixel_size),
            ("the distances", distances(then) != distances(today)),
            // Where there were none, flags gave them.
            (
                "the angles",
                then.angles.is_some() && then.angles != today.angles,
            ),
            (
                "the calibration",
                today.calibration != Calibration::default(),
            ),
        ]);
    }
    parts
        .into_iter()
        .filter(|part| part.1)
        .map(|part| part.0)
        .collect()
}
