//! The report as one HTML page. Whatever comes from files or from the user goes through [`escaped`].

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use gensart_io::{bare_png, grey_window, percentiles, round_length, three_digits};
use ndarray::ArrayView2;

use super::chart::Chart;
use super::figures::Report;
use super::grey::{HEADROOM, grey_sliders};
use crate::finding::Finding;

/// The page loads nothing from elsewhere.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn source(image: ArrayView2<'_, f32>, range: [f32; 2]) -> String {
    format!(
        "data:image/png;base64,{}",
        STANDARD.encode(bare_png(image, range))
    )
}

fn grey_scale(range: [f32; 2], unit: &str) -> String {
    let [black, white] = range.map(|value| three_digits(value.into()));
    format!(r#"<p>{black} <span class="ramp"></span> {white} {unit}</p>"#)
}

fn section(id: &str, title: &str, body: &str) -> String {
    format!("<section id=\"{id}\"><h2>{title}</h2>\n{body}\n</section>\n")
}

impl Report {
    fn findings_section(&self) -> String {
        let mut findings: Vec<&Finding> = self.findings.iter().collect();
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.severity()));
        let row = |finding: &Finding| {
            let flag = finding
                .flag()
                .map_or(String::new(), |flag| format!("<code>--{flag}</code>"));
            let (severity, message) = (finding.severity(), escaped(finding.message()));
            format!(
                "<tr class=\"{severity}\"><td>{severity}</td><td>{message}</td><td>{flag}</td></tr>\n"
            )
        };
        let body = match findings.is_empty() {
            true => "<p>Nothing was assumed, corrected or found suspect.</p>".into(),
            false => format!(
                "<table>{}</table>",
                findings.into_iter().map(row).collect::<String>()
            ),
        };
        let row = |cells: [String; 3]| {
            let [name, figure, meaning] = cells.map(|cell| escaped(&cell));
            format!(
                "<tr><th>{name}</th><td class=\"figure\">{figure}</td><td>{meaning}</td></tr>\n"
            )
        };
        let rows: String = self.decisions().into_iter().map(row).collect();
        let decisions = if rows.is_empty() {
            rows
        } else {
            format!(
                "<h3>The figures behind the decisions</h3><table id=\"decisions\">{rows}</table>"
            )
        };
        section("findings", "Findings", &(body + &decisions))
    }

    fn stack(&self, axis: usize, range: [f32; 2]) -> String {
        let (slices, name) = (&self.slices[axis], ["z", "y", "x"][axis]);
        let [height, width] = [[1, 2], [0, 2], [0, 1]][axis].map(|axis| self.shape[axis]);
        let (last, shown) = (slices.numbers.len() - 1, slices.numbers.len() / 2);
        let images: String = (slices.images.outer_iter().zip(&slices.numbers).enumerate())
            .map(|(i, (image, number))| {
                let (hidden, source) = (if i == shown { "" } else { " hidden" }, source(image, range));
                format!("<img{hidden} alt=\"{name} = {number}\" style=\"aspect-ratio: {width}/{height}\" src=\"{source}\">\n")
            })
            .collect();
        let whole = width as f64 * self.units.voxel_size;
        let (length, label) = round_length(whole / 3.0, self.units.length);
        let slider = match last {
            0 => String::new(),
            _ => format!(
                r#"<input type="range" aria-label="slice across {name}" autocomplete="off" max="{last}" value="{shown}">"#
            ),
        };
        format!(
            r#"<figure><output>{name} = {}</output>{slider}{images}<div class="bar" style="width: {:.2}%"></div>{label}</figure>"#,
            slices.numbers[shown],
            100.0 * length / whole
        )
    }

    fn slices_section(&self) -> String {
        let axes = 0..if self.shape[0] > 1 { 3 } else { 1 };
        let images = || {
            self.slices
                .iter()
                .flat_map(|slices| slices.images.outer_iter())
        };
        let ([least, most], window) = (percentiles(images()), grey_window(images()));
        let range = [least, most + HEADROOM * (most - least)];
        let stacks: String = axes.map(|axis| self.stack(axis, range)).collect();
        let body = format!(
            r#"{}<div class="stacks">{stacks}</div>"#,
            grey_sliders(images(), [range, window], &self.units.value)
        );
        section("slices", "Slices", &body)
    }

    /// One point for each view.
    fn by_view(&self, values: impl Iterator<Item = f64>) -> Vec<[f64; 2]> {
        self.views
            .iter()
            .zip(values)
            .map(|(&view, value)| [view as f64, value])
            .collect()
    }

    fn residual_sections(&self) -> String {
        if self.view_residuals.is_empty() {
            return section(
                "residuals",
                "Residuals",
                "<p>This method does not predict the views one by one.</p>",
            );
        }
        let chart = Chart {
            axes: ["view", "residual in %"],
            series: vec![(
                "",
                self.by_view(self.view_residuals.iter().map(|share| 100.0 * share)),
            )],
            mark: None,
            from_zero: true,
        };
        let advice = "<p>How far each view is from what the volume predicts just before that view's last step. A view that stands out is damaged or has moved.</p>";
        let mut html = section(
            "residuals",
            "Residual of each view",
            &(advice.to_string() + &chart.to_svg()),
        );
        if !self.sinogram.is_empty() {
            let [least, most] = percentiles([self.sinogram.view()]);
            let limit = most.max(-least).max(f32::MIN_POSITIVE);
            let known = self
                .sinogram
                .mapv(|value| if value.is_finite() { value } else { 0.0 });
            let body = format!(
                r#"<p>Data minus prediction in the middle row, with the views going down and the columns across. Noise and faint edges are normal. Vertical stripes make rings, and strong curves mean a wrong geometry or model.</p>{}<img class="sinogram" alt="the residual as a sinogram" src="{}">"#,
                grey_scale([-limit, limit], "in the units of the fitted data"),
                source(known.view(), [-limit, limit])
            );
            html += &section("sinogram", "Residual as a sinogram", &body);
        }
        html
    }

    fn center_section(&self) -> Option<String> {
        let center = self.center?;
        let chart = Chart {
            axes: ["column of the axis", "mismatch"],
            series: vec![("", self.center_curve.clone())],
            mark: Some(center),
            from_zero: true,
        };
        let body = match self.center_curve.is_empty() {
            true => format!(
                "<p>Column {center} is used. No opposite rays can be compared to check it.</p>"
            ),
            false => format!(
                "<p>How much opposite rays differ, from 0 (equal) to 1 (unrelated). The dashed line is column {center}, which is used. It should be at the bottom of a clear dip.</p>{}",
                chart.to_svg()
            ),
        };
        Some(section("center", "Centre", &body))
    }

    fn shifts_section(&self) -> Option<String> {
        let series = |i: usize| self.by_view(self.shifts.iter().map(|shift| shift[i]));
        let chart = Chart {
            axes: ["view", "shift in pixels"],
            series: vec![("across", series(0)), ("along", series(1))],
            mark: None,
            from_zero: true,
        };
        let body = || {
            format!(
                "<p>Each view's shift across and along the axis.</p>{}",
                chart.to_svg()
            )
        };
        (!self.shifts.is_empty()).then(|| section("shifts", "Shifts", &body()))
    }

    fn tuning_section(&self) -> Option<String> {
        let best = self.trials.iter().map(|trial| trial[3]).reduce(f64::min)?;
        let rows: String = (1..)
            .zip(&self.trials)
            .map(|(number, &[tv, alpha, passes, error])| {
                let [tv, alpha] = [tv, alpha].map(three_digits);
                format!("<tr><td>{number}</td><td>{tv}</td><td>{alpha}</td><td>{passes}</td><td>{:.3}</td></tr>", error / best)
            })
            .collect();
        let chart = Chart {
            axes: ["trial", "error over the least"],
            series: vec![(
                "",
                (1..)
                    .zip(&self.trials)
                    .map(|(i, trial)| [f64::from(i), trial[3] / best])
                    .collect(),
            )],
            mark: None,
            from_zero: false,
        };
        let body = format!(
            "<p>How well each trial predicts the views that it was not given. The chosen values lie between the best trials.</p>{}<table><tr><th>trial</th><th>tv</th><th>alpha</th><th>passes</th><th>error over the least</th></tr>{rows}</table>",
            chart.to_svg()
        );
        Some(section("tuning", "Tuning", &body))
    }

    fn repeat_section(&self) -> String {
        let command = self
            .command
            .as_ref()
            .map(|command| format!("<pre id=\"command\">{}</pre>", escaped(command)));
        let settings = format!(
            "<details><summary>The settings file</summary><pre>{}</pre></details>",
            escaped(&self.settings)
        );
        section(
            "repeat",
            "To repeat the run",
            &(command.unwrap_or_default() + &settings),
        )
    }

    /// One page that needs no other file.
    pub fn to_html(&self) -> String {
        let title = escaped(&self.title);
        let sections = [
            Some(self.findings_section()),
            Some(self.slices_section()),
            Some(self.residual_sections()),
            self.center_section(),
            self.shifts_section(),
            self.tuning_section(),
            Some(self.repeat_section()),
        ];
        format!(
            r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>GenSART: {title}</title><style>{}</style></head>
<body><h1>{title}</h1><pre>{}</pre>
{}<script>{}</script></body></html>
"#,
            include_str!("page.css"),
            escaped(&self.summary),
            sections.into_iter().flatten().collect::<String>(),
            include_str!("page.js"),
        )
    }
}
