use gensart_proj::Volume;
use ndarray::{Array3, ArrayView3, ArrayViewMut3};

/// A regulariser `R`, interlaced with the data steps.
///
/// [`Solver`](crate::Solver) spreads steps of total size 1 over each pass. For large `α` the iteration then
/// minimises `Σ a·S + 2α h² R`, where `h` is the voxel size.
pub trait Prior: Send + Sync {
    /// Takes a proximal or a gradient step on `size · R`. The caller restores the bounds and the support,
    /// and fails with [`Error::Prior`](crate::Error::Prior) if a voxel of the support is not finite.
    fn step(&self, volume: &mut Volume, size: f64);

    /// Whether a step of any size is the proximal map. [ADMM](crate::Solver::admm) then takes one after each pass, in place
    /// of several small ones.
    fn is_exact(&self) -> bool {
        false
    }
}

/// A smooth prior, given by a function that writes the gradient `∇R(f)` for a volume `[z, y, x]`.
#[derive(Debug, Clone, Copy)]
pub struct GradientStep<F>(F);

impl<F: Fn(ArrayView3<'_, f32>, ArrayViewMut3<'_, f32>) + Send + Sync> GradientStep<F> {
    /// From `gradient(f, out)`.
    pub fn new(gradient: F) -> Self {
        Self(gradient)
    }
}

impl<F: Fn(ArrayView3<'_, f32>, ArrayViewMut3<'_, f32>) + Send + Sync> Prior for GradientStep<F> {
    fn step(&self, volume: &mut Volume, size: f64) {
        let mut gradient = Array3::zeros(volume.shape());
        (self.0)(volume.view(), gradient.view_mut());
        volume.view_mut().scaled_add(-size as f32, &gradient);
    }
}
