//! The choice of alpha: the prediction for least squares, corrected for the data term, the penalty and the model.

use gensart_geom::{Geometry, Grid};
use gensart_physics::{Material, Spectrum};

use crate::hardening::hardening_factor;
use crate::prediction::{Holograms, Prediction};
use crate::rounding::rounded;
use crate::smoothing::{Candidate, Strips, candidates};
use crate::statistics::ScanStatistics;
use crate::term::Term;

/// The solver's default: one symmetric cycle.
const DEFAULT_PASSES: usize = 2;
/// Passes beyond these do not raise alpha under total variation, which holds the noise down however long the run.
const MOST_PASSES_WITH_TV: usize = 4;
/// A typical ray's length over the central ray's: a disc's mean chord, weighted by length, is 0.85 diameters.
const RAY_OVER_CHORD: f64 = 0.85;
/// The factor on alpha for Huber's term with outliers. They still pull on it, which is more noise.
const HUBER_OUTLIER_FACTOR: f64 = 2.0;
/// Huber's term pulls with a constant force beyond nu, so sharp edges weaken it only a little.
const HUBER_WEAKENING: Weakening = Weakening {
    slope: 0.2,
    most: 1.7,
};
/// Student's t pulls ever less beyond nu, so sharp edges weaken it more.
const STUDENT_WEAKENING: Weakening = Weakening {
    slope: 0.6,
    most: 3.8,
};
/// The rise of a Poisson term's alpha with the noise's share. Few counts let in more noise than the curvature tells.
const POISSON_NOISE_SLOPE: f64 = 5.0;
/// The limit of that rise. More than twice the alpha only blurs.
const MOST_POISSON_RISE: f64 = 1.0;
/// A power penalty is matched to the square at a residual of this many times the noise, which late steps meet.
const RESIDUAL_OVER_NOISE: f64 = 2.0;
/// The least noise over the data's size in that match, because even exact data leave a residual.
const LEAST_NOISE_SHARE: f64 = 1e-3;

/// The lengths of a helix, in detector heights, up to which all views are counted, and from which only those of one height.
const HELIX_LENGTHS: [f64; 2] = [4.0, 8.0];

/// The share of the predicted squared error that a blur, or another alpha, must remove.
const LEAST_GAIN: f64 = 0.1;
/// The same for a sharper volume. Aliasing passes for detail, so on heads and crystals a third of such a gain was a loss.
const LEAST_SHARPENING_GAIN: f64 = 0.5;
/// From this width on a blur takes out the frequencies that aliasing spoils.
const BLUR_AGAINST_ALIASING: f64 = 0.6;
/// The strips may miss a thin layer, so the blur along the axis is at most this times that across it.
const MOST_ALONG_OVER_ACROSS: f64 = 2.3;
/// Heads and crystals, with an alpha of 2.5 chords, wanted all of it under ADMM. Noisy ellipsoids with 13 wanted two thirds.
const SLOW_ALPHA_OVER_CHORD: f64 = 4.25;
const SLOW_ALPHA_EXPONENT: f64 = 0.6;
/// Scans with 0.15 to 0.4 views for each voxel across wanted 0.3 to 0.6 of it.
const DENSE_VIEWS_PER_VOXEL: f64 = 0.7;
const LEAST_SPARSE_FACTOR: f64 = 0.4;
/// On thin cans, from 0.4 to 0.8 was best.
const ALIASED_ALPHA_OVER_CHORD: f64 = 0.65;
/// A scan with less noise than this share keeps its sharpness.
const LEAST_BLURRED_NOISE: f64 = 0.0035;
/// Voxels of another size than this blur the frames by themselves, or cannot show their detail.
const PIXEL_OVER_VOXEL: std::ops::Range<f64> = 0.75..2.0;

/// How much less a robust term pulls than least squares, while sharp edges still leave residuals beyond nu.
struct Weakening {
    /// The rise of alpha's divisor with the square of the edges' height over nu.
    slope: f64,
    /// The greatest divisor.
    most: f64,
}

impl Weakening {
    fn factor(&self, edges_over_nu: f64) -> f64 {
        1.0 / (1.0 + self.slope * edges_over_nu.powi(2)).min(self.most)
    }
}

/// Chooses the weight alpha of the solver's penalty. Describe the run, and then call [`AlphaChoice::best`].
#[derive(Debug, Clone)]
#[must_use]
pub struct AlphaChoice<'a> {
    statistics: &'a ScanStatistics,
    geometry: &'a Geometry,
    grid: Grid,
    passes: usize,
    total_variation: bool,
    variational: bool,
    non_negative: bool,
    gamma: f64,
    power: Option<f64>,
    nu: f64,
    holograms: Option<Holograms>,
    hardening_factor: f64,
}

impl<'a> AlphaChoice<'a> {
    /// For two passes with no bound and no prior. The geometry and the grid are the solver's, padding included.
    pub fn new(statistics: &'a ScanStatistics, geometry: &'a Geometry, grid: &Grid) -> Self {
        Self {
            statistics,
            geometry,
            grid: *grid,
            passes: DEFAULT_PASSES,
            total_variation: false,
            variational: false,
            non_negative: false,
            gamma: 0.0,
            power: None,
            nu: statistics.nu(),
            holograms: None,
            hardening_factor: 1.0,
        }
    }

    /// How often each view is visited.
    pub fn passes(self, passes: usize) -> Self {
        Self { passes, ..self }
    }

    /// Whether total variation is a prior.
    pub fn total_variation(self, total_variation: bool) -> Self {
        Self {
            total_variation,
            ..self
        }
    }

    /// Whether alpha penalises the volume in one objective, as in Tikhonov's method, and not each step's change.
    pub fn variational(self, variational: bool) -> Self {
        Self {
            variational,
            ..self
        }
    }

    /// Whether the volume has a lower bound of zero or more.
    pub fn non_negative(self, non_negative: bool) -> Self {
        Self {
            non_negative,
            ..self
        }
    }

    /// The gradient's share in the Sobolev penalty.
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma, ..self }
    }

    /// The exponent of the penalty `Σ |Δf|^r`.
    pub fn power(self, r: f64) -> Self {
        let power = Some(r);
        Self { power, ..self }
    }

    /// The robust term's nu, if it is not [`ScanStatistics::nu`].
    pub fn nu(self, nu: f64) -> Self {
        Self { nu, ..self }
    }

    /// The data are holograms with this Fresnel number for one pixel, of a material with this `β/δ`.
    pub fn holograms(self, fresnel_number: f64, beta_delta: f64) -> Self {
        let holograms = Some(Holograms {
            fresnel_number,
            beta_delta,
        });
        Self { holograms, ..self }
    }

    /// The model is polychromatic, and the volume holds the attenuation at `reference_energy`, in keV.
    pub fn polychromatic(
        self,
        spectrum: &Spectrum,
        materials: &[Material],
        reference_energy: f64,
    ) -> Self {
        let depth = self.statistics.peak();
        Self {
            hardening_factor: hardening_factor(spectrum, materials, reference_energy, depth),
            ..self
        }
    }

    /// The alpha with the least predicted error, to three digits. Where the data or the options allow no prediction,
    /// it is the grid's width in voxels.
    pub fn best(&self) -> f64 {
        let least = if self.statistics.has_thin_parts() {
            self.least_against_aliasing()
        } else {
            0.0
        };
        let mut alpha = self.prediction().best_alpha().max(least) * self.term_factor();
        if let Some(r) = self.power {
            alpha *= self.power_factor(r, alpha);
        }
        let alpha = rounded(alpha * self.hardening_factor * self.statistics.weight());
        if alpha.is_normal() && alpha > 0.0 {
            alpha
        } else {
            self.diameter()
        }
    }

    /// The alpha for total variation that is taken by ADMM. A large one is lowered, and so is that of few views, so that a few rounds converge.
    #[doc(hidden)]
    pub fn best_for_admm(&self) -> f64 {
        let (alpha, slow) = (
            self.best(),
            SLOW_ALPHA_OVER_CHORD * self.chord() * self.statistics.weight(),
        );
        let density = self.views_of_a_voxel() as f64 / (DENSE_VIEWS_PER_VOXEL * self.diameter());
        rounded(
            alpha.min(slow * (alpha / slow).powf(SLOW_ALPHA_EXPONENT))
                * density.clamp(LEAST_SPARSE_FACTOR, 1.0),
        )
    }

    /// For least squares: alpha, and the standard deviations `[across, along]` the axis of a blur on the frames, in pixels.
    /// Unless the `strips` clearly show something better, that is the [best](Self::best) alpha and no blur.
    #[doc(hidden)]
    pub fn best_with_blur(&self, strips: &Strips, may_blur: bool) -> (f64, [f64; 2]) {
        let (statistics, alpha) = (self.statistics, self.best());
        let is_noisy = statistics.noise_between_edges() > LEAST_BLURRED_NOISE * statistics.size();
        let are_alike = self
            .geometry
            .pixel_at_axis()
            .iter()
            .all(|side| PIXEL_OVER_VOXEL.contains(&(side / self.grid.voxel_size())));
        let (noise, least) = (
            statistics.pure_noise(),
            self.least_against_aliasing().min(alpha),
        );
        let candidates = candidates(
            &self.prediction(),
            (strips, &noise),
            alpha,
            may_blur && is_noisy && are_alike,
        );
        // The object's part of the error is a small difference of large powers, so it may come out negative.
        let (plain, unit) = (
            candidates[0].error,
            candidates[0].error.max(candidates[0].noise),
        );
        let is_clear = |candidate: &&Candidate| {
            let is_sharper = candidate.alpha < alpha && candidate.widths[0] < BLUR_AGAINST_ALIASING;
            let gain = if is_sharper {
                LEAST_SHARPENING_GAIN
            } else {
                LEAST_GAIN
            };
            let is_round = candidate.widths[1]
                <= MOST_ALONG_OVER_ACROSS * candidate.widths[0].max(BLUR_AGAINST_ALIASING);
            is_round && plain - candidate.error > gain * unit && candidate.alpha >= least
        };
        let best = candidates
            .iter()
            .filter(is_clear)
            .min_by(|a, b| a.error.total_cmp(&b.error));
        best.map_or((alpha, [0.0; 2]), |best| (rounded(best.alpha), best.widths))
    }

    /// Detail that is finer than a pixel folds into the finest frequencies, and a smaller alpha than this would fit it.
    fn least_against_aliasing(&self) -> f64 {
        ALIASED_ALPHA_OVER_CHORD
            * self.chord()
            * (self.views_of_a_voxel() as f64 / self.diameter()).min(1.0)
    }

    /// The grid's width in voxels.
    fn diameter(&self) -> f64 {
        let [nx, ny, _] = self.grid.size();
        nx.max(ny) as f64
    }

    /// The mean length of the central rays within the grid, in voxels.
    fn chord(&self) -> f64 {
        let ([nx, ny, _], diameter) = (self.grid.size().map(|n| n as f64), self.diameter());
        let rays = self.geometry.directions();
        let chord =
            |ray: &[f64; 3]| 1.0 / (ray[0] / nx).hypot(ray[1] / ny).hypot(ray[2] / diameter);
        rays.iter().map(chord).sum::<f64>() / rays.len() as f64
    }

    /// The share of the detector's rows that see the grid.
    fn covered_rows(&self) -> f64 {
        if self.geometry.rows() == 1 {
            return 1.0;
        }
        let detector = self.geometry.rows() as f64 * self.geometry.pixel_at_axis()[1];
        (self.grid.size()[2] as f64 * self.grid.voxel_size() / detector).min(1.0)
    }

    /// The views that the prediction counts. In a long helix most of them miss any one voxel.
    fn views_of_a_voxel(&self) -> usize {
        let heights = self.geometry.heights();
        let travel = heights.iter().fold(f64::MIN, |a, b| a.max(*b))
            - heights.iter().fold(f64::MAX, |a, b| a.min(*b));
        let detector = self.geometry.rows() as f64 * self.geometry.pixel_at_axis()[1];
        let ([short, long], length) = (HELIX_LENGTHS, 1.0 + travel / detector);
        let is_helix =
            gensart_geom::Circle::of(self.geometry).is_some_and(|circle| circle.pitch != 0.0);
        let weight = if is_helix {
            ((length - short) / (long - short)).clamp(0.0, 1.0)
        } else {
            0.0
        };
        (heights.len() as f64 / length.powf(weight)).ceil() as usize
    }

    fn prediction(&self) -> Prediction<'a> {
        Prediction {
            statistics: self.statistics.rows(),
            noise_factor: self.statistics.noise_factor() * self.covered_rows(),
            views: self.views_of_a_voxel(),
            passes: if self.total_variation {
                self.passes.min(MOST_PASSES_WITH_TV)
            } else {
                self.passes
            },
            variational: self.variational,
            non_negative: self.non_negative,
            gamma: self.gamma,
            pixel: self.geometry.pixel_at_axis()[0] / self.grid.voxel_size(),
            diameter: self.diameter(),
            ray_length: RAY_OVER_CHORD * self.chord(),
            holograms: self.holograms,
        }
    }

    /// The data term's alpha over that of least squares.
    fn term_factor(&self) -> f64 {
        let edges_over_nu = self.statistics.rows().detail / self.nu;
        match self.statistics.term() {
            Term::LeastSquares => 1.0,
            Term::Huber if self.statistics.has_outliers() => HUBER_OUTLIER_FACTOR,
            Term::Huber => HUBER_WEAKENING.factor(edges_over_nu),
            Term::StudentT => STUDENT_WEAKENING.factor(edges_over_nu),
            Term::PoissonTransmission | Term::PoissonEmission => {
                1.0 + (POISSON_NOISE_SLOPE * self.statistics.noise_share()).min(MOST_POISSON_RISE)
            }
        }
    }

    /// The factor that gives `|Δf|^r` the slope of `alpha · Δf²` at the change that a typical residual makes.
    fn power_factor(&self, r: f64, alpha: f64) -> f64 {
        let least_noise = LEAST_NOISE_SHARE * self.statistics.size();
        let residual = RESIDUAL_OVER_NOISE * self.statistics.noise().max(least_noise);
        2.0 / r * (residual / (self.diameter() + alpha)).powf(2.0 - r)
    }
}
