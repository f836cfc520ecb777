//! What was understood, in words.

use std::fmt;

use gensart_geom::{Beam, Geometry, Grid};
use gensart_io::Stack;
use gensart_proj::InstructionSet;

use super::Plan;
use super::geometry::Trajectory;
use super::physics::Physics;
use crate::input::Input;
use crate::settings::{Auto, Bytes, Center, Model, Settings};
use crate::{Error, Job};

fn line(label: &str, text: impl fmt::Display) -> String {
    format!("{label:<10}{text}\n")
}

/// At most six significant digits.
fn short(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// The number, and the noun in its singular or plural.
pub(super) fn counted(count: u64, noun: &str) -> String {
    let ending = if noun.ends_with('s') { "es" } else { "s" };
    format!("{count} {noun}{}", if count == 1 { "" } else { ending })
}

fn unit(settings: &Settings) -> &'static str {
    if settings.has_lengths() { "mm" } else { "px" }
}

/// A length in the run's unit, and also in a handier one where it is tiny.
fn length(settings: &Settings, value: f64) -> String {
    match (unit(settings), value) {
        ("mm", ..1e-3) => format!("{} mm ({} nm)", short(value), short(value * 1e6)),
        (unit, _) => format!("{} {unit}", short(value)),
    }
}

pub(super) fn scan_lines(input: &Input) -> String {
    let ([views, rows, columns], [_, used_rows, used_columns]) =
        (input.window.shape, input.frames.shape());
    let used = if [rows, columns] == [used_rows, used_columns] {
        String::new()
    } else {
        format!(", read as {used_rows} × {used_columns}")
    };
    let count =
        |name: &str, stack: &Option<Stack>| match stack.as_ref().map(|stack| stack.shape()[0]) {
            None => format!("no {name}"),
            Some(count) => counted(count as u64, name),
        };
    let signal = input
        .settings
        .signal
        .map(|signal| signal.to_string())
        .unwrap_or_default();
    line(
        "scan",
        format!(
            "{}: {} of {rows} × {columns} pixels{used}",
            input.scan.format,
            counted(views as u64, "view")
        ),
    ) + &line(
        "signal",
        format!(
            "{signal}, with {} and {}",
            count("flat", &input.flat),
            count("dark", &input.dark)
        ),
    )
}

fn geometry_lines(
    settings: &Settings,
    trajectory: &Trajectory,
    geometry: &Geometry,
    grid: &Grid,
) -> String {
    let unit = unit(settings);
    let mut beam = match (geometry.beam(), geometry.rows()) {
        (Beam::Parallel, _) => "parallel",
        (_, 1) => "fan",
        _ => "cone",
    }
    .to_string();
    if let Some(source) = settings.source_distance {
        beam += &format!(
            ", source {} {unit} and detector {} {unit} from the axis",
            short(source),
            short(settings.detector_distance.unwrap_or(0.0))
        );
    }
    beam.extend(
        settings
            .pixel_size
            .map(|size| format!(", pixel {}", length(settings, size))),
    );
    beam.extend((geometry.beam() == Beam::CylindricalCone).then_some(", cylindrical detector"));
    let views = match trajectory {
        Trajectory::Vectors(_) => line("views", "given as vectors"),
        Trajectory::Orbit(angles) => {
            let center = if let Some(Center::Column(column)) = settings.center {
                format!("column {column}")
            } else {
                "to be found from the data".into()
            };
            line(
                "angles",
                format!(
                    "{}° to {}°",
                    short(angles[0]),
                    short(angles[angles.len() - 1])
                ),
            ) + &line("centre", center)
        }
    };
    let [x, y, z] = grid.size();
    line("beam", beam)
        + &views
        + &line(
            "volume",
            format!(
                "{x} × {y} × {z} voxels of {}; values in {}/{unit}",
                length(settings, grid.voxel_size()),
                if settings.the_model() == Model::Xpct {
                    "rad"
                } else {
                    "1"
                }
            ),
        )
}

/// The scan, and as much of its geometry as is known.
pub(crate) fn describe(job: &Job, mut input: Input) -> String {
    let outline = |input: &mut Input| {
        let outline = super::Outline::new(job, input)?;
        Ok::<_, Error>(geometry_lines(
            &input.settings,
            &outline.trajectory,
            &outline.geometry,
            &outline.grid,
        ))
    };
    let text =
        scan_lines(&input) + &outline(&mut input).unwrap_or_else(|error| line("problem", error));
    let remarks = input
        .remarks
        .notes
        .iter()
        .map(|note| line("note", note))
        .chain(
            input
                .remarks
                .warnings
                .iter()
                .map(|warning| line("warning", warning)),
        );
    text + &remarks.collect::<String>()
}

/// A file whose frames are elsewhere, and missing.
pub(crate) fn describe_incomplete(error: &gensart_io::Error) -> String {
    let findings = if let gensart_io::Error::MissingLink { findings, .. } = error {
        &findings[..]
    } else {
        &[]
    };
    findings
        .iter()
        .enumerate()
        .map(|(i, finding)| line(if i == 0 { "scan" } else { "note" }, finding))
        .collect::<String>()
        + &line("problem", error)
}

impl fmt::Display for Plan {
    /// What was understood and decided, and the notes, one to a line.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings = &self.settings;
        let mut method = vec![settings.the_method().to_string()];
        method.extend(settings.fidelity.map(|fidelity| fidelity.to_string()));

        for (name, value) in [
            ("nu", settings.nu),
            ("alpha", settings.alpha.and_then(Auto::value)),
            ("gamma", settings.gamma),
            ("tv", settings.tv),
            ("min", settings.min),
            ("max", settings.max),
        ] {
            method.extend(value.map(|value| format!("{name} {value}")));
        }
        method.extend(settings.passes.map(|passes| {
            format!(
                "{}{}",
                if settings.is_variational() {
                    "at most "
                } else {
                    ""
                },
                counted(passes as u64, "pass")
            )
        }));
        let model = match &self.physics {
            Physics::Linear => String::new(),
            Physics::Xpct(_, number) => line(
                "model",
                format!(
                    "phase contrast, Fresnel number {}; values are phase shifts per length",
                    short(*number)
                ),
            ),
            Physics::Polychromatic(_, spectrum, materials) => {
                let (names, energy) = (
                    materials
                        .iter()
                        .map(|material| material.name())
                        .collect::<Vec<_>>(),
                    settings.reference_energy.unwrap_or(0.0),
                );
                line(
                    "model",
                    format!(
                        "polychromatic, mean {:.2} keV; {} at {energy} keV",
                        spectrum.mean_energy(),
                        names.join(", ")
                    ),
                )
            }
        };
        let ranks = if self.cluster.size() > 1 {
            format!(" in each of {} ranks", self.cluster.size())
        } else {
            String::new()
        };
        let slabs = if self.partition.slabs.len() > 1 {
            format!(
                ", {} of {} slabs at a time",
                self.memory.workers,
                self.partition.slabs.len()
            )
        } else {
            String::new()
        };
        f.write_str(&self.scan_summary)?;
        f.write_str(
            &(geometry_lines(
                settings,
                &self.trajectory,
                &self.geometry,
                &self.output_grid,
            ) + &model
                + &line("method", method.join(", "))),
        )?;
        f.write_str(&line(
            "kernel",
            format!(
                "{} path, {}, {}{ranks}",
                self.path,
                InstructionSet::best().name(),
                counted(self.memory.threads as u64, "thread")
            ),
        ))?;
        f.write_str(&line(
            "memory",
            format!(
                "{} of {}{slabs}",
                Bytes(self.memory.bytes),
                Bytes(self.memory.budget)
            ),
        ))?;
        self.remarks
            .notes
            .iter()
            .try_for_each(|note| f.write_str(&line("note", note)))
    }
}
