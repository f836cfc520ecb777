//! `ũ = P Pᵀ 1` for a parallel beam about z, without a sweep.
//!
//! Along the axis that is most nearly parallel to the detector, footprints tile it exactly. So a run of the
//! support casts one flat box, and `ũ` is a running sum over the runs' ends.

use crate::detector::Detector;
use crate::layout::Layout;

/// The runs of one slice along x and along y, each as its first voxel `[x, y]` and its length.
type Runs = [Vec<([u32; 2], u32)>; 2];

#[derive(Debug)]
pub(crate) struct SupportRuns(Vec<Runs>);

impl SupportRuns {
    /// The bytes for a convex support, which has one run in each line. A growing list may reserve twice its length.
    pub fn bytes([nx, ny, nz]: [usize; 3], prism: bool) -> u64 {
        let slice = size_of::<Runs>() + 2 * (nx + ny) * size_of::<([u32; 2], u32)>();
        slice as u64 * if prism { 1 } else { nz as u64 }
    }

    /// A `prism` needs the runs of its first slice only.
    pub fn new(layout: &Layout, prism: bool) -> Self {
        let [nx, ny, nz] = layout.size;
        let slice = |z| {
            let mut runs = Runs::default();
            // The run that is growing in each column.
            let mut growing = vec![None; nx];
            for y in 0..ny {
                let mut along_x = None;
                for (x, along_y) in growing.iter_mut().enumerate() {
                    let inside = layout.contains([x, y, z]);
                    for (runs, open) in runs.iter_mut().zip([&mut along_x, along_y]) {
                        if inside {
                            let run = *open.get_or_insert_with(|| {
                                runs.push(([x as u32, y as u32], 0));
                                runs.len() - 1
                            });
                            runs[run].1 += 1;
                        } else {
                            *open = None;
                        }
                    }
                }
            }
            runs
        };
        Self((0..if prism { 1 } else { nz }).map(slice).collect())
    }

    pub fn project(&self, detector: Detector<'_>, image: &mut [f32]) {
        let [across, ..] = detector.view.affine;
        let axis = usize::from(across[1].abs() > across[0].abs());
        let (step, columns) = (across[axis], detector.plan.columns);
        let offset = across[3] + f64::from(detector.view.origin[0]) - step / 2.0;
        let (mut differences, mut profile) = (vec![0.0; columns + 2], vec![0.0; columns]);
        detector.store_rows(image, |row, line| {
            if let Some(runs) = self.0.get(row) {
                differences.fill(0.0);
                for &([x, y], length) in &runs[axis] {
                    let start = across[0] * f64::from(x) + across[1] * f64::from(y) + offset;
                    for (end, size) in [(start, 1.0), (start + step * f64::from(length), -1.0)] {
                        let end = end.clamp(0.0, columns as f64);
                        let whole = end as u32;
                        let part = end - f64::from(whole);
                        differences[whole as usize] += size * (1.0 - part);
                        differences[whole as usize + 1] += size * part;
                    }
                }
                let mut level = 0.0;
                for (value, difference) in profile.iter_mut().zip(&differences) {
                    level += difference;
                    *value = if level.abs() > 1e-6 {
                        (level / step) as f32
                    } else {
                        0.0
                    };
                }
            }
            line.copy_from_slice(&profile);
        });
    }
}
