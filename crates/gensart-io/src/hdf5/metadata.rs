//! What NXtomo and the APS's files state beside the frames. Whatever would change the volume is applied, or named.

use ndarray::Array3;

use super::frames::is_unwritten;
use super::layout::Layout;
use super::reader::Reader;
use crate::{Conventions, Scan, Stack, units};

/// Exposures and positions that differ by less than this share are equal.
const TOLERANCE: f64 = 1e-3;
/// A rise by less than this share of the height is taken as shifts, with which the centre can still be found.
const LEAST_HELIX: f64 = 0.25;
/// The version of NXtomo from which on y is up.
const FIRST_MCSTAS_VERSION: f64 = 2.0;

fn numbers(reader: &Reader, path: &str) -> Option<Vec<f64>> {
    reader
        .root
        .find(path)
        .ok()??
        .numbers()
        .ok()
        .filter(|values| !values.is_empty() && values.iter().all(|x| x.is_finite()))
}

fn number(reader: &Reader, path: &str) -> Option<f64> {
    Some(numbers(reader, path)?[0])
}

fn exposure_ratio(views: f64, flats: f64) -> Option<f64> {
    Some(views / flats)
        .filter(|ratio| ratio.is_normal() && *ratio > 0.0 && (ratio - 1.0).abs() > TOLERANCE)
}

/// Whether a dataset stands where no flats or darks were taken: it is empty, or one frame that is unwritten or zero.
pub(super) fn is_placeholder(reader: &Reader, path: &str) -> bool {
    let Ok(node) = reader.node(path) else {
        return false;
    };
    let is_zero = || {
        reader
            .stack(path)
            .and_then(|stack| stack.0.to_array())
            .is_ok_and(|frame| frame.iter().all(|&value| value == 0.0))
    };
    match node.shape().as_deref() {
        Some(shape) if shape.contains(&0) => true,
        Some([1, _, _]) if !reader.as_stored => is_unwritten(&node) || is_zero(),
        _ => false,
    }
}

/// The exposure of each frame of a NeXus scan, whose `[views, flats]` are these.
pub(super) fn check_frames(
    reader: &Reader,
    layout: &Layout,
    [views, flats]: [&[usize]; 2],
    scan: &mut Scan,
) {
    let Some([_, detector]) = &layout.nexus else {
        return;
    };
    let range = |path: &str, frames: &[usize]| {
        let all = numbers(reader, path)?;
        let values: Vec<f64> = frames
            .iter()
            .map(|&frame| all.get(frame).copied())
            .collect::<Option<_>>()?;
        Some([
            values.iter().copied().reduce(f64::min)?,
            values.iter().copied().reduce(f64::max)?,
        ])
    };
    let path = format!("{detector}/count_time");
    let is_even = |[least, most]: [f64; 2]| most - least <= TOLERANCE * most;
    match [views, flats].map(|frames| range(&path, frames)) {
        [Some(views), Some(flats)] if is_even(views) && is_even(flats) => {
            scan.flat_scale = exposure_ratio(views[0], flats[0])
        }
        [Some(_), Some(_)] => scan.warnings.push(format!(
            "{path} varies between frames, which is not applied; give --air"
        )),
        _ => {}
    }
}

/// The directions that an NXtomo file calls x, y and z.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axes {
    /// The beam is x, and z is up.
    Esrf,
    /// The beam is z, and y is up.
    McStas,
}

/// The axes of the detector's flips and of the sample's motion. They differ only by the earlier conventions.
pub(super) fn axes(reader: &Reader, entry: &str, conventions: Conventions) -> [Axes; 2] {
    let node = reader.node(entry).ok();
    let attribute = |name| node.as_ref()?.attribute(name);
    let version = (node.as_ref().filter(|_| conventions.are_current()))
        .and_then(|node| node.group_number("version"));
    let is_esrf = match (attribute("NeXus_Coordinate_System"), version) {
        (Some(system), _) => system.eq_ignore_ascii_case("esrf"),
        (None, Some(version)) => version < FIRST_MCSTAS_VERSION,
        (None, None) => attribute("version").is_some_and(|version| version.starts_with(['0', '1'])),
    };
    [is_esrf && conventions.are_current(), is_esrf]
        .map(|is_esrf| if is_esrf { Axes::Esrf } else { Axes::McStas })
}

/// The sample's motion between these `views` of a NeXus `entry`: a steady rise as a helix, and all else as shifts.
pub(super) fn apply_motion(
    reader: &mut Reader,
    entry: &str,
    axes: Axes,
    views: &[usize],
    scan: &mut Scan,
) {
    let magnification = scan
        .source_distance
        .zip(scan.detector_distance)
        .map_or(1.0, |(source, detector)| 1.0 + detector / source);
    let voxel = scan
        .pixel_size
        .map(|pixel| pixel.map(|side| side / magnification));
    // In mm from the middle of the travel, if that is more than a quarter of a voxel.
    let moves = |axis: &str| {
        let path = format!("{entry}/sample/{axis}_translation");
        let unit = reader
            .node(&path)
            .ok()?
            .attribute("units")
            .and_then(|unit| units::millimetres(&unit));
        let all = numbers(reader, &path)?;
        let places = views
            .iter()
            .map(|&view| Some(all.get(view)? * unit.unwrap_or(1.0)))
            .collect::<Option<Vec<f64>>>()?;
        let [least, most] =
            [f64::min, f64::max].map(|pick| places.iter().copied().fold(places[0], pick));
        let moves: Vec<f64> = places
            .iter()
            .map(|place| place - (least + most) / 2.0)
            .collect();
        (most - least > voxel.map_or(0.0, |voxel| 0.25 * voxel[0])).then_some((path, moves))
    };
    let [mut sideways, mut upwards, forwards] = if axes == Axes::Esrf {
        ["y", "z", "x"]
    } else {
        ["x", "y", "z"]
    }
    .map(moves);
    if let Some([width, height]) = voxel {
        let pitch = upwards
            .as_ref()
            .zip(scan.angles.as_ref())
            .and_then(|((_, rises), angles)| {
                let (travel, turn) = (rises.last()? - rises[0], angles.last()? - angles[0]);
                let is_steady = |(rise, angle): (&f64, &f64)| {
                    (rise - rises[0] - travel * (angle - angles[0]) / turn).abs() < 0.25 * height
                };
                let is_long = travel.abs() > LEAST_HELIX * height * scan.frames.shape()[1] as f64;
                (is_long && rises.iter().zip(angles).all(is_steady))
                    .then_some(360.0 * travel / turn)
            });
        let mut notes = Vec::from_iter(
            upwards
                .take_if(|_| pitch.is_some())
                .map(|(path, _)| format!("{path} varies steadily, so the scan is a helix")),
        );
        // The sample's axes point to lower columns and rows.
        let [across, along] =
            [(sideways.take(), width), (upwards.take(), height)].map(|(moves, side)| {
                let (path, moves) = moves?;
                notes.push(format!("{path} varies between views"));
                Some(
                    moves
                        .iter()
                        .map(|length| -length / side)
                        .collect::<Vec<_>>(),
                )
            });
        let at = |shifts: &Option<Vec<f64>>, view: usize| {
            shifts.as_ref().map_or(0.0, |shifts| shifts[view])
        };
        let shifts = (0..views.len())
            .map(|view| [at(&across, view), at(&along, view)])
            .collect();
        scan.calibration.shifts = (across.is_some() || along.is_some()).then_some(shifts);
        scan.calibration.pitch = pitch;
        reader.notes.extend(notes);
    }
    // Along a parallel beam, a move changes nothing.
    for (path, _) in [
        sideways,
        upwards,
        forwards.filter(|_| scan.source_distance.is_some()),
    ]
    .into_iter()
    .flatten()
    {
        scan.warnings.push(format!(
            "{path} varies between views, which is not applied; give --align or --vectors"
        ));
    }
}

/// The detector's flips `[rows, columns]`, from its half turns about x, y and z, or from the older flags.
fn flips(reader: &Reader, detector: &str, axes: Axes, warnings: &mut Vec<String>) -> [bool; 2] {
    let Ok(group) = reader.node(&format!("{detector}/transformations")) else {
        return ["y", "x"].map(|axis| {
            number(reader, &format!("{detector}/{axis}_flipped")).is_some_and(|flag| flag != 0.0)
        });
    };
    let [across, upwards, beam] = match axes {
        Axes::Esrf => ["ry", "rz", "rx"],
        Axes::McStas => ["rx", "ry", "rz"],
    };
    let mut flips = [false; 2];
    for name in group.children() {
        let path = format!("{detector}/transformations/{name}");
        let is_rotation = reader
            .node(&path)
            .ok()
            .and_then(|node| node.attribute("transformation_type"))
            .is_some_and(|kind| kind == "rotation");
        let turns = reader
            .angles(&path)
            .ok()
            .filter(|_| is_rotation)
            .and_then(|angles| Some((angles.0.first()? / 180.0).rem_euclid(2.0)));
        let is = |whole: f64| turns.is_some_and(|turns| (turns - whole).abs() < 1e-6);
        match name.as_str() {
            _ if turns.is_none() || is(0.0) || is(2.0) => {}
            name if name == across && is(1.0) => flips[0] ^= true,
            name if name == upwards && is(1.0) => flips[1] ^= true,
            name if name == beam && is(1.0) => flips = flips.map(|flip| !flip),
            _ => warnings.push(format!(
                "the rotation {path} is not applied; give --roll, --axis or --vectors"
            )),
        }
    }
    flips
}

/// The sample's pixel and propagation distance, the detector's flips, and the sense of rotation.
pub(super) fn apply_nexus(
    reader: &mut Reader,
    [entry, detector]: &[String; 2],
    axes: Axes,
    scan: &mut Scan,
) {
    let mut length =
        |name: &str| reader.quantity(&[format!("{entry}/sample/{name}")], units::millimetres);
    let (width, height, propagation) = (
        length("x_pixel_size"),
        length("y_pixel_size"),
        length("propagation_distance"),
    );
    let magnification = scan
        .source_distance
        .zip(scan.detector_distance)
        .map(|(source, detector)| 1.0 + detector / source);
    if let Some(width) = width {
        scan.pixel_size =
            Some([width, height.unwrap_or(width)].map(|side| side * magnification.unwrap_or(1.0)));
    }
    if magnification.is_none() {
        scan.detector_distance = propagation.or(scan.detector_distance);
    } else if let Some(angles) = &mut scan.angles {
        // The file's angle turns the sample, and ours the source. In a parallel beam that only mirrors the volume.
        angles.iter_mut().for_each(|angle| *angle = -*angle);
    }
    let flips = flips(reader, detector, axes, &mut scan.warnings);
    if flips != [false; 2] {
        reader.notes.push("the detector's flips are undone".into());
    }
    for stack in [
        Some(&mut scan.frames),
        scan.flat.as_mut(),
        scan.dark.as_mut(),
    ]
    .into_iter()
    .flatten()
    {
        *stack = stack.flip(flips);
    }
}

/// What the APS's scan software records under `/process/acquisition`.
pub(super) fn apply_process(reader: &mut Reader, scan: &mut Scan) {
    let (at, [views, rows, columns]) = (
        |name: &str| format!("/process/acquisition/{name}"),
        scan.frames.shape(),
    );
    let differs = reader
        .node(&at("flat_fields/different_flat_exposure"))
        .ok()
        .and_then(|node| node.text())
        .is_some_and(|text| text.starts_with("Different"));
    let exposures = number(reader, "/measurement/instrument/detector/exposure_time")
        .zip(number(reader, &at("flat_fields/flat_exposure_time")));
    scan.flat_scale = exposures
        .filter(|_| differs && scan.flat.is_some())
        .and_then(|(views, flats)| exposure_ratio(views, flats));
    for (slot, kind) in [(&mut scan.flat, "flat"), (&mut scan.dark, "dark")] {
        if let Some(level) = number(reader, &at(&format!("{kind}_fields/{kind}_field_value")))
            .filter(|&level| slot.is_none() && level > 0.0)
        {
            *slot = Some(Stack::new(Array3::from_elem(
                [1, rows, columns],
                level as f32,
            )));
            reader.notes.push(format!(
                "no {kind}s were taken, so their stated level of {level} is used"
            ));
        }
    }
    let [start, step] = ["start", "step"].map(|name| {
        let named = |prefix: &str| number(reader, &at(&format!("rotation/{prefix}{name}")));
        named("rotation_").or_else(|| named(""))
    });
    if let Some((start, step)) = start
        .zip(step)
        .filter(|_| scan.angles.is_none() && scan.angle_problem.is_none())
    {
        if number(reader, &at("rotation/num_angles")).is_some_and(|count| count != views as f64) {
            scan.angle_problem = Some(format!(
                "the file has {views} views, which is not the number that was planned, and no angles"
            ));
        } else {
            scan.angles = Some((0..views).map(|view| start + step * view as f64).collect());
            reader.notes.push(format!(
                "the angles start at {start}° and step by {step}°, as planned"
            ));
        }
    }
}

/// The rise of a helical scan at the APS. Other scans may state one too, which their stage did not make.
pub(super) fn apply_helix(reader: &mut Reader, scan: &mut Scan) {
    const RISE: &str = "/process/acquisition/pixels_y_per_360_deg";
    let kind = reader.node("/process/acquisition/scan_type").ok();
    let kind = kind.and_then(|node| node.text()).unwrap_or_default();
    if !kind
        .trim_matches(['\0', ' '])
        .eq_ignore_ascii_case("helical")
    {
        return;
    }
    match number(reader, RISE) {
        None => scan.warnings.push(format!(
            "the scan is helical, but has no {RISE}, so it is taken as a circle; give --pitch"
        )),
        Some(0.0) => {}
        Some(rows) => {
            scan.calibration.rows_per_turn = Some(rows);
            scan.calibration.pitch = Some(rows * scan.pixel_size.map_or(1.0, |size| size[1]));
            reader.notes.push(format!(
                "the scan is a helix that rises by {rows} rows in a turn"
            ));
        }
    }
}
