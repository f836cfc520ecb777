//! GE and Waygate's `.pca`, with each view's motor positions in a `.pcj`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::folder::{Cone, Digits, Reader, even_flat, folder_of, numbered, with_air_level};
use crate::raw::extension;
use crate::series::Opener;
use crate::text::{Ini, read_columns};
use crate::{Conventions, Error, Scan};

pub(super) const READER: Reader = Reader {
    claims: |path| extension(path) == "pca",
    is_whole,
    open,
};

/// The image's number, the angle, the detector's shift, and the sample's place.
const COLUMNS: [&str; 6] = ["ImgNr", "RS", "XD", "XS", "YS", "ZS"];

/// Takes the angles and the detector's shifts from the `.pcj` at `path`.
fn apply_positions(
    path: &Path,
    files: &[(usize, PathBuf)],
    cone: &Cone<'_>,
    scan: &mut Scan,
) -> Result<(), Error> {
    let rows = read_columns(path, COLUMNS)?;
    let by_number: HashMap<usize, &[f64; 6]> =
        rows.iter().map(|row| (row[0] as usize, row)).collect();
    let find = |(number, _): &(usize, _)| {
        let problem =
            || format!("it has no line for image {number}; copy it again, or move it away");
        by_number
            .get(number)
            .copied()
            .ok_or_else(|| Error::content(path, problem()))
    };
    let rows = files.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    let varies = |column: usize, by: f64| {
        rows.iter()
            .any(|row| (row[column] - rows[0][column]).abs() > by)
    };
    scan.angles = Some(rows.iter().map(|row| row[1]).collect());
    scan.calibration.shifts = varies(2, 0.0).then(|| {
        rows.iter()
            .map(|row| [-row[2] / cone.pixel[0], 0.0])
            .collect()
    });
    let voxel = cone.pixel[0] * cone.distances[0] / cone.distances[1];
    for column in (3..6).filter(|&column| varies(column, voxel / 4.0)) {
        scan.warnings.push(format!(
            "{} varies between views in {}, which is not applied; give --pitch or --vectors",
            COLUMNS[column],
            path.display()
        ));
    }
    scan.files.push(path.into());
    Ok(())
}

/// The pixels that a detector may have, in mm.
const PLAUSIBLE_PIXELS: std::ops::Range<f64> = 0.005..2.0;

/// Whether datos|x 1 wrote the file. It has other names, and one section for the turn and the image.
fn is_first_generation(ini: &Ini) -> bool {
    let geometry = ini.section("Geometry");
    geometry.has("Voxelsize") && !geometry.has("VoxelSizeX")
}

fn is_whole(ini: &Ini) -> Option<bool> {
    let is_original = ini.section("General").has("Version-pca") && !is_first_generation(ini);
    is_original.then(|| ini.section("Xray").exists())
}

fn open(
    path: &Path,
    ini: &Ini,
    conventions: Conventions,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    let is_first = conventions.are_current() && is_first_generation(ini);
    let ([turn, image], [voxel, sector]) = match is_first {
        true => (["Acquisition"; 2], ["Voxelsize", "TotalRotation"]),
        false => (["CT", "Image"], ["VoxelSizeX", "RotationSector"]),
    };
    let [geometry, turn, image, detector] =
        ["Geometry", turn, image, "Detector"].map(|name| ini.section(name));
    let distances @ [source, whole] = [geometry.positive("FOD")?, geometry.positive("FDD")?];
    // The voxel includes all binning, and the detector's pixel does not.
    let width = geometry.positive(voxel)?;
    let pixel =
        [width, geometry.nonzero("VoxelSizeY")?.unwrap_or(width)].map(|side| side * whole / source);
    if is_first && !PLAUSIBLE_PIXELS.contains(&pixel[0]) {
        let problem = format!(
            "Voxelsize is {width}, which makes the detector's pixels {} mm wide; state it in mm",
            crate::three_digits(pixel[0])
        );
        return Err(Error::content(path, problem));
    }
    let (views, size) = (
        turn.count("NumberImages")?,
        [image.count("DimY")?, image.count("DimX")?],
    );
    let cone = Cone {
        path,
        maker: "GE",
        distances,
        // The voxel is written with too few digits for more than six.
        pixel: pixel.map(|side| format!("{side:.5e}").parse().unwrap_or(side)),
        views: Some(views),
        size: Some(size),
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let digits = Digits::padded(None, conventions);
    let mut files = numbered(folder_of(path), &stem, digits)?;
    if files.is_empty() {
        files = numbered(folder_of(path), &format!("{stem}_"), digits)?;
    }
    let mut scan = cone.scan(&files, &format!("{stem}00001.tif"), open_file)?;
    let (step, first) = (turn.number(sector)? / views as f64, files[0].0.min(1));
    scan.angles = Some(
        files
            .iter()
            .map(|file| step * (file.0 - first) as f64)
            .collect(),
    );
    if let Some(positions) = ["pcj", "PCJ"]
        .map(|ending| path.with_extension(ending))
        .iter()
        .find(|path| path.is_file())
    {
        apply_positions(positions, &files, &cone, &mut scan)?;
    }

    // The scanner takes the shifts out by cutting their amplitude off each side.
    let binning = detector
        .nonzero("PixelsizeX")?
        .map_or(1.0, |side| (pixel[0] / side).round());
    let full_width = detector.optional("NrPixelsX")?.unwrap_or(0.0) / binning;
    scan.calibration.shifts_are_undone = (size[1] as f64) < full_width;
    let offset = geometry.optional("CalibValue")?.unwrap_or(0.0);
    scan.calibration.center = geometry.optional("cx")?.map(|middle| middle + offset);
    scan.calibration.source_row = geometry.optional("cy")?;
    if is_first && let Some(value) = geometry.nonzero("CorrValue")? {
        scan.notes.push(format!(
            "CorrValue = {value} is not used, because its sign is not known; the centre comes from the data"
        ));
    }
    for (section, key, flag) in [
        (geometry, "Tilt", "--tilt"),
        (geometry, "DetectorRot", "--roll"),
        (image, "Rotation", "--axis"),
    ] {
        if let Some(value) = section.nonzero(key)? {
            scan.warnings.push(format!(
                "{key} = {value} is not applied, because its sign is not known; check {flag}"
            ));
        }
    }
    match image.nonzero("FreeRay")? {
        Some(level) => Ok(Scan {
            flat: even_flat(&scan, level),
            ..scan
        }),
        None => with_air_level(scan),
    }
}
