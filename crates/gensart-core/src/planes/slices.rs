//! A band's planes in real space: for the bounds and the support, for the misfit, and for its slices.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use gensart_proj::lanes::{Block, LANES, lane_numbers, store_part, transpose};
use ndarray::{ArrayView3, ArrayViewMut2, ArrayViewMut3, Axis, s};

use super::band::Band;

use super::lines::{blend, from_planes, interpolate, range, to_planes};
use super::scan::TiltedScan;
use super::store::Store;
use crate::error::Error;
use crate::fourier::LaneFft;
use crate::progress::Misfit;

impl TiltedScan {
    /// The support's voxels in each row of a slice.
    pub(super) fn outline(&self) -> Vec<Range<usize>> {
        let [nx, ny, _] = self.grid.size();
        let left: Vec<usize> = (0..nx.div_ceil(2)).collect();
        let first =
            |y: usize| left.partition_point(|&x| !self.support.contains(&self.grid, [x, y, 0]));
        (0..ny)
            .map(first)
            .map(|first| first..first.max(nx - first))
            .collect()
    }
}

pub(super) struct Slices<'a> {
    pub scan: &'a TiltedScan,
    pub band: &'a Band,
    pub fft: &'a LaneFft,
    pub outline: &'a [Range<usize>],
}

/// Writes sixteen slices of as many voxels, or fewer, into `out`, which is `[z, x]`.
#[inline(always)]
fn put<S: Simd>(tile: [f32x16<S>; LANES], mut out: ArrayViewMut2<'_, f32>) {
    let (tile, axis) = if out.stride_of(Axis(0)) == 1 {
        (transpose(tile), Axis(1))
    } else {
        (tile, Axis(0))
    };
    for (mut line, values) in out.axis_iter_mut(axis).zip(tile) {
        match line.as_slice_mut() {
            Some(line) => store_part(values, line),
            None => line
                .iter_mut()
                .zip(values.as_slice())
                .for_each(|(out, value)| *out = *value),
        }
    }
}

impl Slices<'_> {
    fn samples(&self) -> Result<Vec<Block>, Error> {
        Ok(vec![Block::ZERO; self.band.length])
    }

    /// The groups of sixteen voxels that meet the support in the row `y`.
    fn groups(&self, y: usize) -> Range<usize> {
        self.outline[y].start / LANES..self.outline[y].end.div_ceil(LANES)
    }

    /// The samples by which those voxels lie beyond the axis's.
    #[inline(always)]
    fn lifts<S: Simd>(&self, simd: S, y: usize, group: usize) -> f32x16<S> {
        let from_axis = |axis: usize, i: f64| {
            i - (self.scan.grid.size()[axis] - 1) as f64 / 2.0 - self.scan.axis[axis]
        };
        let lift = |lane: f64| {
            self.band.lift(
                from_axis(0, (group * LANES) as f64 + lane).powi(2)
                    + from_axis(1, y as f64).powi(2),
            )
        };
        // Over so few voxels it is a parabola.
        let ([first, middle, last], x) =
            ([0.0, 8.0, 16.0].map(lift), lane_numbers(simd) / 8.0 - 1.0);
        x.mul_add((first + last) / 2.0 - middle, (last - first) / 2.0)
            .mul_add(x, middle)
    }

    /// Fills the planes from the voxels of the whole `volume`.
    pub fn read(&self, volume: ArrayView3<'_, f32>, store: &mut Store) -> Result<(), Error> {
        let ((count, ny, nx), area) = (volume.dim(), store.layout.voxels);
        let (heights, buffers) = (
            Vec::from_iter((0..self.band.measured).map(|i| self.band.slice_of(i))),
            || Ok((self.samples()?, vec![Block::ZERO; count])),
        );
        store.for_each_row((self.band, area), 0..ny, buffers, |(samples, slices), y, rows| {
            dispatch!(Level::new(), simd => for group in 0..area.groups {
                slices.fill(Block::ZERO);
                for (lane, line) in volume.slice(s![.., y, group * LANES..nx.min((group + 1) * LANES)]).columns().into_iter().enumerate() {
                    slices.iter_mut().zip(line).for_each(|(block, value)| block.0[lane] = *value);
                }
                let mut shrinking = self.lifts(simd, y, group);
                shrinking.as_mut_slice().iter_mut().for_each(|lift| *lift = gensart_prox::exp(-*lift * self.band.step as f32));
                let ([least, most], zero) = (range(shrinking), f32x16::splat(simd, 0.0));
                for (sample, &[a, b]) in samples.iter_mut().zip(&heights) {
                    let places = shrinking.mul_add(b, a);
                    let value = interpolate(slices, places, [a + (b * least).min(b * most), a + (b * least).max(b * most)]);
                    let inside = places.simd_ge(-0.5) & places.simd_le(count as f32 - 0.5);
                    sample.store(if self.band.is_closed { inside.select(value, zero) } else { value });
                }
                blend(simd, samples, self.band.measured);
                to_planes(simd, self.fft, samples, rows, group);
            });
            Ok(())
        })
    }

    /// Applies the `bounds`, and the ends of a closed band.
    pub fn confine(&self, store: &mut Store, [min, max]: [f32; 2]) -> Result<(), Error> {
        let [low, high] = if self.band.is_closed {
            self.band.ends()
        } else {
            [f32::MIN, f32::MAX]
        };
        store.for_each_row((self.band, store.layout.voxels), 0..self.outline.len(), || self.samples(), |samples, y, rows| {
            dispatch!(Level::new(), simd => for group in self.groups(y) {
                from_planes(simd, self.fft, rows, group, samples);
                let (lifts, x, zero) = (self.lifts(simd, y, group), lane_numbers(simd) + (group * LANES) as f32, f32x16::splat(simd, 0.0));
                let inside = x.simd_ge(self.outline[y].start as f32) & x.simd_lt(self.outline[y].end as f32);
                for (i, sample) in samples[..self.band.measured].iter_mut().enumerate() {
                    let place = -lifts + i as f32;
                    let value = sample.load(simd);
 let kept = (inside & place.simd_ge(low) & place.simd_le(high)).select(value.max(min).min(max), zero);
 sample.store(kept);
                }
                to_planes(simd, self.fft, samples, rows, group);
            });
            Ok(())
        })
    }

    /// Writes the band's `slices` within the support, and perhaps a little beyond it.
    pub fn write(
        &self,
        store: &mut Store,
        mut slices: ArrayViewMut3<'_, f32>,
    ) -> Result<(), Error> {
        let places: Vec<f32> = (0..self.band.slices.len())
            .map(|slice| self.band.place_on_axis(slice as f64))
            .collect();
        store.for_each_row((self.band, store.layout.voxels), slices.axis_iter_mut(Axis(1)).enumerate(), || self.samples(), |samples, (y, mut out), rows| {
            dispatch!(Level::new(), simd => for group in self.groups(y) {
                from_planes(simd, self.fft, rows, group, samples);
                let (lifts, x) = (self.lifts(simd, y, group), group * LANES..out.ncols().min((group + 1) * LANES));
                let ([least, most], mut tile) = (range(lifts), [lifts; LANES]);
                for (i, places) in places.chunks(LANES).enumerate() {
                    for (values, &place) in tile.iter_mut().zip(places) {
                        *values = interpolate(samples, lifts + place, [least + place, most + place]);
                    }
                    put(tile, out.slice_mut(s![i * LANES..i * LANES + places.len(), x.clone()]));
                }
            });
            Ok(())
        })
    }

    /// Of the checked steps, on the rays that meet the axis within the band's slices. Those in the blend fit nothing.
    pub fn misfit(&self, store: &mut Store) -> Result<Misfit, Error> {
        let ([low, high], area) = (self.band.ends(), store.layout.checks);
        let own = if self.band.is_closed {
            0..self.band.length
        } else {
            low.ceil() as usize..self.band.measured.min(high as usize + 1)
        };
        let mut sums = vec![0.0; area.rows];
        store.for_each_row((self.band, area), sums.iter_mut(), || self.samples(), |samples, sum, rows| {
            dispatch!(Level::new(), simd => for group in 0..area.groups {
                from_planes(simd, self.fft, rows, group, samples);
                for i in own.clone() {
                    *sum += f64::from((samples[i].load(simd) * samples[i].load(simd)).reduce_sum());
                }
            });
            Ok(())
        })?;
        let share = if self.band.is_closed {
            1.0
        } else {
            self.band.slices.len() as f64 / own.len().max(1) as f64
        };
        let [residual, signal] =
            [0, 1].map(|part| share * sums.iter().skip(part).step_by(2).sum::<f64>());
        Ok(Misfit { residual, signal })
    }
}
