//! Bruker SkyScan's `.log`.

use std::path::Path;

use super::folder::{Cone, Digits, Reader, even_flat, folder_of, numbered, with_air_level};
use crate::raw::{extension, file_length};
use crate::series::Opener;
use crate::text::Ini;
use crate::{Conventions, Error, Scan, read_text};

pub(super) const READER: Reader = Reader {
    claims,
    is_whole,
    open,
};

/// Longer logs are some other program's.
const MOST_BYTES: u64 = 1 << 20;

fn claims(path: &Path) -> bool {
    extension(path) == "log"
        && file_length(path).is_ok_and(|length| length < MOST_BYTES)
        && read_text(path).is_ok_and(|text| {
            let text = text.to_lowercase();
            text.contains("[acquisition]")
                && (text.contains("skyscan") || text.contains("object to source"))
        })
}

fn is_whole(ini: &Ini) -> Option<bool> {
    let settings = ini.section("Acquisition");
    (settings.has("Data Directory"))
        .then(|| !ini.ends_with("Acquisition") || settings.has("Scan duration"))
}

/// The camera's `positions` side by side are joined by the scanner. The log still states the `size` of one.
fn check_joined(
    path: &Path,
    positions: usize,
    size: [usize; 2],
    scan: &mut Scan,
) -> Result<(), Error> {
    let [_, rows, columns] = scan.frames.shape();
    if rows != size[0] || !(size[1]..=positions * size[1]).contains(&columns) {
        let problem = format!(
            "it describes {positions} joined frames of {size:?} pixels, but those beside it have {:?}; use the scanner's own frames",
            [rows, columns]
        );
        return Err(Error::content(path, problem));
    }
    if columns > size[1] {
        let overlap = (positions * size[1] - columns) / (positions - 1);
        scan.notes.push(format!(
            "each frame is joined from {positions} positions of the camera, which overlap by {overlap} columns"
        ));
    }
    Ok(())
}

fn open(
    path: &Path,
    ini: &Ini,
    conventions: Conventions,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    let settings = ini.section("Acquisition");
    if settings.says("Scanning Trajectory", "spiral")? {
        return Err(Error::content(
            path,
            "a spiral scan is not read; name the frames by a pattern, and give --pitch with the other flags",
        ));
    }
    let distances @ [source, whole] = [
        settings.positive("Object to Source (mm)")?,
        settings.positive("Camera to Source (mm)")?,
    ];
    // The pixel at the axis is calibrated, and the camera's is only nominal.
    let pixel = 1e-3 * settings.positive("Image Pixel Size (um)")? * whole / source;
    let size = [
        settings.count("Number of Rows")?,
        settings.count("Number of Columns")?,
    ];
    let count = |key| match settings.nonzero(key) {
        _ if !conventions.are_current() => Ok(None),
        value => value?.map(|_| settings.count(key)).transpose(),
    };
    let positions = count("Number Of Horizontal Offset Positions")?.filter(|&count| count > 1);
    let digits = Digits::padded(count("Filename Index Length")?, conventions);
    let views = settings.count("Number of Files")?;
    let cone = Cone {
        path,
        maker: "Bruker",
        distances,
        pixel: [pixel; 2],
        views: Some(views),
        size: positions.is_none().then_some(size),
    };
    let step = settings.number("Rotation Step (deg)")?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut prefix = settings.text("Filename Prefix")?.unwrap_or(&stem);
    let frames = |prefix: &str| {
        let mut files = numbered(folder_of(path), prefix, digits)?;
        // Numbers that start beyond the last view are those of a scan with a longer name.
        if conventions.are_current() && files.first().is_some_and(|first| first.0 > views) {
            files.clear();
        }
        Ok::<_, Error>(files)
    };
    let mut files = frames(prefix)?;
    if files.is_empty() {
        // A scan that was renamed keeps its first name in the log.
        files = frames(&stem)?;
        prefix = if files.is_empty() { prefix } else { &stem };
    }
    let mut scan = cone.scan(&files, &format!("{prefix}0000.tif"), open_file)?;
    if let Some(positions) = positions {
        check_joined(path, positions, size, &mut scan)?;
    }
    scan.angles = Some(files.iter().map(|file| step * file.0 as f64).collect());
    scan.calibration.reversed = settings.says("Rotation Direction", "CW")?;
    // Lines are counted from the bottom.
    scan.calibration.source_row = settings
        .nonzero("Optical Axis (line)")?
        .map(|line| size[0] as f64 - 1.0 - line);
    scan.notes.push("the log's image rotation and post-alignment are not used; the roll and the centre come from the data".into());
    if settings.says("Flat Field Correction", "off")? {
        scan.warnings
            .push("the scanner did not divide the frames by a flat; give --flat and --dark".into());
    }
    if let Some(parts) = settings
        .optional("Number of connected scans")?
        .filter(|&parts| parts > 1.0)
    {
        scan.notes.push(format!(
            "this is one of {parts} connected scans, and is reconstructed alone"
        ));
    }
    match settings.nonzero("Reference Intensity")? {
        Some(level) => Ok(Scan {
            flat: even_flat(&scan, level),
            ..scan
        }),
        None => with_air_level(scan),
    }
}
