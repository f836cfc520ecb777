//! What a checkpoint belongs to. It goes by content, so files may move between two runs. Checkpoints of every
//! version hold this hash, so it must never change for a run that an earlier release could make.

use gensart_geom::Support;
use xxhash_rust::xxh3::Xxh3;

use crate::error::Error;
use crate::problem::Problem;
use crate::settings;

impl Problem {
    /// The hash of all that the result depends on, but for the frames.
    pub fn identity(&self) -> Result<u64, Error> {
        let (mut hasher, domain) = (Xxh3::new(), self.domain());
        let is_mask = |path| matches!(&self.record.support, Some(settings::Support::File(mask)) if mask == path);
        let again = self.method.volumes().find(|volume| is_mask(&volume.path));
        for volume in self.method.volumes().chain(again) {
            volume.for_each_group(0..volume.stack.shape()[0], |_, values| {
                hasher.update(bytemuck::cast_slice(values.as_slice().unwrap_or_default()));
                Ok(())
            })?;
        }
        hasher.update(self.record.fingerprint().as_bytes());

        let mut numbers: Vec<f64> = domain
            .geometry
            .views()
            .iter()
            .flat_map(|view| view.vectors())
            .collect();
        if let Some(hardening) = self.method.hardening() {
            for &(energy, weight) in hardening.spectrum.lines() {
                numbers.extend([energy, weight]);
                numbers.extend(
                    hardening
                        .materials
                        .iter()
                        .map(|material| material.attenuation(energy)),
                );
            }
        }
        numbers.extend(&self.lifts);
        if let Some(lens) = self.scanner.window.lens {
            let [_, rows, columns] = self.scanner.window.shape.map(|count| count as f64);
            numbers.extend(
                [0.0, 0.3, 0.6, 1.0]
                    .into_iter()
                    .flat_map(|share| lens.measured([share * rows, share * columns])),
            );
        }
        // Libraries of mathematics differ in their last digits, so round, at places where no round number lies.
        let scale = 1e4 / domain.grid.voxel_size().min(1.0);
        for number in numbers {
            let rounded = (number * scale + std::f64::consts::FRAC_1_PI).floor() as i64;
            hasher.update(&rounded.to_le_bytes());
        }
        if let Support::Mask(mask) = &domain.output_support {
            hasher.update(bytemuck::cast_slice(mask.as_slice().unwrap_or_default()));
        }
        Ok(hasher.digest())
    }
}
