//! The memory that a run takes.

use gensart_physics::Fresnel;
use gensart_proj::ProjectorMemory;

use crate::baseline::{Fbp, Tikhonov};
use crate::blocks::BlockSteps;
use crate::data::Frame;
use crate::detector::{Newton, Sobolev, WarmUp};
use crate::fourier::Slab;
use crate::model::Images;
use crate::surroundings::Surroundings;
use crate::total_variation::TotalVariation;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    Kaczmarz,
    Tikhonov,
    Fbp,
}

/// An allowance for each view's angle, mapping and places in the schedule.
const BYTES_PER_VIEW: u64 = 512;

/// The options of a solver on which its memory depends. One that the method does not have adds nothing.
///
/// ```
/// use gensart_core::SolverMemory;
/// use gensart_core::geom::{Orbit, Support, even_angles};
/// use gensart_core::proj::Projector;
///
/// let geometry = Orbit::parallel(2048, 2048).geometry(&even_angles(1800, 180.0))?;
/// let projector = Projector::builder(&geometry, &geometry.default_grid()?, &Support::Cylinder).memory()?;
/// let bytes = SolverMemory::kaczmarz().sobolev().bytes(&projector, 8);
/// assert_eq!(bytes >> 30, 33);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct SolverMemory {
    method: Method,
    sobolev: bool,
    image_formation: bool,
    images: usize,
    polychromatic: bool,
    total_variation: bool,
    fourier: bool,
    block: usize,
    surroundings: Option<Surroundings>,
    extra_volumes: usize,
    margins: [[usize; 2]; 2],
}

impl SolverMemory {
    fn new(method: Method) -> Self {
        Self {
            method,
            sobolev: false,
            image_formation: false,
            images: 1,
            polychromatic: false,
            total_variation: false,
            fourier: false,
            block: 1,
            surroundings: None,
            extra_volumes: 0,
            margins: [[0; 2]; 2],
        }
    }

    /// For a [`Solver`](crate::Solver).
    pub fn kaczmarz() -> Self {
        Self::new(Method::Kaczmarz)
    }

    /// For [`Tikhonov`], by its primal–dual method. Conjugate gradients take one scan less.
    pub fn tikhonov() -> Self {
        Self::new(Method::Tikhonov)
    }

    /// For [`Fbp`].
    pub fn fbp() -> Self {
        Self::new(Method::Fbp)
    }

    /// With a positive [`gamma`](crate::Solver::gamma).
    pub fn sobolev(self) -> Self {
        Self {
            sobolev: true,
            ..self
        }
    }

    /// With an [image-formation model](crate::Solver::image_formation). A Fresnel model's own buffers are
    /// included. Give the projector the whole detector, even if it will get only a window.
    pub fn image_formation(self) -> Self {
        Self {
            image_formation: true,
            ..self
        }
    }

    /// With a [stack](gensart_physics::Stacked) of so many models of image formation.
    pub fn images(self, count: usize) -> Self {
        Self {
            images: count.max(1),
            ..self
        }
    }

    /// With a [polychromatic model](crate::Solver::polychromatic).
    pub fn polychromatic(self) -> Self {
        Self {
            polychromatic: true,
            ..self
        }
    }

    /// With [`TotalVariation`] and its default number of iterations.
    pub fn total_variation(self) -> Self {
        Self {
            total_variation: true,
            ..self
        }
    }

    /// On the [Fourier path](crate::Solver::fourier).
    pub fn fourier(self) -> Self {
        Self {
            fourier: true,
            ..self
        }
    }

    /// With [blocks](crate::Solver::block) of so many views.
    pub fn block(self, views: usize) -> Self {
        Self {
            block: views,
            ..self
        }
    }

    /// With [surroundings](crate::Solver::surroundings).
    pub fn surroundings(self, surroundings: Surroundings) -> Self {
        Self {
            surroundings: Some(surroundings),
            ..self
        }
    }

    /// With so many volumes that the caller holds, such as weights or a reference.
    pub fn extra_volumes(self, count: usize) -> Self {
        Self {
            extra_volumes: count,
            ..self
        }
    }

    /// With the `[rows, columns]` of [`Solver::extrapolate`](crate::Solver::extrapolate).
    pub fn margins(self, margins: [[usize; 2]; 2]) -> Self {
        Self { margins, ..self }
    }

    /// The bytes that one projector and one run on so many threads hold. The result is included, the data source is not.
    pub fn bytes(&self, projector: &ProjectorMemory, threads: usize) -> u64 {
        let threads = threads.max(1);
        let prior = self.total_variation && self.method != Method::Fbp;
        [
            projector.tables(),
            BYTES_PER_VIEW * projector.scan_shape()[0] as u64,
            projector
                .volume()
                .saturating_mul((self.extra_volumes as u64).saturating_add(1)),
            match self.method {
                Method::Kaczmarz => self.kaczmarz_bytes(projector, threads),
                Method::Tikhonov => Tikhonov::scratch_bytes(projector, threads),
                Method::Fbp => Fbp::scratch_bytes(projector, threads),
            },
            if self.fourier && self.method != Method::Tikhonov {
                Slab::bytes(projector, threads)
            } else {
                0
            },
            if prior {
                TotalVariation::scratch_bytes(projector.storage_shape(), threads)
            } else {
                0
            },
        ]
        .into_iter()
        .fold(0, u64::saturating_add)
    }

    fn kaczmarz_bytes(&self, projector: &ProjectorMemory, threads: usize) -> u64 {
        // Margins take a second projector, which then does all the work.
        let margins = self
            .surroundings
            .map_or(self.margins, |around| around.fine_margins(self.margins));
        let wide = projector.widened(margins);
        let tables = if margins == [[0; 2]; 2] {
            0
        } else {
            wide.tables()
        };
        let [_, rows, columns] = wide.scan_shape();
        let step = match (self.image_formation, self.sobolev) {
            (true, _) => {
                // Each further model has its buffers, its part of the frame and of the step's image, and shares a sum.
                let further = Fresnel::scratch_bytes([rows, columns], threads)
                    .saturating_add((Frame::IMAGES + 2) * wide.image());
                Newton::scratch_bytes([rows, columns], threads)
                    .saturating_add(further.saturating_mul(self.images as u64 - 1))
            }
            (false, true) => {
                Sobolev::scratch_bytes([rows, columns]) + WarmUp::IMAGES * wide.image()
            }
            (false, false) => WarmUp::IMAGES * wide.image(),
        };
        let [back, forward] = Images::channels(self.polychromatic);
        [
            tables,
            wide.norms(),
            wide.sweeper(threads, back, forward),
            (Frame::IMAGES + Images::count(self.polychromatic)) * wide.image(),
            step,
            if self.block > 1 {
                BlockSteps::bytes(&wide, threads, self.block)
            } else {
                0
            },
            self.surroundings
                .map_or(0, |around| around.bytes(projector, threads)),
        ]
        .into_iter()
        .fold(0, u64::saturating_add)
    }
}
