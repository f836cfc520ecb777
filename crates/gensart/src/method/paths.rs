//! Which method runs on which path. This table is the only place that says so.

use super::any::Method;
use super::kaczmarz::{Fit, Penalty};
use super::term::Term;

/// When a method takes a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Never,
    /// Only if a setting says so.
    Asked,
    /// Also wherever it is faster.
    Auto,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Paths {
    /// Steps in the Fourier domain. They do not have the voxels at hand.
    pub fourier: Use,
    /// The same in a cone or a tilted beam. Its planes mix all rows, so only what is linear and the same for all rows carries over.
    pub planes: Use,
    /// Several views in one sweep. The coarse grid between them is linear and has no weights.
    pub blocks: Use,
    /// Padding on a coarse grid. That run has no prior, and a scan that needs one would leave streaks there.
    pub surroundings: Use,
    /// Frames that are resampled onto an upright detector. That would distort a hologram's fringes.
    pub upright: Use,
}

impl Paths {
    pub fn of(method: &Method) -> Self {
        use Penalty::{Plain, Sobolev, Weighted};
        use Use::{Asked, Auto, Never};
        #[rustfmt::skip]
        let [fourier, blocks, surroundings, upright] = match (method, method.fit(), method.kaczmarz().and_then(|steps| steps.tv)) {
            (_, Some(Fit::Linear(_, Plain)), Some(tv))
                if tv.every.is_none()                           => [Auto,  Auto,  Asked, Auto],
            (_, Some(Fit::Linear(_, Plain)), None)              => [Auto,  Auto,  Auto,  Auto],
            (_, Some(Fit::Linear(_, Plain)), Some(_))           => [Never, Auto,  Asked, Auto],
            (_, Some(Fit::Linear(_, Sobolev(_))), None)         => [Never, Asked, Auto,  Auto],
            (_, Some(Fit::Linear(_, Sobolev(_))), Some(_))      => [Never, Asked, Asked, Auto],
            (_, Some(Fit::Power(..)), _)                        => [Never, Asked, Never, Auto],
            (_, Some(Fit::Holograms(_, Plain | Sobolev(_))
                | Fit::Images(Plain | Sobolev(_))), _)          => [Never, Asked, Never, Never],
            (_, Some(Fit::Holograms(_, Weighted(_))
                | Fit::Images(Weighted(_))), _)                 => [Never, Never, Never, Never],
            (Method::Fbp(_, None), ..)                          => [Auto,  Never, Never, Auto],
            (Method::Fbp(_, Some(_)), ..)                       => [Never, Never, Never, Never],
            // Voxel weights, the polychromatic model, classical SART and the variational methods.
            _                                                   => [Never, Never, Never, Auto],
        };
        let is_linear = method.term().is_none_or(|term| term == Term::LEAST_SQUARES)
            && method.volumes().next().is_none();
        let planes = if is_linear && fourier != Never {
            Auto
        } else {
            Never
        };
        Self {
            fourier,
            planes,
            blocks,
            surroundings,
            upright,
        }
    }
}
