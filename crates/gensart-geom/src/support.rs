use std::sync::Arc;

use ndarray::Array3;

use crate::{Error, Grid};

/// The voxels that may differ from zero.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub enum Support {
    /// The cylinder about z inscribed in the grid (elliptic where x and y differ).
    #[default]
    Cylinder,
    /// The whole grid.
    Box,
    /// The ellipsoid inscribed in the grid.
    Ball,
    /// Any set of voxels, `[z, y, x]`. A mask of one slice serves every slice.
    Mask(Arc<Array3<bool>>),
}

impl Support {
    /// Checks that a mask fits the grid and is not empty.
    #[doc(hidden)]
    pub fn check(&self, grid: &Grid) -> Result<(), Error> {
        let Self::Mask(mask) = self else {
            return Ok(());
        };
        let shape = grid.shape();
        if mask.shape() != shape && mask.shape() != [1, shape[1], shape[2]] {
            return Err(Error::Mismatch(format!(
                "the support mask has shape {:?}, but the grid is {shape:?} in [z, y, x]; make them equal",
                mask.shape()
            )));
        }
        if !mask.iter().any(|&inside| inside) {
            return Err(Error::Mismatch(
                "the support mask is empty; mark the voxels to reconstruct".into(),
            ));
        }
        Ok(())
    }

    /// Whether the voxel `[x, y, z]` belongs to the support.
    #[inline(always)]
    pub fn contains(&self, grid: &Grid, index: [usize; 3]) -> bool {
        let size = grid.size();
        let square = |i: usize| ((2 * index[i] + 1) as f64 / size[i] as f64 - 1.0).powi(2);
        match self {
            Self::Box => true,
            Self::Cylinder => square(0) + square(1) <= 1.0,
            Self::Ball => square(0) + square(1) + square(2) <= 1.0,
            Self::Mask(mask) => {
                let z = if mask.shape()[0] == 1 { 0 } else { index[2] };
                mask.get([z, index[1], index[0]]).copied().unwrap_or(false)
            }
        }
    }

    /// Whether all slices are alike.
    #[doc(hidden)]
    pub fn is_prism(&self) -> bool {
        match self {
            Self::Box | Self::Cylinder => true,
            Self::Ball => false,
            Self::Mask(mask) => mask.shape()[0] == 1,
        }
    }

    /// A function that bounds `c[0]·x + c[1]·y + c[2]·z + c[3]` from above, over the indices of the
    /// support's voxels. The bound is tight, except along z for a mask.
    #[doc(hidden)]
    pub fn upper_bound(&self, grid: &Grid) -> impl Fn([f64; 4]) -> f64 + use<> {
        let size = grid.size();
        let half = size.map(|n| (n - 1) as f64 / 2.0);
        // The ends of each row of a mask's outline, and the ends of its range in z.
        let mut outline = Vec::new();
        let mut heights = [0.0, 2.0 * half[2]];
        if let Self::Mask(mask) = self {
            let mut ends = vec![(usize::MAX, 0); size[1]];
            let mut slices = (usize::MAX, 0);
            for ((z, y, x), _) in mask.indexed_iter().filter(|(_, inside)| **inside) {
                if let Some(end) = ends.get_mut(y) {
                    *end = (end.0.min(x), end.1.max(x));
                }
                slices = (slices.0.min(z), z);
            }
            for (y, (first, last)) in ends
                .into_iter()
                .enumerate()
                .filter(|(_, end)| end.0 <= end.1)
            {
                outline.extend([[first as f64, y as f64], [last as f64, y as f64]]);
            }
            if !self.is_prism() {
                heights = [slices.0 as f64, slices.1 as f64];
            }
        }
        let shape = self.clone();
        move |c| {
            let middle = c[3] + (0..3).map(|i| c[i] * half[i]).sum::<f64>();
            let corner = |i: usize| c[i].abs() * half[i];
            let radius = |i: usize| c[i] * size[i] as f64 / 2.0;
            let boxed = corner(0) + corner(1) + corner(2);
            match shape {
                Self::Box => middle + boxed,
                Self::Cylinder => middle + boxed.min(radius(0).hypot(radius(1)) + corner(2)),
                Self::Ball => middle + boxed.min(radius(0).hypot(radius(1)).hypot(radius(2))),
                Self::Mask(_) => {
                    let plane = outline
                        .iter()
                        .map(|p| c[0] * p[0] + c[1] * p[1])
                        .fold(f64::MIN, f64::max);
                    c[3] + plane + (c[2] * heights[0]).max(c[2] * heights[1])
                }
            }
        }
    }
}
