//! A scan as the settings say it should be read: oriented, cropped and binned, with its flats and angles.

use std::ops::Range;
use std::path::PathBuf;

use gensart_io::{Scan, Stack};
use gensart_prep::{Average, Correction, Datum};
use ndarray::Array3;

use crate::error::{Error, unfit, wrong};
use crate::settings::{Axis, Fidelity, Image, Model, Numbers, Signal};
use crate::{Job, Settings};

/// The detector before it is cropped and binned.
#[derive(Debug, Clone)]
pub(crate) struct Window {
    /// `[view, row, column]`
    pub shape: [usize; 3],
    pub rows: Range<usize>,
    pub bin: usize,
    /// A pixel's height over its width.
    pub aspect: f64,
}

impl Window {
    pub fn whole(shape: [usize; 3]) -> Self {
        Self {
            shape,
            rows: 0..shape[1],
            bin: 1,
            aspect: 1.0,
        }
    }

    /// The middle column.
    pub fn middle(&self) -> f64 {
        (self.shape[2] as f64 - 1.0) / 2.0
    }

    fn factors(&self) -> [usize; 2] {
        [if self.rows.len() == 1 { 1 } else { self.bin }, self.bin]
    }

    fn apply(&self, stack: &Stack) -> Result<Stack, Error> {
        let cropped = if self.rows.len() == self.shape[1] {
            stack.clone()
        } else {
            stack.crop(self.rows.clone())?
        };
        cropped
            .bin(self.factors())
            .or_else(|error| wrong(error.to_string()))
    }
}

/// What the user should know.
#[derive(Debug, Clone, Default)]
pub(crate) struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

pub(crate) struct Input {
    /// The file's own account of itself.
    pub scan: Scan,
    pub settings: Settings,
    pub window: Window,
    pub frames: Stack,
    pub flat: Option<Stack>,
    pub dark: Option<Stack>,
    /// Weights or variances, for one frame or for all.
    pub weights: Option<Stack>,
    /// Whether the frames are taken as line integrals only because nothing says otherwise.
    pub signal_is_assumed: bool,
    pub remarks: Remarks,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

/// The greatest value minus the least.
pub(crate) fn span(values: &[f64]) -> f64 {
    values.iter().fold(f64::MIN, |a, b| a.max(*b)) - values.iter().fold(f64::MAX, |a, b| a.min(*b))
}

/// The permutation that `--axes` asks for.
fn axes(text: &str) -> Result<[usize; 3], Error> {
    let names: Vec<&str> = text.split([',', ':']).map(str::trim).collect();
    let place = |aliases: [&str; 2]| names.iter().position(|name| aliases.contains(name));
    match [["view", "theta"], ["row", "y"], ["column", "x"]].map(place) {
        [Some(view), Some(row), Some(column)] if names.len() == 3 => Ok([view, row, column]),
        _ => wrong(format!(
            "--axes must name view, row and column in the file's order, but is `{text}`"
        )),
    }
}

/// The angles in degrees, of `views` views, and a warning if their unit looks wrong.
pub(crate) fn angles(
    settings: &Settings,
    scan: Option<&Scan>,
    views: usize,
) -> Result<(Vec<f64>, Option<String>), Error> {
    let even = |start: f64, end: f64, steps: usize| {
        (0..views)
            .map(|i| start + (end - start) * i as f64 / steps.max(1) as f64)
            .collect()
    };
    let (mut angles, has_unit): (Vec<f64>, bool) = match (&settings.angles, scan) {
        (Some(Numbers::Until(start, end)), _) => (even(*start, *end, views), false),
        (Some(Numbers::Through(start, end)), _) => (even(*start, *end, views - 1), false),
        (Some(Numbers::List(list)), _) => (list.clone(), false),
        (Some(Numbers::File(path)), _) => {
            gensart_io::read_angles(path).map(|list| (list.values, list.has_unit))?
        }
        (
            None,
            Some(Scan {
                angles: Some(angles),
                angles_have_unit,
                ..
            }),
        ) => (angles.clone(), *angles_have_unit),
        (
            None,
            Some(Scan {
                angle_problem: Some(problem),
                ..
            }),
        ) => {
            return unfit(format!("{problem}; or give --angles"));
        }
        (None, _) if views == 1 => (vec![0.0], false),
        (None, _) => {
            return wrong(
                "the scan does not say its angles; give --angles, such as 0..180 or a file",
            );
        }
    };
    let gaps = scan.and_then(|scan| scan.gaps.as_ref());
    if angles.len() != views {
        let swapped = scan.is_some_and(|scan| scan.frames.shape()[1..].contains(&angles.len()));
        let other = if swapped {
            " (if the views are along another axis, give --axes)"
        } else {
            ""
        };
        let gaps = gaps.map_or(other.into(), |gaps| format!(" ({gaps})"));
        return unfit(format!(
            "the scan has {views} views, but there are {} angles{gaps}; give one angle for each view",
            angles.len()
        ));
    }
    if let Some(view) = angles.iter().position(|angle| !angle.is_finite()) {
        return unfit(format!(
            "the angle of view {view} is {}; correct it, or give --angles",
            angles[view]
        ));
    }
    let span = span(&angles);
    let radians = settings.radians == Some(true);
    if radians && has_unit && span > 7.0 {
        return wrong(
            "--radians has no effect, because the file states the angles' unit; leave it out",
        );
    }
    if radians {
        angles
            .iter_mut()
            .for_each(|angle| *angle = angle.to_degrees());
    }
    let warning = match (radians, gaps) {
        (false, _) if views > 4 && span > 0.0 && span < 6.5 => Some(format!(
            "the angles span only {span:.3}°; if they are in radians, give --radians"
        )),
        (true, _) if span > 60.0 => Some(format!(
            "the angles span {span:.0} radians; if they are in degrees, leave out --radians"
        )),
        (_, Some(gaps))
            if matches!(
                settings.angles,
                Some(Numbers::Until(..) | Numbers::Through(..))
            ) =>
        {
            Some(format!(
                "{gaps}, but the angles are taken as equally spaced; give --angles FILE if views are lost"
            ))
        }
        _ => None,
    };
    Ok((angles, warning))
}

impl Input {
    pub fn new(job: &Job, scan: Scan, mut settings: Settings) -> Result<Self, Error> {
        // One image is a sinogram, unless it can only be one view.
        let one_angle = match &settings.angles {
            Some(Numbers::List(list)) => list.len() == 1,
            Some(Numbers::Until(start, end) | Numbers::Through(start, end)) => start == end,
            Some(Numbers::File(path)) => gensart_io::read_angles(path)?.values.len() == 1,
            None => settings.the_model() == Model::Xpct && settings.vectors.is_none(),
        };
        let thin =
            settings.the_model() == Model::Xpct && settings.size.is_some_and(|size| size.0[2] > 1);
        let sinogram = scan.is_image && !one_angle && !thin;
        let order = match settings.axes.as_deref() {
            Some(text) => axes(text)?,
            None if sinogram => [1, 0, 2],
            None => [0, 1, 2],
        };
        let horizontal = settings.axis == Some(Axis::Horizontal);
        if horizontal && sinogram {
            return wrong(
                "--axis has no effect on one sinogram; if its columns are the views, give --axes row,column,view",
            );
        }
        let turned = |stack: Stack| {
            if horizontal {
                stack.permute([0, 2, 1])
            } else {
                Ok(stack)
            }
        };
        let frames = turned(scan.frames.permute(order)?)?;
        let shape = frames.shape();
        let aspect = scan
            .pixel_size
            .filter(|size| Some(size[0]) == settings.pixel_size)
            .map_or(1.0, |size| size[1] / size[0]);
        let rows = settings
            .rows
            .as_ref()
            .map_or(0..shape[1], |rows| rows.0.clone());
        if rows.end > shape[1] {
            return wrong(format!(
                "--rows {rows:?} goes beyond the detector's 0..{}",
                shape[1]
            ));
        }
        if horizontal && aspect != 1.0 {
            return unfit("a horizontal axis needs square pixels; give --pixel-size");
        }
        let window = Window {
            shape,
            rows,
            bin: settings.bin.unwrap_or(1),
            aspect,
        };

        let mut files = scan.files.clone();
        files.extend(
            settings
                .paths_mut()
                .map(|path| path.clone())
                .chain(job.config.clone()),
        );
        // Other frames are stored like the scan, or as plain frames.
        let fit = |name: &str, stack: Stack| {
            let fitting = [order, [0, 1, 2]]
                .into_iter()
                .filter_map(|order| turned(stack.permute(order).ok()?).ok())
                .find(|stack| stack.shape()[1..] == shape[1..]);
            let problem = format!(
                "the {name} has shape {:?}, which does not fit the scan's {:?}; use that of this scan",
                stack.shape(),
                scan.frames.shape()
            );
            window.apply(&fitting.ok_or(Error::Data(problem))?)
        };
        let mut named = |name: &str, given: Option<&Image>, own: Option<&Stack>| match given {
            Some(Image::Number(level)) => window
                .apply(&Stack::new(Array3::from_elem(
                    [1, shape[1], shape[2]],
                    *level as f32,
                )))
                .map(Some),
            Some(Image::File(path)) => {
                let opened = job.open_named(path)?;
                files.extend(opened.files);
                fit(name, opened.frames).map(Some)
            }
            None => own.map(|stack| fit(name, stack.clone())).transpose(),
        };
        let (mut flat, mut dark) = (
            named("flat", settings.flat.as_ref(), scan.flat.as_ref())?,
            named("dark", settings.dark.as_ref(), scan.dark.as_ref())?,
        );
        let weights = named(
            "array of weights",
            settings
                .weights
                .clone()
                .or(settings.variances.clone())
                .map(Image::File)
                .as_ref(),
            None,
        )?;
        if weights
            .as_ref()
            .is_some_and(|weights| ![1, shape[0]].contains(&weights.shape()[0]))
        {
            return unfit(format!(
                "weights and variances need one frame, or one for each of the {} views",
                shape[0]
            ));
        }

        let poisson = settings.has_alpha() && settings.the_fidelity() == Fidelity::Poisson;
        let signal = match settings.signal {
            Some(signal) => signal,
            None if flat.is_some() || settings.the_model() != Model::Linear => Signal::Transmission,
            None if poisson => {
                return wrong(
                    "--fidelity poisson needs to know what was counted; give --flat, or --signal emission",
                );
            }
            None => Signal::LineIntegrals,
        };
        if signal == Signal::Emission && settings.the_model() != Model::Linear {
            return wrong("--signal emission goes with --model linear only");
        }
        if signal == Signal::LineIntegrals {
            if settings.dark.is_some() || (settings.flat.is_some() && !poisson) {
                return wrong(
                    "--flat and --dark have no effect on line integrals; give --signal transmission, or leave them out",
                );
            }
            (flat, dark) = (flat.filter(|_| poisson), None);
        }
        let signal_is_assumed =
            settings.signal.replace(signal).is_none() && signal == Signal::LineIntegrals;
        let remarks = Remarks {
            notes: scan.notes.iter().chain(&scan.gaps).cloned().collect(),
            warnings: Vec::new(),
        };
        Ok(Self {
            frames: window.apply(&frames)?,
            scan,
            settings,
            window,
            flat,
            dark,
            weights,
            signal_is_assumed,
            remarks,
            files,
        })
    }

    /// Whether neither the format nor the settings say which way the object turns.
    pub fn sense_is_open(&self) -> bool {
        self.scan.sense_is_unsure && self.settings.angles.is_none()
    }

    /// Reads the flats and the darks.
    pub fn correction(&mut self) -> Result<Correction, Error> {
        let signal = match self.settings.signal {
            Some(Signal::Transmission) => gensart_prep::Signal::Transmission,
            Some(Signal::Emission) => gensart_prep::Signal::Emission,
            _ => gensart_prep::Signal::LineIntegrals,
        };
        let datum = match (self.settings.the_model(), self.settings.fidelity) {
            (Model::Xpct, _) => Datum::Intensity,
            (_, Some(Fidelity::Poisson)) => {
                Datum::Counts(self.window.factors().iter().product::<usize>() as f32)
            }
            _ => Datum::LineIntegral,
        };
        let [_, rows, columns] = self.frames.shape();
        let mut mean = |name: &str, stack: &Stack| {
            let mut average = Average::new([rows, columns]);
            stack.for_each_part(|first_row, part| average.add(first_row, part))?;
            let outliers = average.reject_outliers();
            if outliers > 0 {
                stack.for_each_part(|first_row, part| average.add(first_row, part))?;
                self.remarks.notes.push(format!(
                    "outliers in the {name}s are left out of their mean, at {outliers} of the pixels"
                ));
            }
            Ok::<_, Error>(average.mean())
        };
        let flat = self
            .flat
            .as_ref()
            .map(|stack| mean("flat", stack))
            .transpose()?;
        let dark = self
            .dark
            .as_ref()
            .map(|stack| mean("dark", stack))
            .transpose()?;
        Ok(Correction::new(signal, datum, [rows, columns], flat, dark)?)
    }
}
