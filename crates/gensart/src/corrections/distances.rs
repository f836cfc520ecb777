//! Holograms at further distances, and how they lie on the first's.

use gensart_core::DataSource;
use gensart_estimate::{DistanceSearch, Overlay};
use gensart_proj::image::Warp;
use ndarray::Array3;

use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Warping, Window};
use crate::header::Header;
use crate::method::Holograms;
use crate::pose::{Upright, decimals};
use crate::settings::{FresnelPixel, Registration};

/// The magnification, and the shifts across and along the axis, as the settings have them.
type Stated = [f64; 3];

const UNMOVED: Stated = [1.0, 0.0, 0.0];

pub(crate) struct Distances {
    /// All but the first, with the frames of the `window`.
    others: Vec<(Data, Stated)>,
    window: Window,
    pub pixel: FresnelPixel,
}

/// The `[rows, columns]` of a `window`'s frames, and their middle's place from the detector's.
fn frame_of(window: &Window) -> ([usize; 2], [f64; 2]) {
    let ([rows, columns], [before, after]) = (window.binned_shape(), window.guard);
    let shape = [before + rows + after, columns];
    let middle = window.unbinned([
        (shape[0] as f64 - 1.0) / 2.0 - before as f64,
        (columns as f64 - 1.0) / 2.0,
    ]);
    (shape, [0, 1].map(|i| middle[i] - window.middle()[i]))
}

fn stated(overlay: Overlay, window: &Window) -> Stated {
    let (magnification, offset) = (decimals(overlay.magnification(), 5), frame_of(window).1);
    let [along, across] = [0, 1].map(|i| {
        decimals(
            overlay.shift()[i] * window.factors()[i] as f64 + (1.0 - magnification) * offset[i],
            2,
        )
    });
    [magnification, across, along]
}

fn warp([magnification, across, along]: Stated, window: &Window) -> Warp {
    let (shape, offset) = frame_of(window);
    let shift = [(0, along), (1, across)]
        .map(|(i, shift)| (shift - (1.0 - magnification) * offset[i]) / window.factors()[i] as f64);
    Overlay::new(magnification, shift).warp(shape)
}

/// All frames of `data` through one `warp` each.
fn warped(data: &Data, warp: impl Fn(usize) -> Option<Warp>) -> Data {
    let by_frame: Option<Vec<Warp>> = (0..data.frames.shape()[0]).map(warp).collect();
    Data {
        warps: by_frame
            .into_iter()
            .map(|by_frame| Warping {
                by_frame,
                first_row: 0,
            })
            .collect(),
        ..data.clone()
    }
}

/// A few of the `sound` views, from over a quarter of them all, so that they differ. A pixel without weight is NaN.
fn sample(data: &Data, sound: &[usize], lens: Option<Warp>) -> Result<Array3<f32>, Error> {
    let (data, [_, rows, columns]) = (warped(data, |_| lens), data.frames.shape());
    let count = DistanceSearch::views([rows, columns]).min(sound.len());
    let (mut frames, mut weights) = (
        Array3::zeros([count, rows, columns]),
        vec![0.0; rows * columns],
    );
    for (index, frame) in frames
        .outer_iter_mut()
        .filter_map(|frame| frame.into_slice())
        .enumerate()
    {
        weights.fill(1.0);
        data.read(
            sound[index * sound.len() / (count + 1)],
            frame,
            &mut weights,
        )?;
        frame
            .iter_mut()
            .zip(&weights)
            .filter(|pair| *pair.1 <= 0.0)
            .for_each(|pair| *pair.0 = f32::NAN);
    }
    Ok(frames)
}

fn finding(distance: usize, found: Option<Stated>) -> Option<Finding> {
    let finding = match found {
        Some(UNMOVED) => return None,
        Some([magnification, across, along]) => FindingKind::Registered
            .says(format!("at distance {distance} the object is {magnification} times as large, and shifted by {across} pixels across the axis and {along} along it; its holograms are moved onto the first's"))
            .with("magnification", magnification)
            .with("across", across)
            .with("along", along),
        None => FindingKind::Unregistered.says(format!("the holograms at distance {distance} do not fit to the others, and are used as they are; check the order of --fresnel-number, or give --registration")),
    };
    Some(finding.with("distance", distance as f64))
}

impl Distances {
    /// The `first` and the `others` are frames of the `window`, of which the `sound` views are used.
    pub fn new(
        header: &Header,
        optics: &Holograms,
        (first, others): (&Data, Vec<Data>),
        (window, sound): (&Window, &[usize]),
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Error> {
        let (settings, count) = (header.settings(), others.len());
        let mut pixel = settings.fresnel_pixel.unwrap_or(FresnelPixel::Own);
        let each = match &settings.registration {
            Some(Registration::Given(each)) if each.len() == count => each.clone(),
            Some(Registration::Given(_)) => {
                return bad_settings(format!(
                    "--registration needs {} numbers, three for each further distance",
                    3 * count
                ));
            }
            Some(Registration::None) => vec![UNMOVED; count],
            _ => {
                let lens = window
                    .binned_lens()
                    .map(|lens| Warp::lens(frame_of(window).0, lens));
                let samples: Vec<_> = [first]
                    .into_iter()
                    .chain(&others)
                    .map(|data| sample(data, sound, lens))
                    .collect::<Result<_, _>>()?;
                let search =
                    DistanceSearch::new(&optics.numbers, optics.beta_delta).aspect(optics.aspect);
                let search = settings
                    .fresnel_pixel
                    .into_iter()
                    .fold(search, |search, pixel| {
                        search.rescaled(pixel == FresnelPixel::First)
                    });
                let found =
                    search.run(&Vec::from_iter(samples.iter().map(|frames| frames.view())))?;
                if header.cluster().any(found.are_rescaled()) && pixel == FresnelPixel::Own {
                    pixel = FresnelPixel::First;
                    findings.push(FindingKind::RescaledNumbers.says("the holograms fit better if every Fresnel number is that of the first distance's pixel, so they are taken so"));
                }
                let each = found.each()[1..].iter().map(|overlay| {
                    overlay.map(|overlay| {
                        if overlay == Overlay::NONE {
                            UNMOVED
                        } else {
                            stated(overlay, window)
                        }
                    })
                });
                findings.extend(
                    each.clone()
                        .zip(2..)
                        .filter_map(|(found, distance)| finding(distance, found)),
                );
                each.map(|found| {
                    found
                        .unwrap_or(UNMOVED)
                        .map(|number| header.cluster().agree(number))
                })
                .collect()
            }
        };
        Ok(Self {
            others: others.into_iter().zip(each).collect(),
            window: window.clone(),
            pixel,
        })
    }

    pub fn registration(&self) -> Registration {
        Some(Vec::from_iter(self.others.iter().map(|other| other.1)))
            .filter(|each| each.iter().any(|one| *one != UNMOVED))
            .map_or(Registration::None, Registration::Given)
    }

    /// With the Fresnel numbers of the frames once they lie on the first's.
    pub fn rescaled(&self, optics: &Holograms) -> Holograms {
        let mut optics = optics.clone();
        for (number, (_, [magnification, ..])) in optics.numbers[1..]
            .iter_mut()
            .zip(&self.others)
            .filter(|_| self.pixel == FresnelPixel::Own)
        {
            *number *= magnification * magnification;
        }
        optics
    }

    /// Each further distance as a solver gets it, with the views, the rows and the turn of the `first`.
    pub fn data(&self, first: &Data, upright: Option<&Upright>) -> Vec<Data> {
        let one = |(data, stated): &(Data, Stated)| {
            let overlay = (*stated != UNMOVED).then(|| warp(*stated, &self.window));
            let data = warped(data, |frame| {
                upright
                    .map(|upright| upright.of_frame(frame, overlay))
                    .or(overlay)
            });
            Data {
                views: first.views.clone(),
                rows: first.rows.clone(),
                spike_limit: first.spike_limit,
                ..data
            }
        };
        self.others.iter().map(one).collect()
    }
}
