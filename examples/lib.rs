//! What the examples share. Each prints its figures, fails if one is out of bounds, and leaves a picture in
//! the folder `pictures`.

use gensart::io::Picture;
use gensart::ndarray::{Array3, ArrayView2, Axis};
use rand::{RngExt, SeedableRng};

/// Any error ends an example.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// `‖volume − truth‖ / ‖truth‖`
pub fn error(volume: &Array3<f32>, truth: &Array3<f32>) -> f64 {
    let norm = |array: &Array3<f32>| array.mapv(f64::from).pow2().sum().sqrt();
    norm(&(volume - truth)) / norm(truth)
}

/// The scan with Gaussian noise of this share of its root mean square.
pub fn noisy(scan: &Array3<f32>, share: f64) -> Array3<f32> {
    noisy_by(scan, share, 1)
}

/// The same from another `seed`.
pub fn noisy_by(scan: &Array3<f32>, share: f64, seed: u64) -> Array3<f32> {
    let sigma = (share * (scan.mapv(f64::from).pow2().sum() / scan.len() as f64).sqrt()) as f32;
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    scan.mapv(|value| value + sigma * rng.sample::<f32, _>(rand_distr::StandardNormal))
}

/// The central slice across an axis of `[z, y, x]`.
pub fn middle(volume: &Array3<f32>, axis: usize) -> ArrayView2<'_, f32> {
    volume.index_axis(Axis(axis), volume.shape()[axis] / 2)
}

/// Prints a volume's error, and adds its central slice to the picture.
pub fn show(picture: Picture, name: &str, volume: &Array3<f32>, truth: &Array3<f32>) -> Picture {
    println!("{name:<28} error {:.3}", error(volume, truth));
    picture.panel(
        &format!("{name}: {:.3}", error(volume, truth)),
        middle(volume, 0),
    )
}

/// A picture on the truth's grey scale, with the truth as its first panel.
pub fn picture_of(truth: &Array3<f32>) -> Picture {
    Picture::new()
        .range(0.0, middle(truth, 0).fold(0.0, |a: f32, b| a.max(*b)))
        .panel("truth", middle(truth, 0))
}

/// Writes `pictures/<name>.png`.
pub fn save(picture: &Picture, name: &str) -> Result {
    std::fs::create_dir_all("pictures")?;
    std::fs::write(format!("pictures/{name}.png"), picture.to_png())?;
    println!("wrote pictures/{name}.png");
    Ok(())
}

/// Fails unless each `[figure, stated]` is within 5 % of what the manual states. With `EARLIER_EXAMPLE` set, an
/// error may also be lower: the defaults may have become better since.
pub fn check_stated(figures: &[[f64; 2]]) {
    let least = if std::env::var_os("EARLIER_EXAMPLE").is_some() {
        0.0
    } else {
        0.95
    };
    for [figure, stated] in figures {
        assert!(
            (least..1.05).contains(&(figure / stated)),
            "{figure} is stated as {stated}"
        );
    }
}
