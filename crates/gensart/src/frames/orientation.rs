//! The order of a file's axes, and the gaps between its columns.

use gensart_io::{Scan, Stack};

use super::gaps::spread;
use crate::error::{Error, bad_settings};
use crate::settings::{Axis, Gaps, Model, Numbers, Settings};

/// How a file's axes become `[view, row, column]`.
#[derive(Clone)]
pub(super) struct Orientation {
    order: [usize; 3],
    transposed: bool,
    gaps: Option<Gaps>,
}

impl Orientation {
    pub fn new(scan: &Scan, settings: &Settings) -> Result<Self, Error> {
        // One image is a sinogram, unless it can only be one view.
        let holograms = settings.model == Some(Model::Xpct);
        let one_angle = match &settings.angles {
            Some(Numbers::List(list)) => list.len() == 1,
            Some(Numbers::Until(start, end) | Numbers::Through(start, end)) => start == end,
            Some(Numbers::File(path)) => gensart_io::read_angles(path)?.values.len() == 1,
            None => holograms && settings.vectors.is_none(),
        };
        let has_height = holograms && settings.size.is_some_and(|size| size.0[2] > 1);
        let sinogram = scan.is_image && !one_angle && !has_height;
        let order = match settings.axes.as_deref() {
            Some(text) => Self::parse(text)?,
            None if sinogram => [1, 0, 2],
            None => [0, 1, 2],
        };
        let transposed = settings.axis == Some(Axis::Horizontal);
        if transposed && sinogram {
            return bad_settings(
                "--axis has no effect on one sinogram; if its columns are the views, give --axes row,column,view",
            );
        }
        Ok(Self {
            order,
            transposed,
            gaps: settings.gaps.clone(),
        })
    }

    /// The permutation that `--axes` asks for.
    fn parse(text: &str) -> Result<[usize; 3], Error> {
        let names: Vec<&str> = text.split([',', ':']).map(str::trim).collect();
        let place = |aliases: [&str; 2]| names.iter().position(|name| aliases.contains(name));
        match [["view", "theta"], ["row", "y"], ["column", "x"]].map(place) {
            [Some(view), Some(row), Some(column)] if names.len() == 3 => Ok([view, row, column]),
            _ => bad_settings(format!(
                "--axes must name view, row and column in the file's order, but is `{text}`"
            )),
        }
    }

    pub fn apply(&self, stack: &Stack) -> Result<Stack, Error> {
        let mut frames = stack.permute(self.order)?;
        if let Some(gaps) = &self.gaps {
            frames = spread(frames, gaps)?;
        }
        Ok(if self.transposed {
            frames.permute([0, 2, 1])?
        } else {
            frames
        })
    }

    /// Other frames of `[rows, columns]`, which are stored like the scan or as plain frames.
    pub fn fit(&self, stack: &Stack, size: &[usize]) -> Option<Stack> {
        let plain = Self {
            order: [0, 1, 2],
            ..self.clone()
        };
        let mut ways = [self, &plain]
            .into_iter()
            .filter_map(|way| way.apply(stack).ok());
        ways.find(|stack| stack.shape()[1..] == *size)
    }
}
