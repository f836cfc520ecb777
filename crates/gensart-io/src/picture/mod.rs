//! Labelled grey pictures.

mod canvas;
mod legend;

use canvas::{Canvas, Font};
use legend::Line;
pub use legend::{round_length, three_digits};
use ndarray::{Array2, ArrayView2};

/// Panels side by side, each under its label, on one grey scale.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Picture {
    panels: Vec<Panel>,
    range: Option<[f32; 2]>,
    columns: Option<usize>,
    /// The size of the images' pixels, with its unit.
    pixel: Option<(f64, String)>,
    /// The values' unit.
    unit: Option<String>,
}

#[derive(Debug, Clone)]
struct Panel {
    label: String,
    image: Array2<f32>,
    own_scale: bool,
}

const GAP: usize = 6;
const MOST_PIXELS: usize = 1024;
const BACKGROUND: u8 = 32;

/// A sample of the finite values, in rising order.
fn sorted<'a>(images: impl IntoIterator<Item = ArrayView2<'a, f32>>) -> Vec<f32> {
    let mut values: Vec<f32> = images
        .into_iter()
        .flat_map(|image| image.into_iter().step_by((image.len() >> 15) | 1))
        .copied()
        .filter(|x| x.is_finite())
        .collect();
    values.sort_unstable_by(f32::total_cmp);
    values
}

fn ends(sorted: &[f32]) -> [f32; 2] {
    [
        sorted.len() / 500,
        sorted.len().saturating_sub(1 + sorted.len() / 500),
    ]
    .map(|i| sorted.get(i).copied().unwrap_or(0.0))
}

/// From the 0.2th to the 99.8th percentile.
pub fn percentiles<'a>(images: impl IntoIterator<Item = ArrayView2<'a, f32>>) -> [f32; 2] {
    ends(&sorted(images))
}

/// Black and white for slices of a volume. If the object is positive, the negative tail of the histogram is noise and
/// streaks, so black is no lower than the lower quartile. Exact zeros lie outside the support or on a bound.
pub fn grey_window<'a>(slices: impl IntoIterator<Item = ArrayView2<'a, f32>>) -> [f32; 2] {
    let mut values = sorted(slices);
    let [least, most] = ends(&values);
    values.retain(|value| *value != 0.0);
    let quartile = values
        .get(values.len() / 4)
        .map_or(least, |value| value.min(0.0));
    let is_positive = most > 0.0 && values.iter().copied().map(f64::from).sum::<f64>() > 0.0;
    [
        if is_positive {
            least.max(quartile)
        } else {
            least
        },
        most,
    ]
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

    /// Adds a scale bar, for images whose pixels have this `size` in this `unit`, such as `mm`.
    pub fn scale_bar(self, size: f64, unit: &str) -> Self {
        Self {
            pixel: (size.is_normal() && size > 0.0).then(|| (size, unit.into())),
            ..self
        }
    }

    /// Adds the grey scale, for values in this `unit`.
    pub fn grey_scale(self, unit: &str) -> Self {
        Self {
            unit: Some(unit.into()),
            ..self
        }
    }

    /// Whether the file at `path` is such a picture, as its grey left margin shows.
    #[doc(hidden)]
    pub fn is_at(path: &std::path::Path) -> bool {
        let has_margin = || {
            let file = std::io::BufReader::new(std::fs::File::open(path).ok()?);
            let mut reader = png::Decoder::new(file).read_info().ok()?;
            let mut is_ours =
                reader.output_color_type() == (png::ColorType::Grayscale, png::BitDepth::Eight);
            while is_ours && let Some(row) = reader.next_row().ok()? {
                is_ours = row.data().starts_with(&[BACKGROUND; GAP]);
            }
            Some(is_ours)
        };
        has_margin() == Some(true)
    }

    /// The picture as a PNG file. Panels are enlarged or reduced, by a whole factor, to between 256 and 1024 pixels.
    pub fn to_png(&self) -> Vec<u8> {
        let sharing = self.panels.iter().filter(|panel| !panel.own_scale);
        let shared = self
            .range
            .unwrap_or_else(|| percentiles(sharing.map(|panel| panel.image.view())));
        let side = |panel: &Panel, axis: usize| panel.image.shape()[axis];
        let largest = [0, 1].map(|axis| {
            self.panels
                .iter()
                .map(|panel| side(panel, axis))
                .fold(1, usize::max)
        });
        let longest = largest[0].max(largest[1]);
        let (zoom, shrink) = (256usize.div_ceil(longest), longest.div_ceil(MOST_PIXELS));
        let [height, width] = largest.map(|side| side.div_ceil(shrink) * zoom);
        let (across, width) = (
            self.columns.unwrap_or(self.panels.len()).max(1),
            width.max(128),
        );
        let letters = self
            .panels
            .iter()
            .map(|panel| panel.label.chars().count())
            .fold(1, usize::max);
        let font = Font::fitting(across * width, letters, width);
        let (line, width) = (
            font.height() + GAP,
            width.max(letters.min(80) * font.width()),
        );

        let scale_bar = self.pixel.as_ref().map(|(size, unit)| {
            Line::scale_bar(size * shrink as f64 / zoom as f64, unit, width / 3)
        });
        let grey_scale = self
            .unit
            .as_ref()
            .map(|unit| Line::grey_scale(shared, unit));
        let legend: Vec<Line> = scale_bar.into_iter().chain(grey_scale).collect();
        let bottom = self.panels.len().div_ceil(across) * (height + line + GAP) + GAP;
        let whole = legend
            .iter()
            .map(|line| line.width(font) + GAP)
            .fold(across * (width + GAP), usize::max);
        let mut canvas = Canvas(Array2::from_elem(
            [bottom + legend.len() * line, whole + GAP],
            BACKGROUND,
        ));
        for (i, panel) in self.panels.iter().enumerate() {
            let (top, left) = (
                GAP + i / across * (height + line + GAP),
                GAP + i % across * (width + GAP),
            );
            let label: String = panel.label.chars().take(width / font.width()).collect();
            canvas.write([top, left], font, &label);
            let range = if panel.own_scale {
                percentiles([panel.image.view()])
            } else {
                shared
            };
            canvas.draw(
                [top + line, left],
                panel.image.view(),
                range,
                [zoom, shrink],
            );
        }
        for (i, entry) in legend.iter().enumerate() {
            entry.draw(&mut canvas, [bottom + i * line, GAP], font);
        }
        canvas.to_png()
    }
}

/// One image that is not empty as a PNG file, from the first value of `range` as black to the second as white.
pub fn bare_png(image: ArrayView2<'_, f32>, range: [f32; 2]) -> Vec<u8> {
    let shrink = image.nrows().max(image.ncols()).div_ceil(MOST_PIXELS);
    let mut canvas = Canvas(Array2::zeros([
        image.nrows().div_ceil(shrink),
        image.ncols().div_ceil(shrink),
    ]));
    canvas.draw([0, 0], image, range, [1, shrink]);
    canvas.to_png()
}
