//! How the scanner moves, and the views that follow.

use gensart_geom::{Beam, Geometry, Grid, View};

use gensart_proj::image::Warp;

use super::orbit::{Orbit, mean_height, span};
use super::upright::Upright;
use crate::error::Error;
use crate::frames::Window;
use crate::words::{line, short};

#[derive(Debug, Clone)]
pub(crate) enum Trajectory {
    Orbit(Orbit),
    Vectors(Beam, Vec<View>),
}

#[derive(Debug, Clone)]
pub(crate) struct Scanner {
    pub window: Window,
    pub trajectory: Trajectory,
}

impl Scanner {
    pub fn orbit(&self) -> Option<&Orbit> {
        if let Trajectory::Orbit(orbit) = &self.trajectory {
            Some(orbit)
        } else {
            None
        }
    }

    /// Whether lengths are in mm, and not in pixels.
    pub fn has_lengths(&self) -> bool {
        self.orbit().is_none_or(|orbit| orbit.pixel.is_some())
    }

    /// The upright views of the cropped and binned detector, without the shifts.
    pub(super) fn steady_geometry(&self) -> Result<Geometry, Error> {
        let (window, [_, rows, columns]) = (&self.window, self.window.shape);
        let mut used = window.rows.clone();
        let whole = match &self.trajectory {
            Trajectory::Vectors(beam, views) => Geometry::new(*beam, rows, columns, views.clone())?,
            // One row of a cone is taken as a fan.
            Trajectory::Orbit(orbit) if used.len() / window.bin <= 1 => {
                used = 0..used.len();
                orbit.geometry(window, Some(used.len()))?
            }
            Trajectory::Orbit(orbit) => orbit.geometry(window, None)?,
        };
        if used.len() < whole.rows() || window.bin > 1 || window.is_widened() {
            // The grid is centred on the origin, so bring the chosen rows there.
            let of = |rows| whole.cropped(rows, 0..columns)?.binned(window.bin);
            let asked = if window.is_widened() {
                window.asked.clone()
            } else {
                used.clone()
            };
            return Ok(of(used)?.translated([
                0.0,
                0.0,
                mean_height(&whole) - mean_height(&of(asked)?),
            ])?);
        }
        Ok(whole)
    }

    /// The same with the shifts across the axis, which need no resampling.
    pub(super) fn geometry(&self) -> Result<Geometry, Error> {
        let (window, geometry) = (&self.window, self.steady_geometry()?);
        match self.orbit().and_then(|orbit| orbit.upright_shifts(window)) {
            Some(shifts) => Ok(geometry.shifted(
                &shifts
                    .iter()
                    .map(|shift| [0.0, shift[1]])
                    .collect::<Vec<_>>(),
            )?),
            None => Ok(geometry),
        }
    }

    /// How frames of `window` become upright, unless they are. That is this scanner's, with any guard.
    pub(super) fn upright(&self, window: &Window) -> Option<Upright> {
        let (orbit, [rows, columns]) = (self.orbit()?, window.binned_shape());
        let shifts = orbit
            .upright_shifts(window)
            .unwrap_or(vec![[0.0; 2]; orbit.stated_angles.len()]);
        let lifts: Vec<f64> = shifts.iter().map(|shift| shift[0]).collect();
        let all_rows = window.guard[0] + rows + window.guard[1];
        let (lens, is_flat) = (window.binned_lens(), window.shape[1] == 1);
        if lens.is_none()
            && (is_flat || (orbit.roll == 0.0 && lifts.iter().all(|&lift| lift == 0.0)))
        {
            return None;
        }
        let (orbit, lifts) = if is_flat {
            (
                &Orbit {
                    roll: 0.0,
                    ..orbit.clone()
                },
                vec![0.0; lifts.len()],
            )
        } else {
            (orbit, lifts)
        };
        let center = window.binned([0.0, orbit.upright_center(window)])[1];
        let pivot = [window.guard[0] as f64 + (rows as f64 - 1.0) / 2.0, center];
        let turn = orbit.turn(window, [all_rows, columns], pivot);
        let corner = [rows as f64 / 2.0, center.max(columns as f64 - center)];
        let sway = [1.0, -1.0]
            .map(|sign| (turn.to_measured([corner[0], sign * corner[1]])[0] - corner[0]).abs());
        Some(Upright {
            turn,
            pivot,
            lifts,
            lens: lens.map(|lens| Warp::lens([all_rows, columns], lens)),
            sway: sway[0].max(sway[1])
                + lens
                    .and_then(|lens| lens.reach([all_rows, columns]))
                    .map_or(0.0, |reach| reach[0]),
        })
    }

    /// The lines of the summary on the beam, the views and the volume. `quantity` is the values' unit times a length.
    pub fn summary(
        &self,
        geometry: &Geometry,
        grid: &Grid,
        center_is_known: bool,
        quantity: &str,
    ) -> String {
        let unit = if self.has_lengths() { "mm" } else { "px" };
        let length = |value: f64| match (unit, value) {
            ("mm", ..1e-3) => format!("{} mm ({} nm)", short(value), short(value * 1e6)),
            _ => format!("{} {unit}", short(value)),
        };
        let mut beam = vec![match (geometry.beam(), geometry.rows()) {
            (Beam::Parallel, _) => "parallel".to_string(),
            (_, 1) => "fan".into(),
            _ => "cone".into(),
        }];

        if let Some(orbit) = self.orbit() {
            beam.extend(orbit.source.map(|source| {
                let [front, back] = [source.distance, source.detector_distance].map(short);
                format!("source {front} {unit} and detector {back} {unit} from the axis")
            }));
            beam.extend(orbit.pixel.map(|size| format!("pixel {}", length(size))));
            let given = |value: Option<f64>| value.filter(|&value| value != 0.0);
            beam.extend(given(orbit.tilt).map(|tilt| format!("tilt {}°", short(tilt))));
            beam.extend(given(orbit.pitch).map(|pitch| format!("pitch {}", length(pitch))));
        }
        beam.extend(
            (geometry.beam() == Beam::CylindricalCone).then(|| "cylindrical detector".into()),
        );
        let ([x, y, z], voxel) = (grid.size(), length(grid.voxel_size()));
        let volume = format!("{x} × {y} × {z} voxels of {voxel}; values in {quantity}/{unit}");
        let views = match self.orbit() {
            Some(orbit) => self.orbit_summary(orbit, center_is_known),
            None => line("views", "given as vectors"),
        };
        line("beam", beam.join(", ")) + &views + &line("volume", volume)
    }

    fn orbit_summary(&self, orbit: &Orbit, center_is_known: bool) -> String {
        let angles = orbit.angles();
        let [first, last] = [0, angles.len() - 1].map(|view| short(angles[view]) + 0.0);
        let mut center = if center_is_known {
            format!("column {}", short(orbit.center))
        } else {
            "to be found from the data".into()
        };
        if orbit.roll != 0.0 {
            center += &format!(", roll {}°", orbit.roll);
        }
        if let Some(source) = orbit
            .source
            .filter(|source| source.row != self.window.middle()[0])
        {
            center += &format!(", source level with row {}", source.row);
        }
        let angles = match angles.is_sorted() || angles.iter().rev().is_sorted() {
            true => format!("{first}° to {last}°"),
            false => {
                let least = angles.iter().copied().fold(f64::MAX, f64::min);
                format!(
                    "{}° to {}°, in another order",
                    short(least) + 0.0,
                    short(least + span(&angles))
                )
            }
        };
        line("angles", angles) + &line("centre", center)
    }
}
