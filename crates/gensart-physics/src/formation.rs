/// A map from a projection to a detector image, with its derivative `T` and the adjoint `Tᵀ`.
///
/// Images are `[row][column]`, and each slice has the length of its shape.
pub trait ImageFormation: Send {
    /// The `[rows, columns]` of a projection.
    fn projection_shape(&self) -> [usize; 2];

    /// The `[rows, columns]` of an image.
    fn image_shape(&self) -> [usize; 2] {
        self.projection_shape()
    }

    /// Writes the image of `projection`. Until the next call, derivatives are taken there.
    fn value(&mut self, projection: &[f32], image: &mut [f32]);

    /// `image ← T change`
    fn derivative(&mut self, change: &[f32], image: &mut [f32]);

    /// `change ← Tᵀ image`
    fn adjoint(&mut self, image: &[f32], change: &mut [f32]);

    /// `out ← Tᵀ(weights · T change)`. `scratch` is the size of an image.
    fn normal(&mut self, weights: &[f32], change: &[f32], scratch: &mut [f32], out: &mut [f32]) {
        self.derivative(change, scratch);
        scratch
            .iter_mut()
            .zip(weights)
            .for_each(|(value, weight)| *value *= weight);
        self.adjoint(scratch, out);
    }

    /// Roughly the factor by which `TᵀT` scales a wave of this many cycles per pixel, down the columns and along the
    /// rows. It serves only to precondition.
    fn gain(&self, _frequency: [f64; 2]) -> f64 {
        1.0
    }
}

/// Absorption: the normalised intensity is `e^(−p)`.
#[derive(Debug, Clone, PartialEq)]
pub struct BeerLambert {
    shape: [usize; 2],
    transmission: Vec<f32>,
}

impl BeerLambert {
    /// For a detector of `[rows, columns]`.
    pub fn new(shape: [usize; 2]) -> Self {
        Self {
            shape,
            transmission: vec![1.0; shape[0] * shape[1]],
        }
    }
}

impl ImageFormation for BeerLambert {
    fn projection_shape(&self) -> [usize; 2] {
        self.shape
    }

    fn value(&mut self, projection: &[f32], image: &mut [f32]) {
        for ((kept, out), p) in self.transmission.iter_mut().zip(image).zip(projection) {
            *kept = gensart_prox::exp(-p);
            *out = *kept;
        }
    }

    fn derivative(&mut self, change: &[f32], image: &mut [f32]) {
        for ((out, change), transmission) in image.iter_mut().zip(change).zip(&self.transmission) {
            *out = -transmission * change;
        }
    }

    fn adjoint(&mut self, image: &[f32], change: &mut [f32]) {
        self.derivative(image, change);
    }
}
