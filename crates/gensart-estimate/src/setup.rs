//! A circular scan, in the unit of its own pixels.

/// The source and the axis of a circular scan, as its frames see them. Lengths are in pixel widths, and pixel
/// centres are whole numbers.
///
/// The frames are *upright* once they are turned back by the roll, about the axis's point on the middle row.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Setup {
    /// Each view's angle, in degrees.
    pub angles: Vec<f64>,
    /// From a point source to the detector. `None` for a parallel beam.
    pub focal_length: Option<f64>,
    /// Whether the detector is bent around the source.
    pub cylindrical: bool,
    /// A pixel's height over its width.
    pub aspect: f64,
    /// The column at which the axis crosses the middle row.
    pub center: f64,
    /// The axis's lean in the detector's plane, in degrees, with the sign of [`gensart_geom::Orbit::roll`].
    pub roll: f64,
    /// The row of the upright frames that is level with the source.
    pub source_row: f64,
}

impl Setup {
    /// A parallel beam onto square pixels, with an upright axis in the middle of `[rows, columns]`.
    pub fn new(angles: Vec<f64>, [rows, columns]: [usize; 2]) -> Self {
        Self {
            angles,
            focal_length: None,
            cylindrical: false,
            aspect: 1.0,
            center: (columns as f64 - 1.0) / 2.0,
            roll: 0.0,
            source_row: (rows as f64 - 1.0) / 2.0,
        }
    }
}
