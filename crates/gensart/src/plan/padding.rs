//! The grid that is solved for, where the object is larger than the volume or the volume than the detector's view.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_geom::{Geometry, Grid};
use gensart_prep::fade;
use gensart_proj::Projector;

use super::evidence::Evidence;
use super::geometry::{Rays, Trajectory};
use crate::Error;
use crate::input::{Remarks, Window};
use crate::settings::{Auto, Counts, Detector, Model, Settings, Support};

/// The views and the grid of the solver.
pub(crate) struct Placement {
    pub geometry: Geometry,
    /// The grid that is solved for, and the part of it that is kept.
    pub grid: Grid,
    pub output_grid: Grid,
    /// The detector rows that are used.
    pub rows: Range<usize>,
    /// The rows and columns, `[before, after]` the detector, on which the grid's shadow falls too.
    pub margins: [[usize; 2]; 2],
    /// Fades the steps out towards the short edge of a shifted detector.
    pub taper: Option<Vec<f32>>,
}

/// What the padding depends on.
struct Scene<'a> {
    settings: &'a Settings,
    trajectory: &'a Trajectory,
    window: &'a Window,
    geometry: &'a Geometry,
    grid: &'a Grid,
    evidence: &'a Evidence,
}

/// Rises from 0 at the short edge of a shifted detector to 1 at the axis.
fn taper(sides: [f64; 2], columns: usize) -> Vec<f32> {
    let distance =
        |column: usize| if sides[0] < sides[1] { column } else { columns - 1 - column } as f64 + 0.5;
    (0..columns)
        .map(|column| fade(distance(column) / sides[0].min(sides[1]).max(1.0)) as f32)
        .collect()
}

/// How far the grid's shadow goes beyond the detector, up to half the detector's size.
fn overhang(geometry: &Geometry, grid: &Grid, boxed: bool) -> [[usize; 2]; 2] {
    let ([nx, ny, nz], counts) = (
        grid.size().map(|n| n as f64),
        [geometry.rows(), geometry.columns()],
    );
    let mut beyond = [[0.0f64; 2]; 2];
    for mapping in geometry
        .mappings(grid)
        .iter()
        .step_by(geometry.views().len().div_ceil(64))
    {
        for (step, z) in (0..32).flat_map(|step| [(step, 0.0), (step, nz - 1.0)]) {
            let (y, x) = (TAU * f64::from(step) / 32.0).sin_cos();
            let reach = if boxed {
                0.5 / x.abs().max(y.abs())
            } else {
                0.5
            };
            let at = mapping.locate([
                (nx - 1.0) * (0.5 + reach * x),
                (ny - 1.0) * (0.5 + reach * y),
                z,
            ]);
            for (sides, (place, count)) in beyond
                .iter_mut()
                .zip([at.row, at.column].into_iter().zip(counts))
            {
                *sides = [
                    sides[0].max(-place),
                    sides[1].max(place - (count - 1) as f64),
                ];
            }
        }
    }
    [0, 1].map(|axis| beyond[axis].map(|pixels| (pixels.ceil() as usize).min(counts[axis] / 2)))
}

impl Scene<'_> {
    fn is_level(&self) -> bool {
        matches!(self.trajectory, Trajectory::Orbit(_))
            && self.settings.tilt.is_none()
            && self.settings.the_model() != Model::Xpct
    }

    /// The radius, in voxels, that the object is likely to reach, and whether its shadow leaves the detector.
    fn radius(&self) -> (f64, bool) {
        let Self {
            settings,
            trajectory,
            window,
            evidence,
            ..
        } = *self;
        let (profile, voxel) = (&evidence.statistics.profile, self.grid.voxel_size());
        let (sides, last) = (trajectory.sides(settings, window), profile.len() - 1);
        let source = settings.source_distance.map(|source| source / voxel);
        let reach = |side: usize| {
            let level = |i: usize| f64::from(profile[if side == 0 { i } else { last - i }]);
            let Some(dark) = (0..=last).position(|i| evidence.is_lit(level(i))) else {
                return (0.0, false);
            };
            let offset = (sides[side] - dark as f64) * self.geometry.pixel_at_axis()[0] / voxel;
            let radius = source.map_or(offset, |source| offset / (offset / source).hypot(1.0));
            // A low, even level is more likely an offset in air than a vast object.
            let share = level(0) / evidence.peak();
            let beyond = evidence
                .overreach(side, sides[side])
                .min(6.0 * share * share);
            // Unless the steps are extrapolated the solution fades outwards, and needs more room.
            let more = if settings.takes_views_in_turn() {
                0.0
            } else {
                0.25 * share + 0.3 * beyond
            };
            (
                if dark > 0 {
                    radius
                } else {
                    radius * (1.02 + beyond + more).min(2.0)
                },
                dark == 0,
            )
        };
        let (longer, other) = (
            reach(usize::from(sides[1] > sides[0])),
            reach(usize::from(sides[1] <= sides[0])),
        );
        let (radius, cut) = if trajectory.is_shifted(settings, window) {
            longer
        } else {
            (longer.0.max(other.0), longer.1 || other.1)
        };
        (radius.min(0.8 * source.unwrap_or(f64::MAX)), cut)
    }

    /// The voxels to add on each side along x and y.
    fn across(&self) -> [usize; 2] {
        let ([nx, ny, _], (radius, cut)) = (self.grid.size().map(|n| n as f64), self.radius());
        let needed = |half: f64, count: f64| {
            Some((half - count / 2.0).ceil() as usize)
                .filter(|&n| n > 1)
                .unwrap_or(0)
        };
        match (self.settings.support == Some(Support::Box), cut) {
            (true, false) => [0; 2],
            _ if nx == ny => [needed(radius, nx); 2],
            (false, _) => [0; 2],
            // A slab goes on along its longer side, as far as any ray stays within its thickness.
            (true, true) => {
                let (long, thickness) = (usize::from(ny > nx), nx.min(ny));
                let half_width = self
                    .trajectory
                    .sides(self.settings, self.window)
                    .into_iter()
                    .fold(0.0, f64::max)
                    * (self.geometry.pixel_at_axis()[0] / self.grid.voxel_size());
                let reach = |ray: &[f64; 3]| {
                    (half_width + ray[long].abs() * thickness / 2.0) / ray[1 - long].abs()
                };
                let farthest = self
                    .geometry
                    .directions()
                    .iter()
                    .map(reach)
                    .fold(0.0, f64::max);
                let source = self
                    .settings
                    .source_distance
                    .map_or(f64::MAX, |source| source / self.grid.voxel_size());
                let mut pad = [0; 2];
                pad[long] = needed(farthest.min(4.0 * half_width).min(0.7 * source), nx.max(ny));
                pad
            }
        }
    }

    fn rays(&self, across: [usize; 2]) -> Rays {
        let [nx, ny, _] = self.grid.size();
        let radius = (nx + 2 * across[0]).max(ny + 2 * across[1]) as f64 / 2.0;
        Rays::new(
            self.settings,
            self.window,
            self.geometry,
            self.grid.voxel_size(),
            radius,
        )
    }

    /// Where the object goes on past the grid's ends, the slices to add so that the rays there stay within the grid.
    fn along(&self, across: [usize; 2]) -> usize {
        let Self { geometry, grid, .. } = *self;
        let (rows, slices) = (geometry.rows() as f64, grid.size()[2] as f64);
        let height = geometry.pixel_at_axis()[1] / grid.voxel_size();
        let half = (slices / 2.0 / height).min(rows / 2.0);
        let separate =
            Projector::row_of_first_slice(geometry, grid).is_some() || geometry.is_planar(grid);
        let goes_on = [-half, half]
            .into_iter()
            .any(|end| self.evidence.row_is_lit(0.5 + end / rows));
        if separate || self.settings.pitch.is_some() || !goes_on {
            return 0;
        }
        let rays = self.rays(across);
        // A grid that is lower than the detector needs room for the rows that see its ends from outside.
        let spare = if 2.0 * half < rows - 0.05 {
            4.0 + rays.farthest(half) / height - half
        } else {
            0.0
        };
        let needed = [-1.0, 1.0].map(|side| rays.farthest(side * (half + spare).min(rows / 2.0)));
        (needed[0].max(needed[1]) - slices / 2.0 - 1e-6).ceil() as usize
    }

    /// A warning if a band of a cone's rows is too thin for the slope of its rays.
    fn strays(&self) -> Option<String> {
        let (Range { start, end }, all) = (self.window.rows.clone(), self.window.shape[1]);
        let height = self.geometry.pixel_at_axis()[1] / self.grid.voxel_size();
        let stray = self.rays([0; 2]).farthest(0.0) / height * self.window.bin as f64;
        let more = stray.ceil() as usize + 1;
        (self.is_level() && self.geometry.rows() > 1 && stray > 1.0f64.max((end - start) as f64 / 8.0)).then(|| {
            format!(
                "so far from the source's plane, rays leave these rows' slices, so up to {more} rows' worth at either end will be wrong; take the middle of --rows {}..{}, or rows around {}",
                start.saturating_sub(more),
                all.min(end + more),
                all / 2
            )
        })
    }

    fn padding(&self, remarks: &mut Remarks) -> [usize; 3] {
        if let Some(Auto::Value(pad)) = self.settings.pad {
            return pad.0;
        }
        let trusted = self.evidence.doubt(self.settings).is_none();
        if !(self.settings.can_pad() && self.is_level() && trusted)
            || self.settings.support == Some(Support::Ball)
        {
            return [0; 3];
        }
        let [x, y] = self.across();
        let z = self.along([x, y]);
        remarks.notes.extend((x + y + z > 0).then(|| {
            format!("the object is larger than the volume, so the grid is padded by {x},{y},{z} voxels on each side")
        }));
        [x, y, z]
    }
}

impl Placement {
    /// Writes the size, the voxel size and the padding into `settings`.
    pub(super) fn new(
        settings: &mut Settings,
        (trajectory, window): (&Trajectory, &Window),
        evidence: &Evidence,
        remarks: &mut Remarks,
    ) -> Result<Self, Error> {
        let whole = trajectory.geometry(settings, window)?;
        let output_grid = trajectory.grid(settings, window, &whole)?;
        let scene = Scene {
            settings,
            trajectory,
            window,
            geometry: &whole,
            grid: &output_grid,
            evidence,
        };
        let (pad, voxel) = (scene.padding(remarks), output_grid.voxel_size());
        let grid = Grid::new(
            std::array::from_fn(|i| output_grid.size()[i] + 2 * pad[i]),
            voxel,
        )?;

        remarks.warnings.extend(scene.strays());

        let (mut geometry, mut rows) = (whole.clone(), 0..whole.rows());
        let on_circle = scene.is_level() && settings.pitch.is_none();
        let tall = on_circle
            && pad[2] > 0
            && Projector::row_of_first_slice(&whole, &output_grid).is_none();
        if tall {
            // Slices that lie halfway between rows could alternate without any row noticing.
            let halfway = (whole.rows() + grid.size()[2]) % 2 == 1
                && (whole.pixel_at_axis()[1] / voxel - 1.0).abs() < 1e-3;
            // Other rows see parts of the object that the grid does not hold.
            rows = scene
                .rays([pad[0], pad[1]])
                .within(grid.size()[2] - usize::from(halfway))
                .unwrap_or(rows);
            geometry = whole.cropped(rows.clone(), 0..whole.columns())?;
            if halfway {
                geometry = geometry.translated([0.0, 0.0, voxel / 2.0])?;
                remarks.notes.push(
                    "the volume is lowered by half a voxel, so that its slices lie on detector rows".into(),
                );
            }
        }

        let (shifted, sides) = (
            trajectory.is_shifted(settings, window),
            trajectory.sides(settings, window),
        );
        let mut margins = [[0; 2]; 2];
        if on_circle
            && settings.takes_views_in_turn()
            && !matches!(settings.support, Some(Support::File(_)))
        {
            let [beyond_rows, beyond_columns] =
                overhang(&geometry, &grid, settings.support == Some(Support::Box));
            margins[0] = if tall { beyond_rows } else { [0; 2] };
            // A bent detector cannot grow far, and a sliver is not worth it.
            let most = geometry.columns()
                / if settings.detector == Some(Detector::Cylindrical) {
                    8
                } else {
                    2
                };
            let worth = |side: usize| {
                beyond_columns[side] > 1 + geometry.columns() / 100
                    && !(shifted && sides[side] < sides[1 - side])
            };
            margins[1] = [0, 1].map(|side| {
                if worth(side) {
                    beyond_columns[side].min(most)
                } else {
                    0
                }
            });
        }

        (settings.size, settings.voxel_size) = (Some(Counts(output_grid.size())), Some(voxel));
        settings.pad = settings.can_pad().then_some(Auto::Value(Counts(pad)));
        let taper = shifted.then(|| taper(sides, geometry.columns()));
        Ok(Self {
            geometry,
            grid,
            output_grid,
            rows,
            margins,
            taper,
        })
    }
}
