//! What a sample of the data shows, and the parameters that follow directly: nu and the scale of total variation.

use gensart_geom::Geometry;
use gensart_prep::{Statistics, fill_gaps, power_spectrum, quantile};
use ndarray::ArrayView3;

use crate::curvature::Curvature;
use crate::error::Error;
use crate::levels::{self, SignalLevels};
use crate::rounding::rounded;
use crate::sample::Sample;
use crate::sampling::Sampling;
use crate::smoothing::Strips;
use crate::term::Term;

/// The fewest views whose neighbours can be alike enough to show the noise's blur.
const LEAST_VIEWS_FOR_BLUR: usize = 16;
/// The object's radius over the width of its shadow. That width is an equivalent box's, and so a little short.
const RADIUS_OVER_WIDTH: f64 = 0.55;
/// The most columns that the object's rim may move between views. Beyond that its edges pass for blurred noise.
const MOST_RIM_MOTION: f64 = 3.5;
/// Outliers that raise the noise by this factor are not the tail of ordinary noise.
const OUTLIER_NOISE_RATIO: f64 = 2.0;
/// Nu over the data's spread, as in the paper.
const NU_OVER_SPREAD: f64 = 0.2;
/// The least nu over the data's size, because the shadow of a truncated object has little spread.
const NU_OVER_SIZE: f64 = 0.1;
/// The least nu over the noise, so that ordinary noise is fitted by least squares.
const NU_OVER_NOISE: f64 = 4.0;
/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.6745;
/// The rule for alpha was calibrated with the edges of ordinary objects, which raise the noise's power by up to this factor.
const DETAIL_OVER_NOISE: f64 = 2.0;
/// Keeps nu positive when all data are zero.
const LEAST_NU: f64 = 1e-12;
/// The least thickness of the object over the detector's width. Narrower shadows come from scattered small parts.
const LEAST_THICKNESS: f64 = 0.25;

/// A ray is starved from this line integral on, which lets 1 % through, if it is also so much above the median of those that cross
/// the object. Its noise is then four times theirs.
const STARVED_LINE_INTEGRAL: f32 = 4.6;
const STARVED_OVER_USUAL: f32 = 2.8;
const LEAST_SHADOW: f32 = 0.1;
/// Dead pixels are fewer than this share.
const LEAST_STARVED_SHARE: f64 = 0.01;

/// The noise's share of the data from which a scan is noisy.
const MIN_NOISY_SHARE: f64 = 0.025;
/// The views for each column of the object's shadow below which a scan is sparse.
const MIN_DENSE_VIEWS_PER_COLUMN: f64 = 0.4;

/// The noise, the scale and the extent of a scan, for one data term.
#[derive(Debug, Clone)]
pub struct ScanStatistics {
    sample: Sample,
    term: Term,
    rows: Statistics,
    /// The noise at the highest frequencies.
    noise_with_outliers: f64,
    noise_without_outliers: f64,
    curvature: Curvature,
    /// The least measure of the noise's power at the highest frequencies, and whether that was mostly the object's.
    finest_noise: f64,
    has_thin_parts: bool,
}

/// The median angle between successive views, in radians.
pub(crate) fn angular_step(geometry: &Geometry) -> f64 {
    let between = |pair: &[[f64; 3]]| {
        let cosine: f64 = (0..3).map(|i| pair[0][i] * pair[1][i]).sum();
        cosine.min(1.0).acos()
    };
    quantile(geometry.directions().windows(2).map(between), 0.5).unwrap_or(f64::MAX)
}

impl ScanStatistics {
    /// Measures a sample. The noise is taken as white until [`ScanStatistics::measure_blur`] is called.
    pub fn new(sample: Sample, term: Term) -> Result<Self, Error> {
        let measure = |robust| Statistics::of(sample.lines(), robust);
        let (Some(plain), Some(robust)) = rayon::join(|| measure(false), || measure(true)) else {
            return Err(Error::NoData);
        };
        Ok(Self {
            noise_with_outliers: plain.noise,
            noise_without_outliers: robust.noise,
            rows: if term.is_robust() { robust } else { plain },
            curvature: Curvature::new(&sample, term),
            finest_noise: f64::INFINITY,
            has_thin_parts: false,
            sample,
            term,
        })
    }

    /// The noise's standard deviation by the median of the rows' second differences. Unlike [`ScanStatistics::noise`] it takes
    /// no sharp edge for noise. Pixels that are exactly level do not count.
    #[doc(hidden)]
    pub fn noise_between_edges(&self) -> f64 {
        let lines = self.sample.lines();
        let bends = lines
            .windows((1, 3))
            .into_iter()
            .map(|three| (three[[0, 0]] - 2.0 * three[[0, 1]] + three[[0, 2]]).abs());
        f64::from(quantile(bends.filter(|&bend| bend > 0.0), 0.5).unwrap_or(0.0))
            / (MEDIAN_SIZE * 6f64.sqrt())
    }

    /// Samples and measures line integrals `[view, row, column]` of weight 1, with the noise's blur where the views
    /// show it. For holograms use [`Sampling::take`] and [`ScanStatistics::new`].
    pub fn of_scan(
        scan: ArrayView3<'_, f32>,
        geometry: &Geometry,
        term: Term,
    ) -> Result<Self, Error> {
        Self::of_parts(scan, None, geometry, term)
    }

    /// As [`ScanStatistics::of_scan`], with the weights that the solver gets. They have the scan's shape, or length 1
    /// along any axis on which they are constant.
    pub fn of_weighted_scan(
        scan: ArrayView3<'_, f32>,
        weights: ArrayView3<'_, f32>,
        geometry: &Geometry,
        term: Term,
    ) -> Result<Self, Error> {
        Self::of_parts(scan, Some(weights), geometry, term)
    }

    fn of_parts(
        scan: ArrayView3<'_, f32>,
        weights: Option<ArrayView3<'_, f32>>,
        geometry: &Geometry,
        term: Term,
    ) -> Result<Self, Error> {
        let sampling = Sampling::new(geometry.shape());
        let take = |offset| sampling.take_shifted(scan, weights, offset);
        let mut statistics = Self::new(take(0)?, term)?;
        if statistics.can_measure_blur(geometry) {
            statistics.measure_blur(&take(-1)?, &take(1)?);
        }
        Ok(statistics)
    }

    /// Whether successive views are alike enough for [`ScanStatistics::measure_blur`]. Do not ask for holograms,
    /// which change too fast at any step.
    pub fn can_measure_blur(&self, geometry: &Geometry) -> bool {
        geometry.views().len() >= LEAST_VIEWS_FOR_BLUR
            && RADIUS_OVER_WIDTH * self.rows.width * angular_step(geometry) < MOST_RIM_MOTION
    }

    /// Corrects the noise for a detector that blurs it. `before` and `after` hold the sample's rows in the view before
    /// and the view after each of its own. If their shape differs from the sample's, nothing changes.
    pub fn measure_blur(&mut self, before: &Sample, after: &Sample) {
        self.rows
            .measure_blur([before.lines(), self.sample.lines(), after.lines()]);
    }

    /// Lowers the noise where the object's finest detail was taken for it, as a thin wall's is. Such detail is alike in
    /// neighbouring rows of the `strips`, or in the `neighbours` of each view. Noise is not.
    #[doc(hidden)]
    pub fn limit_noise(&mut self, strips: Option<&Strips>, neighbours: Option<&[Sample; 2]>) {
        let between_views = neighbours.map(|[before, after]| {
            let bends =
                (&before.lines() + &after.lines() - &self.sample.lines() * 2.0) / 6f32.sqrt();
            let filled = |mut row: Vec<f32>| {
                fill_gaps(&mut row, |_, value| value.is_finite()).then_some(row)
            };
            bends
                .rows()
                .into_iter()
                .filter_map(|row| filled(row.to_vec()))
                .collect()
        });
        let finest = |rows: Vec<Vec<f32>>| {
            let spectrum = power_spectrum(
                &rows,
                rows.first()
                    .map(Vec::len)
                    .filter(|&columns| columns >= 16)?,
            );
            let highest = &spectrum[spectrum.len() * 3 / 4..];
            Some(highest.iter().sum::<f64>() / highest.len() as f64)
        };
        let least = strips
            .map(Strips::bends)
            .into_iter()
            .chain(between_views)
            .filter_map(finest)
            .fold(f64::INFINITY, f64::min);
        (self.finest_noise, self.has_thin_parts) =
            (least, DETAIL_OVER_NOISE * least < self.rows.noise.powi(2));
        if self.has_thin_parts {
            self.rows.noise = least.sqrt();
            self.rows.noise_spectrum.fill(least);
        }
    }

    /// The sample that was measured.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// The data term that it was measured for.
    pub fn term(&self) -> Term {
        self.term
    }

    /// The residual beyond which a robust term takes a pixel for an outlier, to three digits.
    pub fn nu(&self) -> f64 {
        self.nu_for_noise(self.rows.noise)
    }

    pub(crate) fn nu_for_noise(&self, noise: f64) -> f64 {
        let nu = (NU_OVER_SPREAD * self.rows.spread)
            .max(NU_OVER_SIZE * self.rows.size)
            .max(NU_OVER_NOISE * noise);
        rounded(nu.max(LEAST_NU))
    }

    /// A typical value of the volume, to three digits. The weight of total variation is a multiple of it.
    pub fn tv_scale(&self, geometry: &Geometry) -> f64 {
        let (width, columns) = (self.rows.width, self.rows.profile.len() as f64);
        let line_integral = self.rows.size * (columns / width).sqrt();
        let thickness = width.max(LEAST_THICKNESS * columns) * geometry.pixel_at_axis()[0];
        rounded(line_integral / thickness)
    }

    /// The data term's typical weight: the geometric mean of its curvature, which is 1 for plain least squares.
    pub fn weight(&self) -> f64 {
        self.curvature.geometric
    }

    /// The noise's standard deviation. For a robust term it leaves out the outliers.
    pub fn noise(&self) -> f64 {
        self.rows.noise
    }

    /// The share of the data that no volume can explain, outliers included.
    pub fn noise_share(&self) -> f64 {
        self.noise_with_outliers.max(self.rows.noise) / self.rows.size
    }

    /// Whether the scan is so noisy, or has so few `views`, that total variation would lower the error by a tenth or more.
    pub fn needs_prior(&self, views: usize) -> bool {
        self.noise() > MIN_NOISY_SHARE * self.size()
            || (views as f64) < MIN_DENSE_VIEWS_PER_COLUMN * self.rows.width
    }

    /// For line integrals from intensities: the share of the rays that are starved, if that does harm. Their noise is then
    /// many times that of the object's other rays.
    #[doc(hidden)]
    pub fn starved_share(&self) -> Option<f64> {
        let values = || self.sample.values().into_iter().copied();
        let shadow = quantile(values().filter(|&value| value > LEAST_SHADOW), 0.5)?;
        let starved = values()
            .filter(|&value| value > STARVED_LINE_INTEGRAL.max(shadow + STARVED_OVER_USUAL));
        let share = starved.count() as f64 / values().count() as f64;
        (share > LEAST_STARVED_SHARE).then_some(share)
    }

    /// Whether single pixels stand far out of the noise, as zingers and dead pixels do.
    pub fn has_outliers(&self) -> bool {
        self.noise_with_outliers > OUTLIER_NOISE_RATIO * self.noise_without_outliers
    }

    /// The typical width of the object's shadow, in pixels.
    #[doc(hidden)]
    pub fn shadow_width(&self) -> f64 {
        self.rows.width
    }

    /// The data's root mean square, without outliers.
    pub fn size(&self) -> f64 {
        self.rows.size
    }

    /// The highest level that any column reaches in a fifth of the sampled rows.
    pub fn peak(&self) -> f64 {
        self.rows.profile.iter().copied().fold(0.0, f32::max).into()
    }

    /// The root mean square level of the detector's edges, if they are as even as air is and yet far from zero.
    pub fn air_level(&self) -> Option<f64> {
        levels::air_level(&self.sample, self.size(), self.peak())
    }

    /// The columns on either side that count as the detector's edge.
    pub fn edge_columns(&self) -> usize {
        levels::edge_columns(&self.sample)
    }

    /// The levels at the detector's edges and in its middle.
    pub fn signal_levels(&self) -> SignalLevels {
        SignalLevels::new(&self.sample, self.rows.spread)
    }

    pub(crate) fn has_thin_parts(&self) -> bool {
        self.has_thin_parts
    }

    /// The noise's spectrum, with none of the object's edges in it.
    pub(crate) fn pure_noise(&self) -> Vec<f64> {
        let spectrum = &self.rows.noise_spectrum;
        let excess = (spectrum[spectrum.len() - 1] - self.finest_noise).max(0.0);
        let is_white = spectrum[0] == spectrum[spectrum.len() - 1];
        spectrum
            .iter()
            .map(|power| if is_white { power - excess } else { *power })
            .collect()
    }

    pub(crate) fn noise_without_outliers(&self) -> f64 {
        self.noise_without_outliers
    }

    /// The spectrum, the profile and the moments of the sampled rows.
    pub(crate) fn rows(&self) -> &Statistics {
        &self.rows
    }

    /// The factor by which uneven weights lower the variance of the noise that enters the volume.
    pub(crate) fn noise_factor(&self) -> f64 {
        self.curvature.harmonic / self.curvature.geometric
    }
}
