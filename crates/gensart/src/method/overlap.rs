//! How far along z a method couples what the rays alone would leave apart.

use std::f64::consts::PI;

use super::any::Method;
use super::kaczmarz::Fit;
use super::model::{Holograms, Retrieval};

/// The slices across which total variation moves a value noticeably, in a whole run.
const TV_SLICES: f64 = 8.0;
/// The rows across which a user's model, or a term on whole views, is taken to couple.
const OWN_ROWS: f64 = 8.0;
/// The lengths after which an exponential tail no longer counts: `e⁻⁶` is a quarter of a per cent.
const TAIL_LENGTHS: f64 = 6.0;
/// The reach of a pure phase object over that of its fringes. At Fresnel numbers from 0.02 to 0.2, a few slices then came
/// within 2.5 % of the whole volume's, and with the fringes' reach alone within 7 %.
const PHASE_OVER_FRINGES: f64 = 8.0;
/// Beyond this gamma the iteration within a step ends before it has spread any farther.
const GREATEST_GAMMA: f64 = 0.99;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Overlap {
    /// The slices beyond a voxel on which the prior makes it depend.
    pub slices: f64,
    /// The rows across which a step couples pixels. Their voxels must be solved for too.
    pub coupled_rows: f64,
    /// The rows that a filter reads before the solver gets a frame.
    pub filtered_rows: usize,
}

impl Holograms {
    /// The least Fresnel number of a pixel's height.
    fn number_of_rows(&self) -> f64 {
        self.numbers.iter().copied().fold(f64::INFINITY, f64::min) * self.aspect.powi(2)
    }

    /// The rows that Paganin's filter reaches. It falls off over the length `1 / √(4π F β/δ)`.
    fn filter_rows(&self) -> f64 {
        TAIL_LENGTHS / (4.0 * PI * self.number_of_rows() * self.beta_delta).sqrt()
    }

    /// The rows across which a fit couples. The finest fringes spread over `1 / 2F`, and a step takes them there and back.
    /// Coarse detail spreads as in Paganin's filter, or without absorption as far as the steps carry it.
    fn coupled_rows(&self) -> f64 {
        let fringes = self.number_of_rows().recip();
        self.filter_rows()
            .min(PHASE_OVER_FRINGES * fringes)
            .max(fringes)
    }
}

impl Overlap {
    /// A method that `may_get_tv` counts as having it.
    pub fn of(method: &Method, may_get_tv: bool) -> Self {
        let slices = if method.tv().is_some() || may_get_tv {
            TV_SLICES
        } else {
            0.0
        } + if method.denoises() {
            gensart_denoise::REACH as f64
        } else {
            0.0
        };
        // A Sobolev step falls off over the length √(γ / (1 − γ)).
        let gamma = method
            .fit()
            .and_then(Fit::gamma)
            .unwrap_or(0.0)
            .min(GREATEST_GAMMA);
        let smoothed = TAIL_LENGTHS * (gamma / (1.0 - gamma)).sqrt();
        let (fringes, filtered_rows) = match (method, method.holograms()) {
            (Method::Fbp(..), Some(optics)) if optics.retrieval == Some(Retrieval::Ctf) => {
                (0.0, optics.coupled_rows().ceil() as usize)
            }
            (Method::Fbp(..), Some(optics)) => (0.0, optics.filter_rows().ceil() as usize),
            (_, Some(optics)) => (optics.coupled_rows(), 0),
            _ if method.forms_images()
                || method
                    .own()
                    .and_then(|own| own.term.as_ref())
                    .is_some_and(|term| term.needs_whole_views()) =>
            {
                (OWN_ROWS, 0)
            }
            _ => (0.0, 0),
        };
        Self {
            slices,
            coupled_rows: smoothed + fringes,
            filtered_rows,
        }
    }

    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }
}
