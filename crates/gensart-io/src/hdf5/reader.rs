//! Frames, angles and quantities at their paths in a file.

use super::frames;
use super::node::Node;
use crate::{Error, Stack, units};

pub(super) struct Reader {
    pub root: Node,
    pub notes: Vec<String>,
    /// Whether values are taken as stored, without their offset and scale.
    pub as_stored: bool,
    /// Of a dataset with four axes: the index that is read along the first, and that axis's length.
    pub distance: Option<[usize; 2]>,
}

impl Reader {
    pub fn problem(&self, problem: String) -> Error {
        Error::content(self.root.file(), problem)
    }

    pub fn node(&self, path: &str) -> Result<Node, Error> {
        self.root
            .find(path)?
            .ok_or_else(|| self.problem(format!("it has no dataset {path}; check the path")))
    }

    /// Frames in the order that their `axes` attribute gives, and whether they are one image.
    pub fn stack(&self, path: &str) -> Result<(Stack, bool), Error> {
        let node = self.node(path)?;
        let (stack, is_image) = (
            frames::stack(&node, self.distance)?,
            node.shape().is_some_and(|shape| shape.len() < 3),
        );
        let stack = match ["add_offset", "scale_factor"].map(|name| node.number_attribute(name)) {
            [None, None] => stack,
            _ if self.as_stored => stack,
            [offset, slope] => {
                stack.calibrate(offset.unwrap_or(0.0) as f32, slope.unwrap_or(1.0) as f32)
            }
        };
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
    pub fn angles(&self, path: &str) -> Result<(Vec<f64>, bool), Error> {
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
    pub fn quantity(&mut self, paths: &[String], convert: fn(&str) -> Option<f64>) -> Option<f64> {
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
    pub fn keyed_frames(&mut self, path: &str) -> Result<([Vec<usize>; 3], usize), Error> {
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
        if views + flats + darks == 0 {
            return Err(self.problem(format!("{path} marks no frame as a view")));
        }
        Ok((groups, keys.len()))
    }
}
