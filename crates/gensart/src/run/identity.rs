//! What a checkpoint belongs to. It goes by content, so files may move between two runs.

use gensart_geom::Support;
use xxhash_rust::xxh3::Xxh3;

use crate::plan::physics::Physics;
use crate::{Error, Plan, Settings};

impl Plan {
    /// The hashes of the data, and of all else that the result depends on.
    pub(super) fn identity(&self) -> Result<[u64; 2], Error> {
        let mut hasher = Xxh3::new();
        let mut settings = Settings {
            scan: None,
            threads: None,
            memory: None,
            checkpoint: None,
            checkpoint_every: None,
            force: None,
            quiet: None,
            ..self.settings.clone()
        };
        for path in settings.paths_mut() {
            if let Some(stack) = self.volumes.get(path) {
                let [count, ny, nx] = stack.shape();
                for part in super::groups(count, ny * nx) {
                    hasher.update(bytemuck::cast_slice(
                        stack
                            .array(&[part, 0..ny, 0..nx])?
                            .as_slice()
                            .unwrap_or_default(),
                    ));
                }
            }
            *path = "file".into();
        }
        let mut entries: Vec<String> = settings
            .to_table()
            .iter()
            .map(|(name, value)| format!("{name} {value}"))
            .collect();
        entries.sort();
        hasher.update(entries.join("\n").as_bytes());

        let mut numbers: Vec<f64> = self
            .geometry
            .views()
            .iter()
            .flat_map(|view| view.vectors())
            .collect();
        if let Physics::Polychromatic(_, spectrum, materials) = &self.physics {
            for &(energy, weight) in spectrum.lines() {
                numbers.extend(
                    [energy, weight].into_iter().chain(
                        materials
                            .iter()
                            .map(|material| material.attenuation(energy)),
                    ),
                );
            }
        }
        // Libraries of mathematics differ in their last digits, so round, at places where no round number lies.
        let scale = 1e4 / self.grid.voxel_size().min(1.0);
        numbers.iter().for_each(|number| {
            hasher.update(
                &((number * scale + std::f64::consts::FRAC_1_PI).floor() as i64).to_le_bytes(),
            )
        });
        if let Support::Mask(mask) = &self.support {
            hasher.update(bytemuck::cast_slice(mask.as_slice().unwrap_or_default()));
        }
        Ok([self.data_hash, hasher.digest()])
    }
}
