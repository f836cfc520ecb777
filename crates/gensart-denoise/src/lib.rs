//! A small network that learns to denoise a volume from the two halves of its own scan. This is Noise2Inverse, after
//! Hendriksen, Pelt and Batenburg (2020).
//!
//! Volumes from the even and from the odd views have independent noise. So a network that predicts one from the other can
//! learn only the object. It needs no other data and no stored weights. It can erase detail that is as weak as the noise,
//! and it takes the streaks of sparse views for the object: judge it on views that it has not seen.
//!
//! ```
//! use gensart_denoise::Training;
//! use gensart_denoise::ndarray::Array3;
//!
//! let object = Array3::from_shape_fn([3, 24, 24], |(_, y, x)| f32::from(x > y));
//! let noise = |seed: usize| Array3::from_shape_fn([3, 24, 24], |(z, y, x)| ((seed + 7 * z + 31 * y * y + 17 * x * x * y) as f32).sin() / 2.0);
//! let (even, odd) = (&object + noise(1), &object + noise(1000).mapv(|x| (99.0 * x).sin() / 2.0));
//!
//! let network = Training::new().steps(100).run([even.view(), odd.view()])?;
//! let mut clean = Array3::zeros(object.dim());
//! network.apply(even.view(), clean.view_mut())?;
//! assert!((clean - &object).pow2().sum() < 0.5 * (even - &object).pow2().sum());
//! # Ok::<(), gensart_denoise::Error>(())
//! ```

mod error;
mod layer;
mod network;
mod training;

pub use error::Error;
pub use ndarray;
pub use network::{Network, REACH};
pub use training::Training;
