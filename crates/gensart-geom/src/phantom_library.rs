//! Ready-made phantoms. Each fills the ellipsoid inscribed in a grid, and has values of the order of 1.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Ellipsoid, Grid, Phantom};

const Z: [f64; 3] = [0.0, 0.0, 1.0];

/// Half the grid's extent. A single slice counts as the middle of a grid as high as it is wide.
fn half_extent(grid: &Grid) -> [f64; 3] {
    let [x, y, z] = grid.size().map(|n| n as f64 * grid.voxel_size() / 2.0);
    [x, y, if grid.size()[2] == 1 { x } else { z }]
}

fn stretch(v: [f64; 3], by: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|i| v[i] * by[i])
}

impl Phantom {
    /// The head of Shepp and Logan, in three dimensions and with Toft's contrasts.
    pub fn shepp_logan(grid: &Grid) -> Self {
        // centre, half-axes, turn about z, value
        let parts = [
            ([0.0, 0.0, 0.0], [0.69, 0.92, 0.81], 0.0, 1.0),
            ([0.0, -0.0184, 0.0], [0.6624, 0.874, 0.78], 0.0, -0.8),
            ([0.22, 0.0, 0.0], [0.11, 0.31, 0.22], -18.0, -0.2),
            ([-0.22, 0.0, 0.0], [0.16, 0.41, 0.28], 18.0, -0.2),
            ([0.0, 0.35, -0.15], [0.21, 0.25, 0.41], 0.0, 0.1),
            ([0.0, 0.1, 0.0], [0.046, 0.046, 0.05], 0.0, 0.1),
            ([0.0, -0.1, 0.0], [0.046, 0.046, 0.05], 0.0, 0.1),
            ([-0.08, -0.605, 0.0], [0.046, 0.023, 0.05], 0.0, 0.1),
            ([0.0, -0.606, 0.0], [0.023, 0.023, 0.02], 0.0, 0.1),
            ([0.06, -0.605, 0.0], [0.023, 0.046, 0.02], 0.0, 0.1),
        ];
        let half = half_extent(grid);
        let part = |(center, axes, turn, value)| {
            Ellipsoid::new(stretch(center, half), stretch(axes, half), value).rotated(Z, turn)
        };
        Self::new(parts.map(part).into())
    }

    /// A body with `count` random ellipsoids in it. It is positive, piecewise constant and without symmetry.
    pub fn random_ellipsoids(grid: &Grid, count: usize, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let half = half_extent(grid);
        let flat = if grid.size()[2] == 1 { 0.0 } else { 1.0 };
        let across = half[0].min(half[1]);
        let mut parts = vec![Ellipsoid::new(
            [0.0; 3],
            stretch([0.9, 0.8, 0.9], half),
            0.2,
        )];
        while parts.len() <= count {
            let center = stretch(
                [(); 3].map(|()| rng.random_range(-0.7..0.7)),
                [1.0, 1.0, flat],
            );
            let axes = [(); 3].map(|()| rng.random_range(0.03..0.25));
            let reach = center.iter().map(|c| c * c).sum::<f64>().sqrt()
                + axes.into_iter().fold(0.0, f64::max);
            if reach < 0.8 {
                let axes = stretch(axes, [across, across, half[2]]);
                let part = Ellipsoid::new(stretch(center, half), axes, rng.random_range(0.1..0.6));
                parts.push(part.rotated(Z, rng.random_range(0.0..180.0)));
            }
        }
        Self::new(parts)
    }

    /// A rounded, face-centred cubic crystal of touching balls, about `across` of them wide, with a few missing.
    pub fn colloidal_crystal(grid: &Grid, across: usize, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let extent = 0.9 * half_extent(grid).into_iter().fold(f64::MAX, f64::min);
        let radius = extent / across.max(1) as f64;
        let n = across as i64;
        let sites =
            (-n..=n).flat_map(|i| (-n..=n).flat_map(move |j| (-n..=n).map(move |k| [i, j, k])));
        let balls = sites
            .filter(|site| site.iter().sum::<i64>() % 2 == 0)
            .map(|site| site.map(|i| i as f64 * radius * std::f64::consts::SQRT_2))
            .filter(|c| c.iter().map(|x| x * x).sum::<f64>().sqrt() + radius <= extent)
            .filter(|_| rng.random_bool(0.92))
            .map(|center| Ellipsoid::ball(center, radius, 1.0));
        Self::new(balls.collect())
    }
}
