//! A scan as the settings say it should be read: oriented, cropped and binned, with its flats and weights.

use std::path::PathBuf;
use std::sync::Arc;

use gensart_io::{Scan, Stack};
use gensart_prep::{Correction, Datum};

use super::weights;
use crate::error::{Error, bad_data, bad_settings};
use crate::finding::Finding;
use crate::inspect::{Calibration, Expectation, mean_frame};
use crate::method::Method;
use crate::problem::{Data, Window};
use crate::request::Request;
use crate::settings::{Auto, Axis, Fidelity, Image, Model, Numbers, Settings, Signal};
use crate::words::{counted, line};

const WEIGHTS: &str = "array of weights";

pub(super) struct Input {
    format: String,
    pub window: Window,
    pub frames: Stack,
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

/// How a file's axes become `[view, row, column]`.
#[derive(Clone, Copy)]
struct Orientation {
    order: [usize; 3],
    transposed: bool,
}

impl Orientation {
    fn new(scan: &Scan, settings: &Settings) -> Result<Self, Error> {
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
        Ok(Self { order, transposed })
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

    fn apply(self, stack: &Stack) -> Result<Stack, Error> {
        let frames = stack.permute(self.order)?;
        Ok(if self.transposed {
            frames.permute([0, 2, 1])?
        } else {
            frames
        })
    }

    /// Other frames of `[rows, columns]`, which are stored like the scan or as plain frames.
    fn fit(self, stack: &Stack, size: &[usize]) -> Option<Stack> {
        let plain = Self {
            order: [0, 1, 2],
            ..self
        };
        let mut ways = [self, plain]
            .into_iter()
            .filter_map(|way| way.apply(stack).ok());
        ways.find(|stack| stack.shape()[1..] == *size)
    }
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
        rows,
        bin: settings.bin.unwrap_or(1),
        aspect,
        guard: [0; 2],
    })
}

fn signal(settings: &Settings, has_flat: bool) -> Result<Signal, Error> {
    let (linear, poisson) = (
        settings.model_or_default() == Model::Linear,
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

impl Input {
    /// Up to `guard` binned rows beyond those that the settings choose are read too.
    pub fn new(
        request: &Request,
        scan: &Scan,
        settings: &Settings,
        guard: usize,
    ) -> Result<Self, Error> {
        let orientation = Orientation::new(scan, settings)?;
        let frames = orientation.apply(&scan.frames)?;
        let shape @ [views, rows, columns] = frames.shape();
        let window = window(scan, settings, shape)?.guarded(guard);

        let mut files = [
            scan.files.clone(),
            settings.inputs(),
            Vec::from_iter(request.config.clone()),
        ]
        .concat();
        let mut named = |name: &str, given: Option<Image>, own: &Option<Stack>| {
            let stack = match (given, own) {
                (Some(Image::Number(level)), _) => {
                    return window
                        .apply(&weights::even_frames(vec![level as f32], [rows, columns]))
                        .map(Some);
                }
                (Some(Image::File(path)), _) => match weights::table(request, &path)? {
                    Some(table) => table,
                    None => {
                        let opened = request.open_named(&path)?;
                        files.extend(opened.files);
                        // A whole scan gives its own flats or darks, and not its views.
                        let own = match name {
                            "flat" => opened.flat,
                            "dark" => opened.dark,
                            _ => None,
                        };
                        own.unwrap_or(opened.frames)
                    }
                },
                (None, Some(own)) => own.clone(),
                (None, None) => return Ok(None),
            };
            let mut fitted = orientation.fit(&stack, &shape[1..]);
            if fitted.is_none() && name == WEIGHTS {
                fitted = weights::for_each_view(&stack, views)?
                    .map(|values| weights::even_frames(values, [rows, columns]));
            }
            let Some(fitted) = fitted else {
                let (found, expected) = (stack.shape(), scan.frames.shape());
                return bad_data(format!(
                    "the {name} has shape {found:?}, which does not fit the scan's {expected:?}; use that of this scan"
                ));
            };
            window.apply(&fitted).map(Some)
        };
        let flat = named("flat", settings.flat.clone(), &scan.flat)?;
        let dark = named("dark", settings.dark.clone(), &scan.dark)?;
        if settings.weights.is_some() && settings.variances.is_some() {
            return bad_settings("give --weights or --variances, not both");
        }
        let weights = settings.weights.clone().or(settings.variances.clone());
        let weights = named(WEIGHTS, weights.map(Image::File), &None)?;
        if weights
            .as_ref()
            .is_some_and(|weights| ![1, views].contains(&weights.shape()[0]))
        {
            return bad_data(format!(
                "weights and variances need one frame, or one for each of the {views} views"
            ));
        }

        let signal = signal(settings, flat.is_some())?;
        let datum = match (settings.model, settings.fidelity) {
            (Some(Model::Xpct), _) => Datum::Intensity,
            (_, Some(Fidelity::Poisson)) => {
                Datum::Counts(window.factors().iter().product::<usize>() as f32)
            }
            _ => Datum::LineIntegral,
        };
        let raw = signal != Signal::LineIntegrals;
        let from_different_times =
            |places: &Vec<usize>| raw && settings.flat.is_none() && places.first() != places.last();
        Ok(Self {
            flat_places: scan.flat_places.clone().filter(|places| {
                from_different_times(places)
                    && flat
                        .as_ref()
                        .is_some_and(|flat| flat.shape()[0] == places.len())
            }),
            format: scan.format.clone(),
            frames: window.apply(&frames)?,
            // With line integrals, a flat only tells the counts of the open beam.
            flat: flat.filter(|_| raw || settings.fidelity == Some(Fidelity::Poisson)),
            dark: dark.filter(|_| raw),
            weights,
            inverse: settings.variances.is_some(),
            signal,
            signal_is_assumed: settings.signal.is_none() && !raw,
            datum,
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
            spike_limit: None,
            upright: None,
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
