//! A prior and a data term that are Python functions.
//!
//! `_own.py` checks what they return. After an exception it returns `None`, and the NaN that follows ends the run.

use gensart::ndarray::ArrayView2;
use gensart::proj::Volume;
use gensart::prox::DataTerm;
use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;

use crate::convert::Array;

fn answer(returned: PyResult<Bound<'_, PyAny>>) -> Option<Array> {
    returned.ok()?.extract().ok()
}

#[derive(FromPyObject)]
pub struct Prior(Py<PyAny>);

impl gensart::solver::Prior for Prior {
    fn step(&self, volume: &mut Volume, size: f64) {
        let before = volume.to_array();
        let after =
            Python::attach(|py| answer(self.0.bind(py).call1((before.into_pyarray(py), size))));
        if after
            .and_then(|after| volume.assign(after.view().ok()?).ok())
            .is_none()
        {
            volume.view_mut().fill(f32::NAN);
        }
    }

    fn is_exact(&self) -> bool {
        true
    }
}

/// Only its proximal map is known, so a job gives it to no step that needs more.
#[derive(FromPyObject)]
pub struct Term(Py<PyAny>);

impl DataTerm for Term {
    fn value(&self, _: f64, _: f64) -> f64 {
        f64::NAN
    }

    fn derivative(&self, _: f64, _: f64) -> f64 {
        f64::NAN
    }

    fn is_convex(&self) -> bool {
        false
    }

    fn needs_whole_views(&self) -> bool {
        true
    }

    fn view_descents(&self, columns: usize, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
        let nearest = Python::attach(|py| {
            let image = |values| {
                Some(
                    ArrayView2::from_shape([p.len() / columns, columns], values)
                        .ok()?
                        .to_pyarray(py),
                )
            };
            answer(
                self.0
                    .bind(py)
                    .call1((image(p)?, image(data)?, image(tau)?)),
            )
        });
        match nearest
            .as_ref()
            .and_then(|nearest| nearest.view().ok()?.to_slice())
        {
            Some(nearest) => {
                for (((out, q), p), tau) in out.iter_mut().zip(nearest).zip(p).zip(tau) {
                    *out = (q - p) / tau;
                }
            }
            None => out.fill(f32::NAN),
        }
    }
}
