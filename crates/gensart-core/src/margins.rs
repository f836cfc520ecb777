//! A detector that is surrounded by pixels without data, into which a step's increment can be continued.

use crate::{DataSource, Error};

/// The measured pixels within a wider image.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Margins {
    /// The measured `[rows, columns]`.
    pub inner: [usize; 2],
    /// The rows, and the columns, `[before, after]` them.
    pub sizes: [[usize; 2]; 2],
    /// Whether the pixels are so wide that their noise is small, and their slope matters.
    pub sloped: bool,
}

pub(crate) const NO_MARGINS: [[usize; 2]; 2] = [[0; 2]; 2];

/// A column margin continues the mean of this many pixels, so that one pixel's noise does not fill it.
const EDGE: usize = 3;

/// The columns over which the slope at the edge dies away. With less the field's rim is too dark or too bright,
/// and with more it is rough.
const SLOPE_REACH: f32 = 1.5;

/// The outward slope at the first of three pixels, as far as both differences agree on it. So a step is not continued.
pub(crate) fn steady_slope([edge, inner, third]: [f32; 3]) -> f32 {
    let [last, before] = [edge - inner, inner - third];
    if last * before > 0.0 {
        last.abs().min(before.abs()).copysign(last)
    } else {
        0.0
    }
}

/// The value so many pixels beyond the `edge`, from that and its two inner neighbours.
fn continued(pixels @ [edge, ..]: [f32; 3], distance: usize) -> f32 {
    let change = steady_slope(pixels)
        * SLOPE_REACH
        * (1.0 - gensart_prox::exp(-(distance as f32) / SLOPE_REACH));
    // The sign stays, also where the edge has no data.
    edge + change.max(-edge.abs()).min(edge.abs())
}

impl Margins {
    fn outer(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.sizes[axis][0] + self.inner[axis] + self.sizes[axis][1])
    }

    /// Fills the margins from the nearest measured pixels.
    pub fn extrapolate(&self, image: &mut [f32]) {
        let ([_, width], [[above, _], [left, _]], [rows, columns]) =
            (self.outer(), self.sizes, self.inner);
        let mean = |pixels: &[f32]| pixels.iter().sum::<f32>() / pixels.len() as f32;
        for line in image.chunks_exact_mut(width).skip(above).take(rows) {
            let (before, rest) = line.split_at_mut(left);
            let (measured, after) = rest.split_at_mut(columns);
            if self.sloped && columns > 2 {
                let sides = [[0, 1, 2], [columns - 1, columns - 2, columns - 3]]
                    .map(|side| side.map(|i| measured[i]));
                for (i, pixel) in before.iter_mut().rev().enumerate() {
                    *pixel = continued(sides[0], i + 1);
                }
                for (i, pixel) in after.iter_mut().enumerate() {
                    *pixel = continued(sides[1], i + 1);
                }
                continue;
            }
            before.fill(mean(&measured[..EDGE.min(columns)]));
            after.fill(mean(&measured[columns - EDGE.min(columns)..]));
        }
        for row in (0..above).chain(above + rows..image.len() / width) {
            let nearest = row.clamp(above, above + rows - 1);
            image.copy_within(nearest * width..(nearest + 1) * width, row * width);
        }
    }

    /// Moves the measured pixels from the start of `image` to their places, and sets all others to zero.
    fn spread(&self, image: &mut [f32]) {
        let ([_, width], [[above, _], [left, _]], [rows, columns]) =
            (self.outer(), self.sizes, self.inner);
        let mut end = image.len();
        for row in (0..rows).rev() {
            let start = (above + row) * width + left;
            image.copy_within(row * columns..(row + 1) * columns, start);
            image[start + columns..end].fill(0.0);
            end = start;
        }
        image[..end].fill(0.0);
    }
}

/// A scan with margins of weight zero.
pub(crate) struct PaddedScan<'a>(pub &'a dyn DataSource, pub Margins);

impl DataSource for PaddedScan<'_> {
    fn shape(&self) -> [usize; 3] {
        let [rows, columns] = self.1.outer();
        [self.0.shape()[0], rows, columns]
    }

    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), Error> {
        let measured = self.1.inner[0] * self.1.inner[1];
        self.0
            .read(view, &mut data[..measured], &mut weights[..measured])?;
        [data, weights]
            .into_iter()
            .for_each(|image| self.1.spread(image));
        Ok(())
    }
}
