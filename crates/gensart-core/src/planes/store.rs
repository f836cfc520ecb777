//! The memory of a band's planes.

use std::ops::Range;

use gensart_proj::lanes::{Block, LANES};
use rayon::prelude::*;

use super::band::Band;
use super::scan::TiltedScan;
use crate::error::Error;
use crate::fourier::{Pages, TiltedPlane};

/// The misfit is measured on one step in so many. It is odd, so that the multilevel order gives all directions.
pub(super) const STEPS_PER_CHECK: usize = 17;

/// Some rows of complex numbers that each plane has. They come in groups of sixteen, which are two blocks.
#[derive(Debug, Clone, Copy)]
pub(super) struct Area {
    start: usize,
    pub rows: usize,
    pub groups: usize,
}

impl Area {
    fn new(start: usize, rows: usize, columns: usize) -> Self {
        Self {
            start,
            rows,
            groups: columns.div_ceil(LANES),
        }
    }

    pub fn blocks(&self) -> Range<usize> {
        self.start..self.start + 2 * self.rows * self.groups
    }

    /// The complex numbers from one row to the next.
    pub fn stride(&self) -> usize {
        LANES * self.groups
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    /// For each checked step, its residuals and its data.
    pub checks: Area,
    /// First the views, and then the fans.
    pub data: Area,
    pub voxels: Area,
}

impl Layout {
    /// The voxels take the place of the data, unless those are needed after a trip: unless the planes are `coupled`.
    pub fn new(scan: &TiltedScan, [fans, columns]: [usize; 2], coupled: bool) -> Self {
        let checks = Area::new(0, 2 * fans.div_ceil(STEPS_PER_CHECK), columns);
        let (data, [nx, ny, _]) = (
            Area::new(checks.blocks().end, fans.max(scan.shape[0]), columns),
            scan.grid.size(),
        );
        Self {
            checks,
            data,
            voxels: Area::new(
                if coupled {
                    data.blocks().end
                } else {
                    data.start
                },
                ny,
                nx,
            ),
        }
    }

    /// The blocks of a plane. An odd number keeps the planes out of each other's sets of the cache.
    fn size(&self) -> usize {
        self.data.blocks().end.max(self.voxels.blocks().end) | 1
    }

    fn bytes(&self, bands: &[Band]) -> u64 {
        (size_of::<Block>() * self.size()) as u64
            * bands.iter().map(Band::planes).max().unwrap_or(0) as u64
    }
}

pub(super) struct Store {
    pub layout: Layout,
    pages: Pages,
}

impl Store {
    /// With room for any one of the `bands`.
    pub fn new(layout: Layout, bands: &[Band]) -> Result<Self, Error> {
        Ok(Self {
            layout,
            pages: Pages::zeros(layout.bytes(bands))?,
        })
    }

    pub fn planes(&mut self, band: &Band) -> impl Iterator<Item = &mut [Block]> + Send {
        self.pages
            .blocks_mut()
            .chunks_exact_mut(self.layout.size())
            .take(band.planes())
    }

    /// Calls `work` for each of the `items`, with its row of the `area` in all of the band's planes. Each thread has a
    /// state, from `start`.
    pub fn for_each_row<T: Send, S>(
        &mut self,
        (band, area): (&Band, Area),
        items: impl Iterator<Item = T> + Send,
        start: impl Fn() -> Result<S, Error> + Sync,
        work: impl Fn(&mut S, T, &mut [&mut [Block]]) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let mut planes: Vec<_> = self
            .planes(band)
            .map(|plane| plane[area.blocks()].chunks_exact_mut(2 * area.groups))
            .collect();
        let rows = std::iter::from_fn(move || {
            planes
                .iter_mut()
                .map(Iterator::next)
                .collect::<Option<Vec<_>>>()
        });
        let queue = Queue::new(items.zip(rows));
        (0..rayon::current_num_threads())
            .into_par_iter()
            .try_for_each(|_| {
                let mut state = start()?;
                queue.try_for_each(|(item, mut rows)| work(&mut state, item, &mut rows))
            })
    }
}

/// Work that threads take piece by piece. Unlike with `par_bridge`, a piece may start parallel work of its own.
pub(super) struct Queue<I>(std::sync::Mutex<I>);

impl<I: Iterator> Queue<I> {
    pub fn new(items: I) -> Self {
        Self(items.into())
    }

    pub fn try_for_each(
        &self,
        work: impl FnMut(I::Item) -> Result<(), Error>,
    ) -> Result<(), Error> {
        std::iter::from_fn(|| self.0.lock().ok()?.next()).try_for_each(work)
    }
}

impl TiltedScan {
    /// The bytes that a run on so many `threads` holds, besides its volume and its projector. Its grid `holds_all` that the
    /// rays cross or not, and it is `bounded` or not.
    pub fn bytes(&self, threads: usize, holds_all: bool, bounded: bool) -> u64 {
        let ([nx, ny, nz], [views, rows, columns], bands) =
            (self.grid.size(), self.shape, self.bands(holds_all));
        // A short scan has more fans than views, by the angle of a fan.
        let fans = views
            + (views as f64 * self.rays.opening[0] * columns as f64 / std::f64::consts::PI)
                as usize
            + 2;
        let layout = Layout::new(self, [fans, columns + 1], bounded || bands[0].is_closed);
        let longest = bands.iter().map(|band| band.length).max().unwrap_or(0);
        let buffers = size_of::<Block>() * (layout.data.blocks().len() + rows + nz + 2 * longest)
            + 8 * rows * columns;
        layout.bytes(&bands)
            + (16 * fans * columns) as u64
            + threads as u64 * (buffers as u64 + TiltedPlane::bytes([nx, ny], columns))
    }
}
