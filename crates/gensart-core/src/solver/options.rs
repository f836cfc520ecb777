//! The options of a reconstruction.

use std::ops::ControlFlow;

use gensart_geom::Geometry;
use gensart_physics::{ImageFormation, Polychromatic};
use gensart_proj::{Projector, Volume};
use gensart_prox::DataTerm;

use crate::model::Weights;
use crate::progress::{Observer, no_observer};
use crate::splitting::Splitting;
use crate::{Error, Order, Prior, Progress, Surroundings};

/// Generalized SART. Without options it fits least squares in two passes, with `α` the number of views.
///
/// Values and bounds are in the inverse of the geometry's unit of length. The work runs on the current rayon pool.
#[must_use]
pub struct Solver<'a> {
    pub(super) projector: &'a Projector,
    pub(super) term: Option<Box<dyn DataTerm + 'a>>,
    pub(super) alpha: Box<dyn Fn(usize) -> f64 + Send + Sync + 'a>,
    pub(super) passes: usize,
    pub(super) order: Order,
    /// The scan that the projector's is a part of, and the place of each of its views there.
    pub(super) whole: Option<(&'a Geometry, &'a [usize])>,
    pub(super) bounds: [f32; 2],
    pub(super) start: Option<(Volume, usize)>,
    pub(super) gamma: f64,
    pub(super) power: Option<f64>,
    pub(super) weights: Weights<'a>,
    pub(super) static_alpha: f64,
    pub(super) formation: Option<&'a mut dyn ImageFormation>,
    pub(super) polychromatic: Option<&'a Polychromatic>,
    pub(super) classical: Option<f64>,
    pub(super) warm_up: usize,
    pub(super) suspect_views: &'a [usize],
    pub(super) tolerance: Option<f64>,
    pub(super) prior: Option<&'a dyn Prior>,
    pub(super) prior_every: usize,
    pub(super) admm: bool,
    pub(super) relaxation: Option<&'a [f32]>,
    pub(super) margins: [[usize; 2]; 2],
    pub(super) fourier: bool,
    /// Whether this is the coarse run of another.
    pub(super) coarse: bool,
    pub(super) block: usize,
    pub(super) surroundings: Option<Surroundings>,
    pub(super) watched_row: Option<usize>,
    pub(super) observer: Observer<'a>,
}

impl<'a> Solver<'a> {
    /// A solver with the defaults.
    pub fn new(projector: &'a Projector) -> Self {
        let views = projector.geometry().views().len() as f64;
        Self {
            projector,
            term: None,
            alpha: Box::new(move |_| views),
            passes: 2,
            order: Order::default(),
            whole: None,
            bounds: [f32::NEG_INFINITY, f32::INFINITY],
            start: None,
            gamma: 0.0,
            power: None,
            weights: Weights::default(),
            static_alpha: 0.0,
            formation: None,
            polychromatic: None,
            classical: None,
            warm_up: 0,
            suspect_views: &[],
            tolerance: None,
            prior: None,
            prior_every: 16,
            admm: false,
            margins: [[0; 2]; 2],
            relaxation: None,
            fourier: false,

            coarse: false,
            watched_row: None,
            block: 1,
            surroundings: None,
            observer: no_observer(),
        }
    }

    /// Takes the views in the order that a run on the `whole` scan would, of which they are those at the rising `places`.
    /// Then a slab has the same noise as that run, and fits to its neighbours.
    #[doc(hidden)]
    pub fn part_of(self, whole: &'a Geometry, places: &'a [usize]) -> Self {
        Self {
            whole: Some((whole, places)),
            ..self
        }
    }

    /// The view of each step.
    pub(super) fn schedule(&self) -> Vec<usize> {
        let Some((whole, places)) = self.whole else {
            return self.order.schedule(self.projector.geometry(), self.passes);
        };
        let steps = self.order.schedule(whole, self.passes).into_iter();
        steps
            .filter_map(|view| places.binary_search(&view).ok())
            .collect()
    }

    /// The data term.
    pub fn data_term(self, term: impl DataTerm + 'a) -> Self {
        Self {
            term: Some(Box::new(term)),
            ..self
        }
    }

    /// Fits the first `steps` views by least squares, to the running median of their rows. To a robust term that
    /// starts from nothing, every dense part of the object looks like an outlier; a few dozen such steps prevent that.
    pub fn warm_up(self, steps: usize) -> Self {
        Self {
            warm_up: steps,
            ..self
        }
    }

    /// Views that the [warm-up](Self::warm_up) passes over. Least squares would fit a dark view in full, and the
    /// robust term would then take all other views for outliers.
    pub fn suspect_views(self, views: &'a [usize]) -> Self {
        Self {
            suspect_views: views,
            ..self
        }
    }

    /// The weight `α` of each step's penalty. Larger is smoother.
    pub fn alpha(self, alpha: f64) -> Self {
        self.alpha_schedule(move |_| alpha)
    }

    /// `α` as a function of the step, counted from 0 over all passes.
    pub fn alpha_schedule(self, alpha: impl Fn(usize) -> f64 + Send + Sync + 'a) -> Self {
        Self {
            alpha: Box::new(alpha),
            ..self
        }
    }

    /// How often each view is visited. Two passes are one symmetric cycle.
    pub fn passes(self, passes: usize) -> Self {
        Self { passes, ..self }
    }

    /// The order of the views.
    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// Clamps the volume after each step. Either bound may be infinite.
    pub fn bounds(self, min: f32, max: f32) -> Self {
        Self {
            bounds: [min, max],
            ..self
        }
    }

    /// Starts from this volume in place of zeros.
    pub fn initial(self, volume: Volume) -> Self {
        self.resume(volume, 0)
    }

    /// Goes on from what an observer saw after `step` steps. On as many threads, the result has the same bits.
    /// A step past the last is an error.
    pub fn resume(self, volume: Volume, step: usize) -> Self {
        Self {
            start: Some((volume, step)),
            ..self
        }
    }

    /// The Sobolev penalty `(1 − γ)‖Δf‖² + γ‖∇Δf‖²` on each step's change `Δf`.
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma, ..self }
    }

    /// The penalty `Σ |Δf|^r`, for `r ≥ 1`, a parallel beam and a convex data term.
    pub fn power(self, r: f64) -> Self {
        Self {
            power: Some(r),
            ..self
        }
    }

    /// The penalty `Σ Δf² / w`. A voxel with a larger weight `w ≥ 0` changes more readily.
    pub fn voxel_weights(self, w: &'a Volume) -> Self {
        Self {
            weights: Weights {
                penalty: Some(w),
                ..self.weights
            },
            ..self
        }
    }

    /// Fits the data with the weighted projector `P(λ f)`.
    pub fn projector_weights(self, lambda: &'a Volume) -> Self {
        Self {
            weights: Weights {
                projector: Some(lambda),
                ..self.weights
            },
            ..self
        }
    }

    /// Adds `alpha · ‖f − reference‖²` to every step.
    pub fn reference(self, reference: &'a Volume, alpha: f64) -> Self {
        Self {
            weights: Weights {
                reference: Some(reference),
                ..self.weights
            },
            static_alpha: alpha,
            ..self
        }
    }

    /// Fits images of the projections, such as holograms, by least squares and one Newton step for each view.
    /// The projector's detector is the model's projection, and the data are its images.
    pub fn image_formation(self, model: &'a mut dyn ImageFormation) -> Self {
        Self {
            formation: Some(model),
            ..self
        }
    }

    /// Models beam hardening. The data term then sees the apparent line integral. Lengths must be in mm.
    pub fn polychromatic(self, model: &'a Polychromatic) -> Self {
        Self {
            polychromatic: Some(model),
            ..self
        }
    }

    /// Andersen and Kak's SART with this relaxation, as a baseline. It has no `α` and no other data term.
    pub fn classical_sart(self, relaxation: f64) -> Self {
        Self {
            classical: Some(relaxation),
            ..self
        }
    }

    /// The relative accuracy of the iteration within a Sobolev step (0.01) or a Newton step (0.1).
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self
        }
    }

    /// Interlaces steps on a prior.
    pub fn prior(self, prior: &'a dyn Prior) -> Self {
        Self {
            prior: Some(prior),
            ..self
        }
    }

    /// The most data steps between two steps on the prior (16).
    pub fn prior_every(self, steps: usize) -> Self {
        Self {
            prior_every: steps,
            ..self
        }
    }

    /// Takes the prior and the bounds by ADMM, once after each pass, in place of interlaced steps. That approaches the same
    /// minimiser in fewer passes, and works on the Fourier path. It holds two more volumes. The observer sees
    /// the method's state after the last whole pass, from which a run can be resumed, and not yet its result.
    pub fn admm(self, admm: bool) -> Self {
        Self { admm, ..self }
    }

    /// What takes the prior, if ADMM does. The steps then have no bounds.
    pub(super) fn take_splitting(&mut self) -> Result<Option<Splitting<'a>>, Error> {
        let Some(prior) = self.prior.filter(|_| self.admm) else {
            return Ok(None);
        };
        self.prior_every = self.projector.geometry().views().len();
        Splitting::new(
            prior,
            std::mem::replace(&mut self.bounds, [f32::NEG_INFINITY, f32::INFINITY]),
            self.projector,
        )
        .map(Some)
    }

    /// Scales each detector column's increment by a factor from 0 to 1. Fading out towards an edge that cuts the
    /// object avoids a ring.
    pub fn column_relaxation(self, factors: &'a [f32]) -> Self {
        Self {
            relaxation: Some(factors),
            ..self
        }
    }

    /// In the first pass, continues each step's increment beyond the detector, by so many `rows` and `columns`,
    /// each as `[before the first, after the last]`. Where the object leaves the field of view, the voxels
    /// outside then follow their neighbours, and the detector's edge leaves no ring and no bright end slices.
    pub fn extrapolate(self, rows: [usize; 2], columns: [usize; 2]) -> Self {
        Self {
            margins: [rows, columns],
            ..self
        }
    }

    /// Takes the steps in the Fourier domain, at `n log n` each, for a geometry that the
    /// [`FourierProjector`](crate::FourierProjector) serves. The result is close to that of the direct kernels if the
    /// views are not sparse. Any data term works, but no other penalty or model, and a prior only by [ADMM](Self::admm). Bounds act four times in a pass.
    ///
    /// A cone or fan beam on a level circle and a tilted parallel beam are served too, by least squares from zero in a box
    /// or a cylinder. A cone needs about as many views as columns. Pixels that are left out are filled in, each view
    /// counts with its mean weight, and the rows go on as they end.
    pub fn fourier(self, fourier: bool) -> Self {
        Self { fourier, ..self }
    }

    /// Takes the steps of up to so many `views` in one sweep through the volume. Views that are close in direction never
    /// share a block. Without bounds the result is close to that of single steps, which are the default.
    pub fn block(self, views: usize) -> Self {
        Self {
            block: views,
            ..self
        }
    }

    /// Solves for the object around the grid too, but coarsely, which is much faster than a larger grid. The
    /// volume starts from the coarse result. [Margins](Self::extrapolate) are then those of the grid with its surroundings.
    pub fn surroundings(self, surroundings: Surroundings) -> Self {
        Self {
            surroundings: Some(surroundings),
            ..self
        }
    }

    /// Calls `observer` after each step. If it breaks, the run returns the volume so far.
    pub fn observer(
        self,
        observer: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        Self {
            observer: Box::new(observer),
            ..self
        }
    }

    /// Gives the observer the [residuals](Progress::residuals) of this row of the data, if they have it.
    pub fn watch_row(self, row: usize) -> Self {
        Self {
            watched_row: Some(row),
            ..self
        }
    }
}
