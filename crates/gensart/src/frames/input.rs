//! A scan as the settings say it should be read: oriented, cropped and binned, with its flats and weights.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gensart_io::{Scan, Stack};
use gensart_prep::{Correction, Datum};

use super::data::Data;
use super::lens::lens;
use super::orientation::Orientation;
use super::references::{Calibration, mean_frame};
use super::samples::Expectation;
use super::window::Window;
use super::{slit, weights};
use crate::error::{Error, bad_data, bad_settings};
use crate::finding::Finding;
use crate::method::Method;
use crate::request::Request;
use crate::settings::{Auto, Axis, Fidelity, Image, Model, OwnPart, Settings, Signal};
use crate::words::{counted, line};

const WEIGHTS: &str = "array of weights";

pub(crate) struct Input {
    format: String,
    pub window: Window,
    pub frames: Stack,
    /// Before cropping and binning.
    whole: Stack,
    pub flat: Option<Stack>,
    /// If the flats are from different times: the number of views before each.
    pub flat_places: Option<Vec<usize>>,
    pub dark: Option<Stack>,
    /// For one frame or for all.
    weights: Option<Stack>,
    /// Whether those are variances.
    inverse: bool,
    pub signal: Signal,
    signal_is_assumed: bool,
    datum: Datum,
    pub calibration: Calibration,
    /// Whether stripes are searched for, once the axis is known.
    searches_rings: bool,

    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

fn window(scan: &Scan, settings: &Settings, shape: [usize; 3]) -> Result<Window, Error> {
    let own_pixel = scan
        .pixel_size
        .filter(|size| Some(size[0]) == settings.pixel_size);
    let aspect = own_pixel.map_or(1.0, |size| size[1] / size[0]);
    let rows = settings
        .rows
        .as_ref()
        .map_or(0..shape[1], |rows| rows.0.clone());
    if rows.end > shape[1] {
        return bad_settings(format!(
            "--rows {rows:?} goes beyond the detector's 0..{}",
            shape[1]
        ));
    }
    if settings.axis == Some(Axis::Horizontal) && aspect != 1.0 {
        return bad_data("a horizontal axis needs square pixels; give --pixel-size");
    }
    Ok(Window {
        shape,
        asked: rows.clone(),
        rows,
        bin: settings.bin.unwrap_or(1),
        aspect,
        guard: [0; 2],
        lens: lens(settings, [shape[1], shape[2]])?,
    })
}

fn signal(settings: &Settings, has_flat: bool) -> Result<Signal, Error> {
    let (linear, poisson) = (
        settings.is_linear(),
        settings.fidelity == Some(Fidelity::Poisson),
    );
    match settings.signal {
        Some(Signal::Emission) if !linear => {
            bad_settings("--signal emission goes with --model linear only")
        }
        None if has_flat || !linear => Ok(Signal::Transmission),
        None if poisson => bad_settings(
            "--fidelity poisson needs to know what was counted; give --flat, or --signal emission",
        ),
        None | Some(Signal::LineIntegrals)
            if settings.dark.is_some() || (settings.flat.is_some() && !poisson) =>
        {
            bad_settings(
                "--flat and --dark have no effect on line integrals; give --signal transmission, or leave them out",
            )
        }
        given => Ok(given.unwrap_or(Signal::LineIntegrals)),
    }
}

/// The number of views before each of the scan's `flats`, if those are from different times.
fn flat_places(scan: &Scan, flats: Option<&Stack>) -> Option<Vec<usize>> {
    let (places, count) = (scan.flat_places.clone()?, flats?.shape()[0]);
    (places.first() != places.last() && places.len() == count).then_some(places)
}

fn datum(settings: &Settings, window: &Window) -> Datum {
    match (settings.model, settings.fidelity) {
        (Some(Model::Xpct), _) => Datum::Intensity,
        _ if settings.has_own(OwnPart::ImageFormation) => Datum::Intensity,
        (_, Some(Fidelity::Poisson)) => {
            Datum::Counts(window.factors().iter().product::<usize>() as f32)
        }
        _ => Datum::LineIntegral,
    }
}

/// Opens the frames that go with a scan, and brings them into its window.
struct References<'a> {
    request: &'a Request,
    scan: &'a Scan,
    orientation: Orientation,
    window: &'a Window,
    /// Those that were opened.
    files: Vec<PathBuf>,
}

impl References<'_> {
    fn open_file(&mut self, name: &str, path: &Path) -> Result<Stack, Error> {
        if let Some(table) = weights::table(self.request, path)? {
            return Ok(table);
        }
        let opened = self.request.open_named(path)?;
        self.files.extend(opened.files);
        // A whole scan gives its own flats or darks, and not its views.
        let own = match name {
            "flat" => opened.flat,
            "dark" => opened.dark,
            _ => None,
        };
        Ok(own.unwrap_or(opened.frames))
    }

    /// What is `given`, or else the scan's `own`.
    fn open(
        &mut self,
        name: &str,
        given: Option<Image>,
        own: &Option<Stack>,
    ) -> Result<Option<Stack>, Error> {
        let [views, size @ ..] = self.window.shape;
        let stack = match (given, own) {
            (Some(Image::Number(level)), _) => {
                return self
                    .window
                    .apply(&weights::even_frames(vec![level as f32], size))
                    .map(Some);
            }
            (Some(Image::File(path)), _) => self.open_file(name, &path)?,
            (None, Some(own)) => own.clone(),
            (None, None) => return Ok(None),
        };
        let mut fitted = self.orientation.fit(&stack, &size);
        if fitted.is_none() && name == WEIGHTS {
            fitted = weights::for_each_view(&stack, views)?
                .map(|values| weights::even_frames(values, size));
        }
        let Some(fitted) = fitted else {
            let (found, expected) = (stack.shape(), self.scan.frames.shape());
            return bad_data(format!(
                "the {name} has shape {found:?}, which does not fit the scan's {expected:?}; use that of this scan"
            ));
        };
        self.window.apply(&fitted).map(Some)
    }

    /// The weights or the variances.
    fn weights(&mut self, settings: &Settings) -> Result<Option<Stack>, Error> {
        if settings.weights.is_some() && settings.variances.is_some() {
            return bad_settings("give --weights or --variances, not both");
        }
        let (path, views) = (
            settings.weights.clone().or(settings.variances.clone()),
            self.window.shape[0],
        );
        match self.open(WEIGHTS, path.map(Image::File), &None)? {
            Some(weights) if ![1, views].contains(&weights.shape()[0]) => bad_data(format!(
                "weights and variances need one frame, or one for each of the {views} views"
            )),
            weights => Ok(weights),
        }
    }
}

impl Input {
    /// Within the settings' own window, unless an `other` is given.
    pub fn new(
        request: &Request,
        scan: &Scan,
        settings: &Settings,
        other: Option<Window>,
    ) -> Result<Self, Error> {
        let orientation = Orientation::new(scan, settings)?;
        let frames = orientation.apply(&scan.frames)?;
        let window = other.map_or_else(|| window(scan, settings, frames.shape()), Ok)?;

        let mut references = References {
            request,
            scan,
            orientation,
            window: &window,
            files: Vec::new(),
        };
        let flat = references.open("flat", settings.flat.clone(), &scan.flat)?;
        let dark = references.open("dark", settings.dark.clone(), &scan.dark)?;
        let weights = references.weights(settings)?;
        let stored = request
            .config
            .iter()
            .chain(&request.recipe)
            .cloned()
            .collect();
        let files = [
            scan.files.clone(),
            settings.inputs(),
            stored,
            references.files,
        ]
        .concat();
        let signal = signal(settings, flat.is_some())?;
        let raw = signal != Signal::LineIntegrals;
        Ok(Self {
            flat_places: flat_places(scan, flat.as_ref())
                .filter(|_| raw && settings.flat.is_none()),
            format: scan.format.clone(),
            frames: window.apply(&frames)?,
            whole: frames,
            // With line integrals, a flat only tells the counts of the open beam.
            flat: flat.filter(|_| raw || settings.fidelity == Some(Fidelity::Poisson)),
            dark: dark.filter(|_| raw),
            weights,
            inverse: settings.variances.is_some(),
            signal,
            signal_is_assumed: settings.signal.is_none() && !raw,
            datum: datum(settings, &window),
            calibration: Calibration {
                air: settings.air.map(|columns| columns.div_ceil(window.bin)),
                rings: settings.rings == Some(true)
                    && settings.ring_width == Some(Auto::Value(0.0)),
            },
            searches_rings: settings.rings == Some(true),

            window,
            files,
        })
    }

    /// Refuses flags that have no effect on this scan's flats.
    pub fn check_flats(&self, explicit: &Settings) -> Result<(), Error> {
        if explicit.flat_scale.is_some() && self.flat.is_none() {
            return bad_settings("--flat-scale has no effect without a flat; leave it out");
        }
        if explicit.flats.is_some() && self.flat_places.is_none() {
            return bad_settings(
                "--flats has no effect, because the file does not have flats from different times; leave it out",
            );
        }
        Ok(())
    }

    /// The rows around the window's, up to those that a slit shades.
    pub fn lit_rows(&self) -> Result<Range<usize>, Error> {
        slit::lit_rows(&self.whole, self.signal, &self.window.rows)
    }

    /// Reads the flats and the darks.
    pub fn data(&self, findings: &mut Vec<Finding>) -> Result<Data, Error> {
        let signal = match self.signal {
            Signal::Transmission => gensart_prep::Signal::Transmission,
            Signal::Emission => gensart_prep::Signal::Emission,
            Signal::LineIntegrals => gensart_prep::Signal::LineIntegrals,
        };
        let [views, rows, columns] = self.frames.shape();
        let mut mean = |name, stack: &Option<Stack>| {
            stack
                .as_ref()
                .map(|stack| mean_frame(name, stack, findings))
                .transpose()
        };
        let (flat, dark) = (mean("flat", &self.flat)?, mean("dark", &self.dark)?);
        Ok(Data {
            frames: self.frames.clone(),
            correction: Arc::new(Correction::new(
                signal,
                self.datum,
                [rows, columns],
                flat,
                dark,
            )?),
            weights: self.weights.clone(),
            inverse: self.inverse,
            views: (0..views).collect(),
            rows: 0..rows,
            shade: None,
            spike_limit: None,
            warps: Arc::default(),
            blur: None,
            other_distances: Vec::new(),
        })
    }

    /// The most that correcting the frames holds.
    pub fn correction_bytes(&self) -> u64 {
        let pixels = self.frames.shape()[1] * self.frames.shape()[2];
        // Each group of flats is held twice while the correction is made.
        let groups = self
            .flat_places
            .as_ref()
            .map_or(0, |places| places.chunk_by(|a, b| a == b).count());
        self.calibration.bytes(pixels)
            + 8 * ((groups + 2 * usize::from(self.searches_rings)) * pixels) as u64
    }

    pub fn expectation<'a>(&self, method: &'a Method) -> Expectation<'a> {
        Expectation {
            method,
            signal: self.signal,
            signal_is_assumed: self.signal_is_assumed,
            has_flat: self.flat.is_some(),
            corrects_air: self.calibration.air.is_some(),
            bin: self.window.bin,
        }
    }

    /// The lines of the summary on the frames and their signal.
    pub fn summary(&self) -> String {
        let ([views, rows, columns], [_, used_rows, used_columns]) =
            (self.window.shape, self.frames.shape());
        let mut scan = format!(
            "{}: {} of {rows} × {columns} pixels",
            self.format,
            counted(views, "view")
        );
        if [rows, columns] != [used_rows, used_columns] {
            scan += &format!(", read as {used_rows} × {used_columns}");
        }
        let [flats, darks] =
            [("flat", &self.flat), ("dark", &self.dark)].map(|(name, stack)| match stack {
                Some(stack) => counted(stack.shape()[0], name),
                None => format!("no {name}"),
            });
        line("scan", scan)
            + &line(
                "signal",
                format!("{}, with {flats} and {darks}", self.signal),
            )
    }
}
