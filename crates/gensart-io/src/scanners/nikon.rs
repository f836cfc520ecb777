//! Nikon's `.xtekct`. The signs are those of CIL's reader, whose rows run downwards.

use std::path::Path;

use super::folder::{Cone, Digits, Reader, even_flat, folder_of, numbered};
use crate::raw::extension;
use crate::series::Opener;
use crate::text::{Ini, Section};
use crate::{Calibration, Conventions, Error, Scan, units};

pub(super) const READER: Reader = Reader {
    claims: |path| extension(path) == "xtekct",
    is_whole,
    open,
};

/// `mm` is the file's unit of length.
fn calibration(
    settings: Section<'_>,
    cone: &Cone<'_>,
    [rows, columns]: [usize; 2],
    mm: f64,
) -> Result<Calibration, Error> {
    let ([width, height], magnification) = (
        cone.pixel.map(|side| side / mm),
        cone.distances[1] / cone.distances[0],
    );
    // Older files give the axis's place on the detector, at its top and its bottom.
    let ends = settings
        .optional("CentreOfRotationTop")?
        .zip(settings.optional("CentreOfRotationBottom")?);
    let axis = settings
        .nonzero("ObjectOffsetX")?
        .map(|offset| offset * magnification);
    let axis = axis
        .or(ends.map(|(top, bottom)| (top + bottom) / 2.0))
        .unwrap_or(0.0);
    let offset = axis - settings.optional("DetectorOffsetX")?.unwrap_or(0.0);
    let lean = ends.map(|(top, bottom)| (top - bottom).atan2(rows as f64 * height).to_degrees());
    Ok(Calibration {
        center: (offset != 0.0).then(|| (columns as f64 - 1.0) / 2.0 + offset / width),
        roll: settings
            .nonzero("ObjectRoll")?
            .map(|roll| -roll)
            .or(lean.filter(|&lean| lean != 0.0)),
        tilt: settings.nonzero("ObjectTilt")?.map(|tilt| -tilt),
        source_row: settings
            .nonzero("DetectorOffsetY")?
            .map(|offset| (rows as f64 - 1.0) / 2.0 + offset / height),
        ..Calibration::default()
    })
}

fn is_whole(ini: &Ini) -> Option<bool> {
    let is_original = ini.section("XTekCT").has("OutputSeparator");
    is_original.then(|| !ini.ends_with("XTekCT") || ini.section("Xrays").exists())
}

fn open(
    path: &Path,
    ini: &Ini,
    conventions: Conventions,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    let settings = ini.section("XTekCT");
    let unit = settings.text("Units")?.unwrap_or("mm");
    let mm = units::millimetres(unit)
        .ok_or_else(|| Error::content(path, format!("the unit `{unit}` is not known; use mm")))?;
    let length = |key| settings.positive(key).map(|length| length * mm);
    let (views, size) = (
        settings.count("Projections")?,
        [
            settings.count("DetectorPixelsY")?,
            settings.count("DetectorPixelsX")?,
        ],
    );
    let cone = Cone {
        path,
        maker: "Nikon",
        distances: [length("SrcToObject")?, length("SrcToDetector")?],
        pixel: [length("DetectorPixelSizeX")?, length("DetectorPixelSizeY")?],
        views: Some(views),
        size: Some(size),
    };
    let (first, step) = (
        settings.optional("InitialAngle")?.unwrap_or(0.0),
        settings.number("AngularStep")?,
    );
    let white = settings.number("WhiteLevel")?;

    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = settings
        .text("InputName")?
        .or(settings.text("Name")?)
        .unwrap_or(&stem);
    let prefix = format!("{name}{}", settings.text("InputSeparator")?.unwrap_or("_"));
    let inner = settings
        .text("InputFolderName")?
        .map(|folder| folder_of(path).join(folder.replace('\\', "/")))
        .filter(|folder| folder.is_dir());
    let files = numbered(
        inner.as_deref().unwrap_or(folder_of(path)),
        &prefix,
        Digits::Any,
    )?;
    let mut scan = cone.scan(&files, &format!("{prefix}0001.tif"), open_file)?;
    // There is often a last frame at the first angle.
    if !(files.len() == views || (files.len() == views + 1 && scan.gaps.is_none())) {
        let gaps = scan.gaps.map_or(String::new(), |gaps| format!(" ({gaps})"));
        let problem = format!(
            "it lists {views} views, but there are {}{gaps}; copy the scan again",
            files.len()
        );
        return Err(Error::content(path, problem));
    }
    if let Some(offset) = settings.nonzero("ObjectOffsetY")? {
        scan.warnings.push(format!("ObjectOffsetY = {offset} is not applied; if it moves the axis along the beam, give --source-distance"));
    }
    let calibration = calibration(settings, &cone, size, mm)?;
    Ok(Scan {
        flat: even_flat(&scan, white),
        angles: Some((0..files.len()).map(|i| first + step * i as f64).collect()),
        calibration: Calibration {
            // On a level circle the data show the sense, or it makes no difference but for the hand.
            reversed: conventions.are_current() && calibration.tilt.is_some(),
            ..calibration
        },
        ..scan
    })
}
