//! `data settings XRE.txt`, of Tescan's scanners and the FleX-ray.

use std::path::Path;

use super::folder::{Cone, Digits, Reader, folder_of, numbered, with_air_level};
use crate::series::{self, Opener};
use crate::text::Ini;
use crate::{Conventions, Error, Scan};

pub(super) const READER: Reader = Reader {
    claims,
    is_whole,
    open,
};

/// Beyond this angle, in radians, a detector that does not face the axis distorts the volume.
const MOST_YAW: f64 = 0.01;

fn claims(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.to_lowercase().replace([' ', '_'], "") == "datasettingsxre.txt"
}

fn is_whole(ini: &Ini) -> Option<bool> {
    let geometry = ini.section("CT-parameters IN");
    (geometry.has("Direction"))
        .then(|| !ini.ends_with("CT-parameters IN") || matches!(geometry.text("HC"), Ok(Some(_))))
}

fn open(path: &Path, ini: &Ini, _: Conventions, open_file: Opener<'_>) -> Result<Scan, Error> {
    let [geometry, data, camera] =
        ["CT-parameters IN", "Data set settings", "Camera settings"].map(|name| ini.section(name));
    if let Some(binning) = data
        .optional("import binning")?
        .filter(|&binning| binning > 1.0)
    {
        let problem = format!(
            "it describes the frames after a binning by {binning}, which is not read; save it without `import binning`"
        );
        return Err(Error::content(path, problem));
    }
    let (distances, pixel) = (
        [geometry.positive("SOD")?, geometry.positive("SDD")?],
        geometry.positive("Pixel size")?,
    );
    let cone = Cone {
        path,
        maker: "Tescan",
        distances,
        pixel: [pixel; 2],
        views: data
            .text("number projections")?
            .map(|_| data.count("number projections"))
            .transpose()?,
        size: match camera.text("Rows")? {
            Some(_) => Some([camera.count("Rows")?, camera.count("Columns")?]),
            None => None,
        },
    };
    let prefix = data.text("basename")?.unwrap_or("scan_");
    let files = numbered(folder_of(path), prefix, Digits::Any)?;
    let [start, last] = [
        geometry.number("Start angle")?,
        geometry.number("Last angle")?,
    ];
    let mut scan = cone.scan(&files, &format!("{prefix}000000.tif"), open_file)?;
    // The last frame is at the last angle.
    let steps = (cone.views.unwrap_or(0).saturating_sub(1))
        .max(files[files.len() - 1].0)
        .max(1);
    scan.angles = Some(
        files
            .iter()
            .map(|file| start + (last - start) * file.0 as f64 / steps as f64)
            .collect(),
    );
    for (prefix, slot) in [("io", &mut scan.flat), ("di", &mut scan.dark)] {
        let files: Vec<_> = numbered(folder_of(path), prefix, Digits::Any)?
            .into_iter()
            .map(|file| file.1)
            .collect();
        if !files.is_empty() {
            let reference = series::join(path, files, open_file)?;
            *slot = Some(reference.frames);
            scan.files.extend(reference.files);
        }
    }

    // Places are counted from the frame's edge.
    let place = |key| Ok::<_, Error>(geometry.nonzero(key)?.map(|place| place - 0.5));
    (scan.calibration.center, scan.calibration.source_row) = (place("COR")?, place("VC")?);
    scan.calibration.reversed = ini.section("Scan info").says("scanner type", "UniTOM")?;
    if let Some((axis, foot)) = place("COR")?.zip(place("HC")?)
        && (axis - foot).abs() * pixel / distances[1] > MOST_YAW
    {
        scan.warnings.push(format!("the detector does not face the axis (HC is {:.1} pixels from COR), which is not applied; give --vectors", foot - axis));
    }
    if let Some(voxel) = geometry.nonzero("Voxel size")?
        && (voxel * distances[1] / (distances[0] * pixel) - 1.0).abs() > 0.02
    {
        scan.warnings.push(format!("the voxel size of {voxel} mm does not follow from the pixel and the distances; check --pixel-size"));
    }
    if let Some(tilt) = geometry.nonzero("Tilt")? {
        scan.notes.push(format!(
            "Tilt = {tilt} is not used; the roll comes from the data"
        ));
    }
    match scan.flat {
        Some(_) => Ok(scan),
        None => with_air_level(scan),
    }
}
