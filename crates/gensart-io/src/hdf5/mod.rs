//! Scans in HDF5.

mod frames;
mod layout;
mod node;
pub(crate) mod write;

use std::path::Path;

use node::Node;

use crate::sync::unpoisoned;
use crate::{Datasets, Error, Scan, Stack, units};

/// A point source that magnifies by less is taken as a parallel beam.
const LEAST_MAGNIFICATION: f64 = 1.05;

struct Reader {
    root: Node,
    notes: Vec<String>,
}

impl Reader {
    fn problem(&self, problem: String) -> Error {
        Error::content(self.root.file(), problem)
    }

    fn node(&self, path: &str) -> Result<Node, Error> {
        self.root
            .find(path)?
            .ok_or_else(|| self.problem(format!("it has no dataset {path}; check the path")))
    }

    /// Frames in the order that their `axes` attribute gives, and whether they are one image.
    fn stack(&self, path: &str) -> Result<(Stack, bool), Error> {
        let node = self.node(path)?;
        let (stack, is_image) = (
            frames::stack(&node)?,
            node.shape().is_some_and(|shape| shape.len() < 3),
        );
        let axes = node.attribute("axes").unwrap_or_default().to_lowercase();
        let names: Vec<&str> = axes.split([':', ',']).map(str::trim).collect();
        let place = |name: &str| names.iter().position(|axis| *axis == name);
        match (names.len(), place("y"), place("x")) {
            (3, Some(y), Some(x)) if !is_image => Ok((stack.permute([3 - y - x, y, x])?, false)),
            (2, _, Some(0)) if is_image => Ok((stack.permute([0, 2, 1])?, true)),
            _ => Ok((stack, is_image)),
        }
    }

    /// Degrees, and whether the file states a unit.
    fn angles(&self, path: &str) -> Result<(Vec<f64>, bool), Error> {
        let node = self.node(path)?;
        let unit = node
            .attribute("units")
            .or_else(|| node.attribute("unit"))
            .filter(|unit| !unit.is_empty());
        let unknown = |unit| {
            self.problem(format!(
                "the angles {path} have the unit `{unit}`, which is not known"
            ))
        };
        let factor = unit.as_ref().map_or(Ok(1.0), |unit| {
            units::degrees(unit).ok_or_else(|| unknown(unit))
        })?;
        Ok((
            node.numbers()?.iter().map(|angle| angle * factor).collect(),
            unit.is_some(),
        ))
    }

    /// The magnitude of the first of `paths` that is there, if it is a number with a known unit.
    fn quantity(&mut self, paths: &[String], convert: fn(&str) -> Option<f64>) -> Option<f64> {
        let (path, node) = paths
            .iter()
            .find_map(|path| Some((path, self.root.find(path).ok()??)))?;
        let value = node
            .numbers()
            .ok()
            .and_then(|values| values.first().copied())
            .filter(|value| value.is_normal());
        let unit = node
            .attribute("units")
            .or_else(|| node.attribute("unit"))
            .and_then(|unit| convert(&unit));
        if value.is_none() || unit.is_none() {
            self.notes.push(format!(
                "{path} is ignored: it {}",
                if value.is_none() {
                    "holds no usable number"
                } else {
                    "has no known unit"
                }
            ));
        }
        Some(value?.abs() * unit?)
    }

    /// The frames with the keys 0, 1 and 2, and the number of all frames.
    fn keyed_frames(&mut self, path: &str) -> Result<([Vec<usize>; 3], usize), Error> {
        let keys = self.node(path)?.numbers()?;
        if let Some(key) = keys
            .iter()
            .find(|key| ![-1.0, 0.0, 1.0, 2.0, 3.0].contains(key))
        {
            return Err(self.problem(format!(
                "{path} holds the image key {key}; only -1 to 3 are defined"
            )));
        }
        let groups = [0.0, 1.0, 2.0].map(|key| {
            (0..keys.len())
                .filter(|&frame| keys[frame] == key)
                .collect::<Vec<_>>()
        });
        let [views, flats, darks] = groups.each_ref().map(Vec::len);
        let dropped = keys.len() - views - flats - darks;
        self.notes.push(format!(
            "{path} marks {views} views, {flats} flats, {darks} darks and {dropped} frames to leave out"
        ));
        if views == 0 {
            return Err(self.problem(format!("{path} marks no frame as a view")));
        }
        Ok((groups, keys.len()))
    }
}

pub(crate) fn open(path: &Path, given: &Datasets) -> Result<Scan, Error> {
    let root = Node::root(path)?;
    let layout = layout::recognise(&root, given)?;
    let (found, mut reader) = (
        &layout.datasets,
        Reader {
            root,
            notes: layout.notes.clone(),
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
    if let Some(([views, flats, darks], count)) = keyed {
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
        (scan.frames, scan.flat, scan.dark) = (
            all.select(views)?,
            all.select(flats).ok(),
            all.select(darks).ok(),
        );
    }
    for (slot, path) in [(&mut scan.flat, &found.flat), (&mut scan.dark, &found.dark)] {
        // Some beamlines write an empty dataset where no frames were taken.
        if let Some(path) = path.as_ref().filter(|path| {
            !reader
                .node(path)
                .is_ok_and(|node| node.shape().is_some_and(|shape| shape.contains(&0)))
        }) {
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
    scan.files = unpoisoned(reader.root.files.lock())
        .iter()
        .map(|opened| opened.path.clone())
        .collect();
    Ok(Scan {
        notes: reader.notes,
        ..scan
    })
}
