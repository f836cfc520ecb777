//! A picture's scale bar and grey scale.

use ndarray::{Array2, s};

use super::canvas::{Canvas, Font};

/// The grey ramp is as wide as this many letters.
const RAMP_LETTERS: usize = 16;

/// The longest round length, of 1, 2 or 5 times a power of ten, that is at most `most`, and its label. Millimetres
/// become smaller units where that reads better.
pub fn round_length(most: f64, unit: &str) -> (f64, String) {
    let decade = 10f64.powf(most.log10().floor());
    let length = [5.0, 2.0]
        .into_iter()
        .find(|step| step * decade <= most)
        .unwrap_or(1.0)
        * decade;
    let (factor, unit) = match (unit, length) {
        ("mm", ..0.9e-3) => (1e6, "nm"),
        ("mm", ..0.9) => (1e3, "µm"),
        _ => (1.0, unit),
    };
    (length, format!("{} {unit}", three_digits(length * factor)))
}

/// A number as a legend shows it.
pub fn three_digits(value: f64) -> String {
    let rounded = format!("{value:.2e}").parse().unwrap_or(value) + 0.0;
    match rounded.abs() {
        0.0 | 1e-4..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// One line of the legend: a text, a bar, and another text.
pub(super) struct Line {
    texts: [String; 2],
    /// The white bar's length in pixels. Without one, the bar is the grey ramp.
    length: Option<usize>,
}

impl Line {
    /// For pixels of this `size`, and at most `room` of them.
    pub fn scale_bar(size: f64, unit: &str, room: usize) -> Self {
        let (length, label) = round_length(size * room as f64, unit);
        Self {
            texts: [String::new(), format!(" {label}")],
            length: Some(((length / size).round() as usize).min(room)),
        }
    }

    pub fn grey_scale(range: [f32; 2], unit: &str) -> Self {
        let [black, white] = range.map(|value| three_digits(value.into()));
        Self {
            texts: [format!("{black} "), format!(" {white} {unit}")],
            length: None,
        }
    }

    fn bar(&self, font: Font) -> usize {
        self.length.unwrap_or(RAMP_LETTERS * font.width())
    }

    pub fn width(&self, font: Font) -> usize {
        self.bar(font) + self.texts.concat().chars().count() * font.width()
    }

    pub fn draw(&self, canvas: &mut Canvas, [top, left]: [usize; 2], font: Font) {
        let (start, bar, height) = (
            left + self.texts[0].chars().count() * font.width(),
            self.bar(font),
            font.height(),
        );
        canvas.write([top, left], font, &self.texts[0]);
        canvas.write([top, start + bar], font, &self.texts[1]);
        if self.length.is_some() {
            canvas
                .0
                .slice_mut(s![
                    top + 3 * height / 8..top + 5 * height / 8,
                    start..start + bar
                ])
                .fill(u8::MAX);
        } else {
            let ramp = Array2::from_shape_fn([height * 3 / 4, bar], |(_, x)| x as f32);
            canvas.draw(
                [top + height / 8, start],
                ramp.view(),
                [0.0, (bar - 1) as f32],
                [1, 1],
            );
        }
    }
}
