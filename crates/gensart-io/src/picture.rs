//! Labelled grey pictures.

use font8x8::{BASIC_FONTS, UnicodeFonts};
use ndarray::{Array2, ArrayView2, s};

/// Panels side by side, each under its label, on one grey scale.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Picture {
    panels: Vec<Panel>,
    range: Option<[f32; 2]>,
    columns: Option<usize>,
}

#[derive(Debug, Clone)]
struct Panel {
    label: String,
    image: Array2<f32>,
    own_scale: bool,
}

const GAP: usize = 6;
const LABEL_HEIGHT: usize = 24;
const BACKGROUND: u8 = 32;

/// From the 0.2th to the 99.8th percentile.
fn percentiles<'a>(images: impl Iterator<Item = &'a Array2<f32>>) -> [f32; 2] {
    let mut values: Vec<f32> = images
        .flat_map(|image| image.iter().step_by((image.len() >> 15) | 1))
        .copied()
        .filter(|x| x.is_finite())
        .collect();
    values.sort_unstable_by(f32::total_cmp);
    [
        values.len() / 500,
        values.len().saturating_sub(1 + values.len() / 500),
    ]
    .map(|i| values.get(i).copied().unwrap_or(0.0))
}

fn write_label(
    canvas: &mut Array2<u8>,
    [top, left]: [usize; 2],
    [width, scale]: [usize; 2],
    label: &str,
) {
    for (i, letter) in label.chars().take(width / (8 * scale)).enumerate() {
        for (y, bits) in BASIC_FONTS
            .get(letter)
            .unwrap_or_default()
            .into_iter()
            .enumerate()
        {
            for x in (0..8).filter(|x| bits >> x & 1 == 1) {
                let (y, x) = (
                    top + LABEL_HEIGHT / 2 + y * scale - 4 * scale,
                    left + (8 * i + x) * scale,
                );
                canvas
                    .slice_mut(s![y..y + scale, x..x + scale])
                    .fill(u8::MAX);
            }
        }
    }
}

impl Picture {
    /// A picture without panels.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a panel. Its first row is at the top.
    pub fn panel(mut self, label: &str, image: ArrayView2<'_, f32>) -> Self {
        self.panels.push(Panel {
            label: label.into(),
            image: image.to_owned(),
            own_scale: false,
        });
        self
    }

    /// Adds a panel that has a grey scale of its own.
    pub fn unscaled_panel(mut self, label: &str, image: ArrayView2<'_, f32>) -> Self {
        self.panels.push(Panel {
            label: label.into(),
            image: image.to_owned(),
            own_scale: true,
        });
        self
    }

    /// The values shown as black and as white. By default they are taken from the panels.
    pub fn range(self, black: f32, white: f32) -> Self {
        Self {
            range: Some([black, white]),
            ..self
        }
    }

    /// Starts a new row after this many panels.
    pub fn columns(self, count: usize) -> Self {
        Self {
            columns: Some(count.max(1)),
            ..self
        }
    }

    /// The picture as a PNG file. Panels are enlarged or reduced, by a whole factor, to between 256 and 1024 pixels.
    pub fn to_png(&self) -> Vec<u8> {
        let shared = self.range.unwrap_or_else(|| {
            percentiles(
                self.panels
                    .iter()
                    .filter(|panel| !panel.own_scale)
                    .map(|panel| &panel.image),
            )
        });
        let largest = [0, 1].map(|axis| {
            self.panels
                .iter()
                .map(|panel| panel.image.shape()[axis])
                .fold(1, usize::max)
        });
        let (zoom, shrink) = (
            256usize.div_ceil(largest[0].max(largest[1])),
            largest[0].max(largest[1]).div_ceil(1024),
        );
        let [height, width] = largest.map(|side| side.div_ceil(shrink) * zoom);
        let (across, width) = (
            self.columns.unwrap_or(self.panels.len()).max(1),
            width.max(128),
        );
        let size = [
            self.panels.len().div_ceil(across) * (height + LABEL_HEIGHT) + GAP,
            across * (width + GAP) + GAP,
        ];
        let mut canvas = Array2::from_elem(size, BACKGROUND);
        let scale = if self
            .panels
            .iter()
            .all(|panel| 16 * panel.label.chars().count() <= width)
        {
            2
        } else {
            1
        };
        for (i, panel) in self.panels.iter().enumerate() {
            let (top, left) = (
                i / across * (height + LABEL_HEIGHT),
                GAP + i % across * (width + GAP),
            );
            write_label(&mut canvas, [top, left], [width, scale], &panel.label);
            let [black, white] = if panel.own_scale {
                percentiles([&panel.image].into_iter())
            } else {
                shared
            };
            let (rows, columns) = panel.image.dim();
            for (y, x) in ndarray::indices((
                rows.div_ceil(shrink) * zoom,
                columns.div_ceil(shrink) * zoom,
            )) {
                let [row, column] = [y, x].map(|at| at / zoom * shrink);
                let value = match shrink {
                    1 => panel.image[[row, column]],
                    _ => panel
                        .image
                        .slice(s![
                            row..rows.min(row + shrink),
                            column..columns.min(column + shrink)
                        ])
                        .mean()
                        .unwrap_or(0.0),
                };
                canvas[[top + LABEL_HEIGHT + y, left + x]] =
                    (255.0 * (value - black) / (white - black) + 0.5) as u8;
            }
        }
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, size[1] as u32, size[0] as u32);
        encoder.set_compression(png::Compression::Fast);
        let pixels = canvas.as_slice().expect("a new array is contiguous");
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(pixels))
            .expect("the size matches, and memory takes any write");
        bytes
    }
}
