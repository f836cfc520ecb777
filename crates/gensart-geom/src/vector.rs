//! Vectors and rotations in space.

pub(crate) type Vector = nalgebra::Vector3<f64>;

/// The right-handed rotation by `degrees` about `axis`.
pub(crate) fn rotation(axis: [f64; 3], degrees: f64) -> nalgebra::Rotation3<f64> {
    nalgebra::Rotation3::new(Vector::from(axis).normalize() * degrees.to_radians())
}
