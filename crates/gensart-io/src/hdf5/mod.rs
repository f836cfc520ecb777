//! Scans in HDF5.

mod bitshuffle;
mod frames;
mod layout;
mod metadata;
mod node;
mod reader;
pub(crate) mod write;

use std::path::Path;

use node::Node;
use reader::Reader;

use crate::sync::unpoisoned;
use crate::{Conventions, Datasets, Error, Scan, units};

/// A point source that magnifies by less is taken as a parallel beam.
const LEAST_MAGNIFICATION: f64 = 1.05;

/// Without `conventions`, the frames are as stored: they are not corrected by the metadata around them.
pub(crate) fn read(
    path: &Path,
    given: &Datasets,
    conventions: Option<Conventions>,
    distance: Option<[usize; 2]>,
) -> Result<Scan, Error> {
    let as_stored = conventions.is_none();
    let root = Node::root(path)?;
    let layout = layout::recognise(&root, given, !as_stored)?;
    let (found, mut reader) = (
        &layout.datasets,
        Reader {
            root,
            notes: layout.notes.clone(),
            as_stored,
            distance,
        },
    );
    let data = found.data.as_deref().unwrap_or_default();
    reader.notes.push(format!(
        "frames are in {data}{}",
        found
            .angles
            .as_ref()
            .map_or(String::new(), |path| format!(", angles in {path}"))
    ));
    let keyed = layout
        .control_keys
        .as_ref()
        .or(found.keys.as_ref())
        .map(|keys| reader.keyed_frames(keys))
        .transpose()?;
    let width = reader.quantity(&layout.pixel_width, units::millimetres);
    let height = reader.quantity(&layout.pixel_height, units::millimetres);
    let (all, is_image) = match reader.stack(data) {
        Err(Error::MissingLink { path, target, .. }) => {
            return Err(Error::MissingLink {
                path,
                target,
                findings: [vec![format!("{} file", layout.format)], reader.notes].concat(),
            });
        }
        other => other?,
    };
    let mut scan = Scan {
        is_image,
        is_one_distance: reader
            .node(data)?
            .shape()
            .is_some_and(|shape| shape.len() == 4),
        pixel_size: width.map(|width| [width, height.unwrap_or(width)]),
        ..Scan::new(layout.format, path, all.clone())
    };
    match found.angles.as_ref().map(|path| reader.angles(path)) {
        Some(Ok((angles, has_unit))) => {
            (scan.angles, scan.angles_have_unit) = (Some(angles), has_unit)
        }
        Some(Err(error)) if given.angles.is_some() => return Err(error),
        Some(Err(error)) => scan.angle_problem = Some(error.to_string()),
        None => {}
    }
    let mut kept: Vec<usize> = (0..all.shape()[0]).collect();
    if let Some(([mut views, flats, darks], count)) = keyed {
        if views.is_empty() {
            // Such a file serves as the flats or the darks of another.
            views = [&flats[..], &darks[..]].concat();
            scan.warnings.push(
                "the image keys mark no frame as a view; give this file as --flat or --dark".into(),
            );
        }
        if !as_stored {
            metadata::check_frames(&reader, &layout, [&views, &flats], &mut scan);
        }
        if count != all.shape()[0] {
            return Err(reader.problem(format!(
                "it has {} frames but {count} image keys; the scan is incomplete",
                all.shape()[0]
            )));
        }
        match scan.angles.take() {
            Some(angles) if angles.len() == count => {
                scan.angles = Some(views.iter().map(|&frame| angles[frame]).collect())
            }
            Some(angles) if angles.len() == views.len() => scan.angles = Some(angles),
            Some(angles) => {
                scan.angle_problem = Some(format!(
                    "{} has {count} frames but {} angles",
                    path.display(),
                    angles.len()
                ))
            }
            None => {}
        }
        let place = |&flat: &usize| views.partition_point(|&view| view < flat);
        scan.flat_places = found
            .flat
            .is_none()
            .then(|| flats.iter().map(place).collect());
        kept.clone_from(&views);
        (scan.frames, scan.flat, scan.dark) = (
            all.select(views)?,
            all.select(flats).ok(),
            all.select(darks).ok(),
        );
    }
    for (slot, path) in [(&mut scan.flat, &found.flat), (&mut scan.dark, &found.dark)] {
        if let Some(path) = path
            .as_ref()
            .filter(|path| !metadata::is_placeholder(&reader, path))
        {
            *slot = Some(reader.stack(path)?.0);
        }
    }
    scan.energy = reader.quantity(&layout.energy, units::kiloelectronvolts);
    scan.detector_distance = reader.quantity(&layout.detector_distance, units::millimetres);
    let magnifies = |source: &f64| {
        scan.detector_distance
            .is_some_and(|detector| 1.0 + detector / source >= LEAST_MAGNIFICATION)
    };
    scan.source_distance = reader
        .quantity(&layout.source_distance, units::millimetres)
        .filter(magnifies);
    match (&layout.nexus, conventions) {
        (_, None) => {}
        (Some(groups), Some(conventions)) => {
            let [flips, motion] = metadata::axes(&reader, &groups[0], conventions);
            metadata::apply_nexus(&mut reader, groups, flips, &mut scan);
            metadata::apply_motion(&mut reader, &groups[0], motion, &kept, &mut scan);
        }
        (None, Some(conventions)) => {
            metadata::apply_process(&mut reader, &mut scan);
            if conventions.are_current() {
                metadata::apply_helix(&mut reader, &mut scan);
            }
        }
    }
    scan.files = unpoisoned(reader.root.files.lock())
        .iter()
        .map(|opened| opened.path.clone())
        .collect();
    Ok(Scan {
        notes: reader.notes,
        ..scan
    })
}
