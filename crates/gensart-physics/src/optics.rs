use crate::error::{Error, positive};

/// The wavelength, in mm, of photons of `energy` keV.
pub fn wavelength(energy: f64) -> f64 {
    1.239_841_984e-6 / energy
}

/// The pixel Fresnel number `Δx² / (λ z)`, from the energy in keV and lengths in mm.
///
/// A point source at `source_distance` magnifies by `M = 1 + detector_distance / source_distance`, which divides
/// both the pixel and the distance.
pub fn fresnel_number(
    energy: f64,
    pixel_size: f64,
    detector_distance: f64,
    source_distance: Option<f64>,
) -> Result<f64, Error> {
    let distance = positive("the detector distance", detector_distance)?;
    let magnification = match source_distance {
        Some(source) => 1.0 + distance / positive("the source distance", source)?,
        None => 1.0,
    };
    let pixel = positive("the pixel size", pixel_size)? / magnification;
    Ok(pixel * pixel / (wavelength(positive("the energy", energy)?) * distance / magnification))
}
