//! The heights that rays pass within a cylinder or a box about a grid's middle.
//!
//! The rays of one row's edge lie in a plane, `up − Δrow · depth = 0`. Its height is affine in x and y, so its extremes
//! over the support have a closed form.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Mapping, Support};

/// Rows between two edges that are traced. The highest point of a row's plane is convex in the row, and the lowest
/// concave, so interpolation errs on the safe side.
const ROWS_PER_KNOT: usize = 16;
/// Slices by which rounding may move a ray.
const TOLERANCE: f64 = 5e-3;

const NOWHERE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

/// Each pair is `[lowest, highest]`, in slices from the grid's lower face.
pub(super) struct Heights {
    /// Of each row in any view, and of each view in any row.
    rows: Vec<[f64; 2]>,
    views: Vec<[f64; 2]>,
}

fn joined(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

fn overlaps(a: [f64; 2], b: [f64; 2]) -> bool {
    a[0] + TOLERANCE < b[1] && b[0] + TOLERANCE < a[1]
}

/// The heights of a row's `edge` in one view. `highest` bounds an affine function over the support.
fn of_edge(
    mapping: &Mapping,
    columns: usize,
    edge: usize,
    highest: &impl Fn([f64; 4]) -> f64,
) -> [f64; 2] {
    let ([_, up, depth], [column, row]) = (mapping.affine(), mapping.origin());
    // On a bent detector a row's rays lie between two planes.
    let widest = mapping
        .arc()
        .map_or(0.0, |arc| column.max(columns as f64 - column) / arc);
    let planes = [1.0, widest.cos().recip()].map(|stretch| {
        let [x, y, z, constant] =
            std::array::from_fn(|i| up[i] - stretch * (edge as f64 - 0.5 - row) * depth[i]);
        let (height, half_voxel) = (
            [-x / z, -y / z, 0.0, 0.5 - constant / z],
            (x.abs() + y.abs()) / (2.0 * z.abs()),
        );
        [
            -highest(height.map(|c| -c)) - half_voxel,
            highest(height) + half_voxel,
        ]
    });
    joined(planes[0], planes[1])
}

impl Heights {
    /// Within so many voxels along x and y. `None` if the rows of some view do not follow each other along z.
    pub fn new(
        geometry: &Geometry,
        grid: &Grid,
        [nx, ny]: [usize; 2],
        support: &Support,
    ) -> Option<Self> {
        let grid = Grid::new([nx, ny, grid.size()[2]], grid.voxel_size()).ok()?;
        let is_round = matches!(support, Support::Cylinder | Support::Ball);
        let highest = if is_round {
            Support::Cylinder
        } else {
            Support::Box
        }
        .upper_bound(&grid);
        let [_, rows, columns] = geometry.shape();
        let edges: Vec<usize> = (0..rows).step_by(ROWS_PER_KNOT).chain([rows]).collect();
        let (mut knots, mut views) = (vec![NOWHERE; edges.len()], Vec::new());
        for mapping in geometry.mappings(&grid) {
            let [_, up, depth] = mapping.affine();
            if geometry.is_planar(&grid) || up[2].abs() <= 2.0 * rows as f64 * depth[2].abs() {
                return None;
            }
            let own = edges
                .iter()
                .map(|&edge| of_edge(&mapping, columns, edge, &highest));
            views.push(own.zip(&mut knots).fold(NOWHERE, |all, (own, knot)| {
                *knot = joined(*knot, own);
                joined(all, own)
            }));
        }
        let at = |edge: usize| {
            let i = (edge / ROWS_PER_KNOT).min(edges.len() - 2);
            let share = (edge - edges[i]) as f64 / (edges[i + 1] - edges[i]) as f64;
            [0, 1].map(|end| knots[i][end] + share * (knots[i + 1][end] - knots[i][end]))
        };
        Some(Self {
            rows: (0..rows).map(|row| joined(at(row), at(row + 1))).collect(),
            views,
        })
    }

    /// The rows that see any of these heights.
    pub fn rows_seeing(&self, heights: [f64; 2]) -> Range<usize> {
        let sees = |row: &[f64; 2]| overlaps(*row, heights);
        let first = self.rows.iter().position(sees).unwrap_or(0);
        first..self.rows.iter().rposition(sees).map_or(0, |last| last + 1)
    }

    pub fn views_seeing(&self, heights: [f64; 2]) -> impl Iterator<Item = usize> {
        (0..self.views.len()).filter(move |&view| overlaps(self.views[view], heights))
    }

    /// The heights that these `rows` of these `views` pass.
    pub fn passed(&self, rows: Range<usize>, views: impl Iterator<Item = usize>) -> [f64; 2] {
        let by_rows = self.rows[rows].iter().copied().fold(NOWHERE, joined);
        let by_views = views.map(|view| self.views[view]).fold(NOWHERE, joined);
        [
            by_rows[0].max(by_views[0]) + TOLERANCE,
            by_rows[1].min(by_views[1]) - TOLERANCE,
        ]
    }
}
