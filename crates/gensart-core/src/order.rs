//! The order in which views are visited.

use std::f64::consts::PI;

use gensart_geom::{Geometry, Grid, Support};
use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::blocks::{block_ends, largest_block};

/// The order of the views in a pass. Every second pass runs backwards.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Order {
    /// Guan and Gordon's: 0°, 90°, 45°, 135°, … by the views' directions, wherever they are in the scan.
    #[default]
    Multilevel,
    /// As in the scan.
    Sequential,
    /// Shuffled with this seed, anew for every two passes.
    Random(u64),
}

impl Order {
    /// The view of each step.
    pub fn schedule(self, geometry: &Geometry, passes: usize) -> Vec<usize> {
        let mut pass = match self {
            Self::Multilevel => multilevel(&geometry.directions()),
            _ => (0..geometry.views().len()).collect(),
        };
        let mut steps = Vec::new();
        for index in 0..passes {
            if let (Self::Random(seed), 0) = (self, index % 2) {
                pass.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(
                    seed.wrapping_add((index as u64) << 32),
                ));
            }
            steps.extend(&pass);
            pass.reverse();
        }
        steps
    }

    /// The sweeps through the volume that the first pass takes, with [blocks](crate::Solver::block) of at most so many
    /// `views`.
    pub fn sweeps_in_a_pass(self, geometry: &Geometry, views: usize) -> usize {
        block_ends(geometry, &self.schedule(geometry, 1), views, |_| false).len()
    }

    /// The most views that one sweep really takes, with blocks of at most so many `views`. Views that are close to each
    /// other share no block, and a source that nearly touches the grid allows none.
    #[doc(hidden)]
    pub fn largest_block(
        self,
        geometry: &Geometry,
        grid: &Grid,
        support: &Support,
        views: usize,
    ) -> usize {
        largest_block(geometry, grid, support, &self.schedule(geometry, 1), views)
    }
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// Opposite rays see the same, so directions count up to their sign.
fn multilevel(directions: &[[f64; 3]]) -> Vec<usize> {
    let first = directions[0];
    let across = |d: &[f64; 3]| std::array::from_fn(|i| d[i] - dot(*d, first) * first[i]);
    let side: [f64; 3] = directions
        .iter()
        .map(across)
        .max_by(|a, b| dot(*a, *a).total_cmp(&dot(*b, *b)))
        .unwrap_or_default();
    let side = side.map(|x| x / dot(side, side).sqrt().max(1e-12));
    let in_one_plane = directions
        .iter()
        .all(|&d| dot(d, first).hypot(dot(d, side)) > 0.99);
    let place = |d: &[f64; 3]| -> Vec<f64> {
        if in_one_plane {
            vec![(dot(*d, side).atan2(dot(*d, first)) + 1e-6).rem_euclid(PI)]
        } else {
            [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
                .map(|(i, j)| d[i] * d[j] * if i == j { 1.0 } else { 2f64.sqrt() })
                .into()
        }
    };
    // Rounding makes equal directions tie, whatever the unit of length.
    let places: Vec<Vec<i64>> = directions
        .iter()
        .map(|d| place(d).iter().map(|x| (x * 1e5).round() as i64).collect())
        .collect();
    interleave_halves(&mut (0..directions.len()).collect::<Vec<_>>(), &places)
}

/// Halves the views along their widest coordinate, orders each half, and takes from the two in turn.
fn interleave_halves(views: &mut [usize], places: &[Vec<i64>]) -> Vec<usize> {
    if views.len() <= 1 {
        return views.to_vec();
    }
    let along = |axis: usize| views.iter().map(move |&view| places[view][axis]);
    let width = |axis: &usize| along(*axis).max().unwrap_or(0) - along(*axis).min().unwrap_or(0);
    let axis = (0..places[0].len()).max_by_key(width).unwrap_or(0);
    // Ties are scrambled, so that no half of a full turn comes all first.
    views.sort_by_key(|&view| (places[view][axis], (view as u32).wrapping_mul(0x9e37_79b9)));
    let (low, high) = views.split_at_mut(views.len().div_ceil(2));
    let (low, high) = (
        interleave_halves(low, places),
        interleave_halves(high, places),
    );
    low.iter()
        .enumerate()
        .flat_map(|(i, view)| [Some(view), high.get(i)])
        .flatten()
        .copied()
        .collect()
}
