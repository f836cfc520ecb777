//! Bruker SkyScan's `.log`.

use std::path::Path;

use super::folder::{Cone, Reader, even_flat, folder_of, numbered, with_air_level};
use crate::raw::{extension, file_length};
use crate::series::Opener;
use crate::text::Ini;
use crate::{Error, Scan, read_text};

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

fn open(path: &Path, ini: &Ini, open_file: Opener<'_>) -> Result<Scan, Error> {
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
    let cone = Cone {
        path,
        maker: "Bruker",
        distances,
        pixel: [pixel; 2],
        views: Some(settings.count("Number of Files")?),
        size: Some(size),
    };
    let step = settings.number("Rotation Step (deg)")?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut prefix = settings.text("Filename Prefix")?.unwrap_or(&stem);
    let mut files = numbered(folder_of(path), prefix)?;
    if files.is_empty() {
        // A scan that was renamed keeps its first name in the log.
        files = numbered(folder_of(path), &stem)?;
        prefix = if files.is_empty() { prefix } else { &stem };
    }
    let mut scan = cone.scan(&files, &format!("{prefix}0000.tif"), open_file)?;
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
