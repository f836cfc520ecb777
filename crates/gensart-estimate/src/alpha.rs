//! The choice of alpha: the prediction for least squares, corrected for the data term, the penalty and the model.

use gensart_geom::{Geometry, Grid};
use gensart_physics::{Material, Spectrum};

use crate::hardening::hardening_factor;
use crate::prediction::{Holograms, Prediction};
use crate::rounding::rounded;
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
        let mut alpha = self.prediction().best_alpha() * self.term_factor();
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
