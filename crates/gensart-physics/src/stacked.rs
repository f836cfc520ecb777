//! Several images of one projection, such as its holograms at several distances.

use crate::{Error, ImageFormation};

/// The images of several models, each with its rows after those of the one before. One step then fits them all.
#[derive(Debug, Clone)]
pub struct Stacked<M> {
    models: Vec<M>,
    /// One model's part of an adjoint.
    part: Vec<f32>,
}

impl<M: ImageFormation> Stacked<M> {
    /// There must be one model or more, all with the same shapes.
    pub fn new(models: Vec<M>) -> Result<Self, Error> {
        let shapes = |model: &M| [model.projection_shape(), model.image_shape()];
        match models.first().map(shapes) {
            Some(first @ [[rows, columns], _])
                if models.iter().all(|model| shapes(model) == first) =>
            {
                Ok(Self {
                    models,
                    part: vec![0.0; rows * columns],
                })
            }
            _ => Err(Error::Invalid(
                "a stack needs one model or more, all with the same shapes".into(),
            )),
        }
    }

    fn pixels(&self) -> usize {
        self.models[0].image_shape().iter().product()
    }

    /// The sum of what `each` model writes. It also gets the model's first pixel.
    fn sum(&mut self, out: &mut [f32], mut each: impl FnMut(&mut M, usize, &mut [f32])) {
        let pixels = self.pixels();
        each(&mut self.models[0], 0, out);
        for (index, model) in self.models.iter_mut().enumerate().skip(1) {
            each(model, index * pixels, &mut self.part);
            out.iter_mut()
                .zip(&self.part)
                .for_each(|(out, part)| *out += part);
        }
    }
}

impl<M: ImageFormation> ImageFormation for Stacked<M> {
    fn projection_shape(&self) -> [usize; 2] {
        self.models[0].projection_shape()
    }

    fn image_shape(&self) -> [usize; 2] {
        let [rows, columns] = self.models[0].image_shape();
        [self.models.len() * rows, columns]
    }

    fn value(&mut self, projection: &[f32], image: &mut [f32]) {
        let images = image.chunks_mut(self.pixels());
        self.models
            .iter_mut()
            .zip(images)
            .for_each(|(model, image)| model.value(projection, image));
    }

    fn derivative(&mut self, change: &[f32], image: &mut [f32]) {
        let images = image.chunks_mut(self.pixels());
        self.models
            .iter_mut()
            .zip(images)
            .for_each(|(model, image)| model.derivative(change, image));
    }

    fn adjoint(&mut self, image: &[f32], change: &mut [f32]) {
        let pixels = self.pixels();
        self.sum(change, |model, first, out| {
            model.adjoint(&image[first..][..pixels], out)
        });
    }

    fn normal(&mut self, weights: &[f32], change: &[f32], scratch: &mut [f32], out: &mut [f32]) {
        let pixels = self.pixels();
        self.sum(out, |model, first, out| {
            model.normal(
                &weights[first..][..pixels],
                change,
                &mut scratch[..pixels],
                out,
            )
        });
    }

    fn gain(&self, frequency: [f64; 2]) -> f64 {
        self.models.iter().map(|model| model.gain(frequency)).sum()
    }
}
