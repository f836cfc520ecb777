//! Grey pixels, with text and images drawn on them.

use ndarray::{Array2, ArrayView2, s};
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

/// A size of text.
#[derive(Clone, Copy)]
pub(super) struct Font(RasterHeight);

impl Font {
    /// The largest that is legible when a picture `whole` pixels wide fills a screen, and puts `letters` into `room`.
    pub fn fitting(whole: usize, letters: usize, room: usize) -> Self {
        let larger = [(RasterHeight::Size32, 1600), (RasterHeight::Size24, 700)];
        let fits = |&(size, least): &(RasterHeight, usize)| {
            whole >= least && letters * Self(size).width() <= room
        };
        Self(
            larger
                .into_iter()
                .find(fits)
                .map_or(RasterHeight::Size16, |font| font.0),
        )
    }

    pub fn height(self) -> usize {
        self.0.val()
    }

    /// Of one letter.
    pub fn width(self) -> usize {
        get_raster_width(FontWeight::Regular, self.0)
    }
}

pub(super) struct Canvas(pub Array2<u8>);

impl Canvas {
    /// White text from this corner on, as far as the canvas goes.
    pub fn write(&mut self, [top, left]: [usize; 2], font: Font, text: &str) {
        for (i, letter) in text.chars().enumerate() {
            let glyph = get_raster(letter, FontWeight::Regular, font.0);
            for (y, row) in glyph.iter().flat_map(|glyph| glyph.rows()).enumerate() {
                for (x, &ink) in row.iter().enumerate() {
                    if let Some(pixel) = self.0.get_mut([top + y, left + i * font.width() + x]) {
                        *pixel = ink.max(*pixel);
                    }
                }
            }
        }
    }

    /// An image from `black` to `white`, enlarged by `zoom` or reduced by `shrink`.
    pub fn draw(
        &mut self,
        [top, left]: [usize; 2],
        image: ArrayView2<'_, f32>,
        [black, white]: [f32; 2],
        [zoom, shrink]: [usize; 2],
    ) {
        let (rows, columns) = image.dim();
        for (y, x) in ndarray::indices((
            rows.div_ceil(shrink) * zoom,
            columns.div_ceil(shrink) * zoom,
        )) {
            let [row, column] = [y, x].map(|at| at / zoom * shrink);
            let value = match shrink {
                1 => image[[row, column]],
                _ => image
                    .slice(s![
                        row..rows.min(row + shrink),
                        column..columns.min(column + shrink)
                    ])
                    .mean()
                    .unwrap_or(0.0),
            };
            self.0[[top + y, left + x]] = (255.0 * (value - black) / (white - black) + 0.5) as u8;
        }
    }

    pub fn to_png(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut bytes, self.0.ncols() as u32, self.0.nrows() as u32);
        encoder.set_compression(png::Compression::Fast);
        let pixels = self.0.as_slice().expect("a new array is contiguous");
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(pixels))
            .expect("the size matches, and memory takes any write");
        bytes
    }
}
