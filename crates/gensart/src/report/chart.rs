//! Line charts as SVG.

use gensart_io::{round_length, three_digits};

const SIZE: [f64; 2] = [720.0, 260.0];
/// The plot's `[left, right]` and `[bottom, top]`.
const FRAME: [[f64; 2]; 2] = [[76.0, 700.0], [214.0, 24.0]];
/// Series with no more points than this get a dot at each.
const DOTTED: usize = 64;

/// Its texts are the program's own, and are not escaped.
pub(super) struct Chart<'a> {
    pub axes: [&'a str; 2],
    pub series: Vec<(&'a str, Vec<[f64; 2]>)>,
    /// A value on the horizontal axis that gets a line.
    pub mark: Option<f64>,
    pub from_zero: bool,
}

impl Chart<'_> {
    fn range(&self, axis: usize) -> [f64; 2] {
        let values = self
            .series
            .iter()
            .flat_map(|series| &series.1)
            .map(|point| point[axis]);
        let zero = (axis == 1 && self.from_zero).then_some(0.0);
        let [least, most] = values
            .chain(zero)
            .fold([f64::MAX, f64::MIN], |[a, b], x| [a.min(x), b.max(x)]);
        match most - least {
            span if span > 1e-9 * most.abs() && span.is_finite() => {
                [least, most + 0.04 * span * axis as f64]
            }
            _ if least <= most => [least - 1.0, most + 1.0],
            _ => [0.0, 1.0],
        }
    }

    pub fn to_svg(&self) -> String {
        let ([width, height], [[left, right], [bottom, top]], [across, up]) =
            (SIZE, FRAME, self.axes);
        let ranges = [0, 1].map(|axis| self.range(axis));
        let place = |axis: usize, value: f64| {
            let ([least, most], [start, end]) = (ranges[axis], FRAME[axis]);
            (10.0 * (start + (end - start) * (value - least) / (most - least))).round() / 10.0
        };
        let mut svg = format!(
            r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{up} against {across}">"#
        );
        for (axis, [least, most]) in ranges.into_iter().enumerate() {
            let step = round_length((most - least) / 4.0, "").0;
            for i in (least / step).ceil() as i64..=(most / step).floor() as i64 {
                let (value, at) = (i as f64 * step, place(axis, i as f64 * step));
                // Columns need more than three digits.
                let label = if step >= 0.01 && value.abs() < 1e6 {
                    (value as f32).to_string()
                } else {
                    three_digits(value)
                };
                svg += &match axis {
                    0 => format!(
                        r#"<path class="grid" d="M{at} {top}V{bottom}"/><text x="{at}" y="{}">{label}</text>"#,
                        bottom + 18.0
                    ),
                    _ => format!(
                        r#"<path class="grid" d="M{left} {at}H{right}"/><text class="end" x="{}" y="{}">{label}</text>"#,
                        left - 6.0,
                        at + 4.0
                    ),
                };
            }
        }
        let (middle, level) = ((left + right) / 2.0, (top + bottom) / 2.0);
        svg += &format!(
            r#"<text x="{middle}" y="{}">{across}</text><text transform="translate(14 {level}) rotate(-90)">{up}</text>"#,
            height - 6.0
        );
        svg.extend(self.mark.map(|mark| {
            format!(
                r#"<path class="mark" d="M{} {top}V{bottom}"/>"#,
                place(0, mark)
            )
        }));
        for (i, (name, points)) in self.series.iter().enumerate() {
            let finite = points.iter().filter(|point| point[1].is_finite());
            let places: Vec<[f64; 2]> = finite
                .map(|point| [0, 1].map(|axis| place(axis, point[axis])))
                .collect();
            let line: String = places.iter().map(|[x, y]| format!("{x},{y} ")).collect();
            svg += &format!(
                r#"<g class="series{i}"><polyline points="{line}"/><text class="end" x="{}" y="16">{name}</text>"#,
                right - 90.0 * i as f64
            );
            svg.extend(
                places
                    .iter()
                    .filter(|_| places.len() <= DOTTED)
                    .map(|[x, y]| format!(r#"<circle cx="{x}" cy="{y}" r="2.5"/>"#)),
            );
            svg += "</g>";
        }
        svg + "</svg>"
    }
}
