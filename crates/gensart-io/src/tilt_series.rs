//! The files beside a tilt series: IMOD's angles and transforms, and SerialEM's `.mdoc`.

use std::path::{Path, PathBuf};

use crate::raw::extension;
use crate::stack::{Affine, Warped};
use crate::text::{Ini, Section, read_transforms};
use crate::units::ANGSTROMS_PER_MM;
use crate::{Conventions, Error, Scan, read_angles};

/// What precedes the tilt axis in SerialEM's titles and labels.
pub(crate) const AXIS_TITLE: &str = "Tilt axis angle";
/// The degrees by which two statements of a view's tilt may differ, and of the tilt axis.
const TILT_TOLERANCE: f64 = 0.1;
const AXIS_TOLERANCE: f64 = 1.0;

/// The smaller angle between two directions.
fn apart(a: f64, b: f64) -> f64 {
    ((a - b + 180.0).rem_euclid(360.0) - 180.0).abs()
}

/// The angle that follows these `words` in a `title`, in any case, and with a decimal point or comma.
pub(crate) fn angle_after(title: &str, words: &str) -> Option<f64> {
    let plain = |text: &str| {
        let spaced = text.split_whitespace().collect::<Vec<_>>().join(" ");
        spaced.to_lowercase().replace('−', "-")
    };
    let title = plain(title);
    let rest = title.split_once(&plain(words))?.1;
    let mut parts = (rest.trim_start_matches([' ', '=', ':']))
        .split(|c: char| !c.is_ascii_digit() && !"+-.,".contains(c));
    let digits = parts.next()?.trim_end_matches(',').replace(',', ".");
    (digits.parse().ok()).filter(|angle: &f64| angle.abs() <= 360.0)
}

/// As [`angle_after`], for the exact words and a decimal point only.
fn angle_after_in_version_2(title: &str, words: &str) -> Option<f64> {
    let rest = title.split_once(words)?.1.trim_start_matches([' ', '=']);
    (rest.split([',', ' ']).next()?.parse().ok()).filter(|angle: &f64| angle.abs() <= 360.0)
}

/// The raw stack, if IMOD has named `path` after it.
fn raw_stack(path: &Path) -> Option<PathBuf> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let stem = ["_ali", "_preali"]
        .into_iter()
        .find_map(|ending| stem.strip_suffix(ending))?;
    Some(path.with_file_name(format!("{stem}.mrc")))
}

/// Takes the angles from the first file with one of these `extensions`, and tells whether there is one.
fn apply_tilts(path: &Path, extensions: [&str; 2], scan: &mut Scan) -> bool {
    let bases = [Some(path.into()), raw_stack(path)].into_iter().flatten();
    let mut beside =
        bases.flat_map(|base| extensions.map(|extension| base.with_extension(extension)));
    let Some(tilts) = beside.find(|tilts| tilts.is_file()) else {
        return false;
    };
    (scan.angles, scan.angle_problem) = match read_angles(&tilts) {
        Ok(angles) => (Some(angles.values), None),
        Err(error) => (None, Some(error.to_string())),
    };
    scan.notes.retain(|note| !note.starts_with("tilt angles"));
    scan.notes.push(format!(
        "tilt angles are in {}; --angles overrides them",
        tilts.display()
    ));
    scan.files.push(tilts);
    true
}

/// The angle from the frames' columns to the tilt axis, as the titles or the first `section` give it.
fn axis_angle(
    ini: &Ini,
    section: Section<'_>,
    conventions: Conventions,
) -> Result<Option<f64>, Error> {
    let after = match conventions {
        Conventions::Current => angle_after,
        Conventions::OfVersion2 => angle_after_in_version_2,
    };
    let titled = |words: &str| ini.sections().find_map(|title| after(title.name(), words));
    let rotation = section.optional("RotationAngle")?;
    let is = |a: f64, b: f64| apart(a, b) < 0.11;
    // Versions of Thermo Fisher's software differ in what they write, which the two angles together tell.
    Ok(
        titled(AXIS_TITLE).or(match (titled("TiltAxisAngle"), rotation) {
            (Some(angle), Some(rotation)) if is(angle, -rotation - 90.0) => Some(rotation),
            (Some(angle), Some(rotation)) if is(angle, 90.0 - rotation) => Some(-angle),
            (Some(angle), _) => Some(angle),
            (None, rotation) => rotation.map(|rotation| rotation - 90.0),
        }),
    )
}

/// A warning if the `tilts` in the `.mdoc` at `path` are not those of the `header`.
fn disagreement(path: &Path, tilts: &[f64], header: &[f64]) -> Option<String> {
    let view = (0..tilts.len()).find(|&view| apart(tilts[view], header[view]) > TILT_TOLERANCE)?;
    Some(format!(
        "{} has {}° for view {view}, but the stack's header {}°; the .mdoc is followed, so if the stack was sorted since, move it away or give --angles",
        path.display(),
        tilts[view],
        header[view] as f32
    ))
}

/// Takes what the scan lacks from an `.mdoc`, and returns the angle of the tilt axis.
fn apply_mdoc(
    path: &Path,
    has_tilts: bool,
    conventions: Conventions,
    scan: &mut Scan,
) -> Result<Option<f64>, Error> {
    let (ini, [views, _, columns]) = (Ini::read(path)?, scan.frames.shape());
    let mut sections: Vec<(usize, Section<'_>)> = ini
        .sections()
        .filter_map(|section| {
            let (key, value) = section.name().split_once('=')?;
            Some((value.trim().parse().ok()?, section))
                .filter(|_| key.trim().eq_ignore_ascii_case("ZValue"))
        })
        .collect();
    sections.sort_by_key(|section| section.0);
    if !sections.iter().map(|section| section.0).eq(0..views) {
        let problem = format!(
            "its {} sections are not the stack's {views}; use the file of this stack",
            sections.len()
        );
        return Err(Error::content(path, problem));
    }
    let tilts = sections
        .iter()
        .map(|section| section.1.number("TiltAngle"))
        .collect::<Result<Vec<_>, _>>()?;
    let (general, first) = (ini.section(""), sections[0].1);
    let (spacing, axis) = (
        general
            .nonzero("PixelSpacing")?
            .or(first.nonzero("PixelSpacing")?),
        axis_angle(&ini, first, conventions)?,
    );
    // The stack may have been binned since.
    let width = general
        .text("ImageSize")?
        .and_then(|size| size.split_whitespace().next()?.parse::<f64>().ok());
    let binning = width.map_or(1.0, |width| (width / columns as f64).round().max(1.0));
    let pixel = spacing
        .filter(|&spacing| spacing > 0.0)
        .map(|spacing| [binning * spacing / ANGSTROMS_PER_MM; 2]);
    scan.pixel_size = scan.pixel_size.or(pixel);
    if !has_tilts {
        let header = scan.angles.as_ref();
        scan.warnings
            .extend(header.and_then(|header| disagreement(path, &tilts, header)));
        scan.notes.retain(|note| !note.starts_with("tilt angles"));
        scan.notes.push(format!(
            "tilt angles are in {}; --angles overrides them",
            path.display()
        ));
        scan.angles = Some(tilts);
    }
    // Only the last view's angle can be cut without a section going missing.
    let doubt = ini
        .doubt()
        .filter(|doubt| !has_tilts && doubt.contains("`TiltAngle"));
    scan.warnings.extend(doubt);
    scan.files.push(path.into());
    Ok(axis)
}

/// Turns the frames by right angles until the tilt axis is nearly along their columns. The rest is the roll.
fn turn(axis: f64, scan: &mut Scan) {
    let quarters = (axis / 90.0).round();
    let roll = Some(((axis - 90.0 * quarters) * 1e3).round() / 1e3).filter(|&roll| roll != 0.0);
    if quarters.rem_euclid(4.0) == 0.0 {
        scan.calibration.roll = roll;
        return;
    }
    let (mut turned, (sin, cos)) = (scan.clone(), (90.0 * quarters).to_radians().sin_cos());
    let map: Affine = [cos, sin, -sin, cos, 0.0, 0.0].map(f64::round);
    turned.frames = Warped::stack(scan.frames.clone(), vec![map; scan.frames.shape()[0]]);
    turned.calibration.roll = roll;
    turned.notes.push(format!(
        "the tilt axis is at {axis}°, so the frames are turned by {}°",
        -90.0 * quarters
    ));
    scan.aligned = Some(Box::new(turned));
}

/// The scan as IMOD's `transforms` align it.
fn aligned(path: &Path, transforms: &Path, scan: &Scan) -> Result<Scan, Error> {
    let (maps, views) = (read_transforms(transforms)?, scan.frames.shape()[0]);
    if maps.len() != views {
        let problem = format!(
            "it has {} lines for {views} views; use the file of this stack",
            maps.len()
        );
        return Err(Error::content(transforms, problem));
    }
    let mut aligned = Scan {
        frames: Warped::stack(scan.frames.clone(), maps),
        ..scan.clone()
    };
    apply_tilts(path, ["tlt", "rawtlt"], &mut aligned);
    aligned.calibration.center = Some((aligned.frames.shape()[2] as f64 - 1.0) / 2.0);
    aligned.notes.push(format!(
        "the frames are aligned by {}",
        transforms.display()
    ));
    aligned.files.push(transforms.into());
    Ok(aligned)
}

/// Applies the files beside the stack at `path`. Unless `all` are asked for, that is only the angles.
pub(crate) fn apply_beside(path: &Path, all: bool, conventions: Conventions, scan: &mut Scan) {
    // An aligned stack goes with the refined angles, a raw one with the raw.
    let extensions = match &*extension(path) {
        "st" => ["rawtlt", "tlt"],
        _ => ["tlt", "rawtlt"],
    };
    let has_tilts = apply_tilts(path, extensions, scan);
    let is_derived =
        raw_stack(path).is_some() || ["ali", "preali", "rec"].contains(&&*extension(path));
    // A derived stack keeps the raw one's header.
    scan.tilt_axis.take_if(|_| is_derived);
    let is_raw = all && !is_derived;
    let mdoc = [
        path.with_added_extension("mdoc"),
        path.with_extension("mdoc"),
    ]
    .into_iter()
    .find(|path| is_raw && path.is_file());
    let axis = mdoc.and_then(|mdoc| {
        apply_mdoc(&mdoc, has_tilts, conventions, scan).unwrap_or_else(|error| {
            scan.warnings.push(format!("a file is not used: {error}"));
            scan.angle_problem.get_or_insert(error.to_string());
            None
        })
    });
    if let Some((axis, header)) = axis.zip(scan.tilt_axis)
        && apart(axis, header) > AXIS_TOLERANCE
    {
        scan.warnings.push(format!(
            "the .mdoc puts the tilt axis at {axis}°, but the stack's header at {header}°; the .mdoc is followed, so correct it or move it away if it is wrong"
        ));
    }
    scan.tilt_axis = axis.or(scan.tilt_axis);
    let is_named =
        ["st", "ali", "preali"].contains(&&*extension(path)) || raw_stack(path).is_some();
    scan.is_tilt_series = conventions.are_current()
        && (is_named || has_tilts || scan.angles.is_some() || scan.tilt_axis.is_some());
    // IMOD's tilts count against our angles.
    scan.calibration.reversed = scan.is_tilt_series;
    if !is_raw {
        return;
    }
    let transforms = path.with_extension("xf");
    match transforms
        .is_file()
        .then(|| aligned(path, &transforms, scan))
    {
        Some(Ok(aligned)) => return scan.aligned = Some(Box::new(aligned)),
        Some(Err(error)) => scan.warnings.push(format!("a file is not used: {error}")),
        None => {}
    }
    if let Some(axis) = scan.tilt_axis {
        turn(axis, scan);
    }
}
