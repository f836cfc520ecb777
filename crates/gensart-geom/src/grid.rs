use crate::error::{Error, positive, side};

/// A grid of cubic voxels, centred on the origin.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    size: [usize; 3],
    voxel_size: f64,
    /// A voxel's height over its width. It is 1 except on a coarsened grid.
    aspect: f64,
}

impl Grid {
    /// A grid of `[x, y, z]` voxels, each `voxel_size` wide.
    pub fn new(size: [usize; 3], voxel_size: f64) -> Result<Self, Error> {
        for count in size {
            side("each side of the grid", count)?;
        }
        Ok(Self {
            size,
            voxel_size: positive("the voxel size", voxel_size)?,
            aspect: 1.0,
        })
    }

    /// A grid that covers this one, with voxels `factor` times as wide, and as high as these. Only projectors know that
    /// they are no cubes.
    #[doc(hidden)]
    pub fn coarsened(&self, factor: usize) -> Self {
        let ([nx, ny, nz], factor) = (self.size, factor.max(1));
        Self {
            size: [nx.div_ceil(factor), ny.div_ceil(factor), nz],
            voxel_size: self.voxel_size * factor as f64,
            aspect: self.aspect / factor as f64,
        }
    }

    /// A voxel's height over its width.
    #[doc(hidden)]
    pub fn aspect(&self) -> f64 {
        self.aspect
    }

    /// The number of voxels along `[x, y, z]`.
    pub fn size(&self) -> [usize; 3] {
        self.size
    }

    /// The shape of a volume on this grid, `[z, y, x]`.
    pub fn shape(&self) -> [usize; 3] {
        [self.size[2], self.size[1], self.size[0]]
    }

    /// The width of a voxel.
    pub fn voxel_size(&self) -> f64 {
        self.voxel_size
    }

    /// The number of voxels.
    pub fn voxels(&self) -> u64 {
        self.size.iter().map(|&n| n as u64).product()
    }

    /// The position of the voxel with the (possibly fractional) index `[x, y, z]`.
    pub fn position(&self, index: [f64; 3]) -> [f64; 3] {
        let sides = [1.0, 1.0, self.aspect].map(|factor| factor * self.voxel_size);
        std::array::from_fn(|i| (index[i] - (self.size[i] - 1) as f64 / 2.0) * sides[i])
    }
}
