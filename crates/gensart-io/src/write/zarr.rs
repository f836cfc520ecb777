//! OME-Zarr 0.4, on Zarr 2. Chunks are not compressed, so each slice is simply appended to those that it lies in.

use std::fs::File;
use std::io::{Result, Write};
use std::path::{Path, PathBuf};

use ndarray::{Array2, s};
use serde_json::{Value, json};

use super::levels::{Levels, encode, type_name, width};
use crate::raw::{bytes_at, file_length};

/// 4 MB of `f32`: few enough files for a cluster's disks, and small enough for a viewer.
const CHUNK: [usize; 3] = [64, 128, 128];
/// The volume is halved until no side is longer than this.
const SMALLEST: usize = 32;

/// The volume at one resolution.
struct Scale {
    folder: PathBuf,
    shape: [usize; 3],
    chunk: [usize; 3],
    /// Whether a time axis comes first.
    has_steps: bool,
    /// The slices written so far, in all steps.
    done: usize,
    /// An even slice, halved, that waits for the odd one.
    waiting: Option<Array2<f32>>,
}

pub(super) struct Pyramid {
    scales: Vec<Scale>,
    levels: Option<Levels>,
}

fn write_json(path: PathBuf, value: &Value) -> Result<()> {
    let mut file = File::create(path)?;
    writeln!(file, "{value:#}")?;
    file.sync_data()
}

fn read_json(path: PathBuf) -> Option<Value> {
    // Reading a pipe would never end.
    let bytes = path.is_file().then(|| bytes_at(&path, 0, 1 << 20))?;
    serde_json::from_slice(&bytes.ok()?).ok()
}

/// A chunk holds one time step.
fn chunk(shape: &[usize]) -> Vec<usize> {
    let most = [1].into_iter().chain(CHUNK).skip(4 - shape.len());
    most.zip(shape)
        .map(|(most, &side)| side.min(most))
        .collect()
}

/// The metadata of one resolution.
fn array(shape: &[usize], dtype: &str) -> Value {
    json!({
        "zarr_format": 2, "shape": shape, "chunks": chunk(shape), "dtype": dtype, "order": "C",
        "compressor": null, "filters": null, "fill_value": 0, "dimension_separator": "/",
    })
}

/// A folder with the metadata that [`Pyramid`] writes, and no others.
pub(super) struct Written {
    folder: PathBuf,
    /// For each resolution, the number of chunks along each axis, and the bytes of one.
    scales: Vec<(Vec<usize>, u64)>,
}

impl Written {
    pub fn read(folder: &Path) -> Option<Self> {
        let attributes = read_json(folder.join(".zattrs"))?;
        let [image] = &attributes["multiscales"].as_array()?[..] else {
            return None;
        };
        let datasets = &image["datasets"];
        let is_known =
            |key: &String| ["multiscales", "add_offset", "scale_factor"].contains(&&**key);
        if *image != multiscale(image["axes"].clone(), datasets.clone())
            || !attributes.as_object()?.keys().all(is_known)
        {
            return None;
        }
        let scale = |level: usize| {
            let found = read_json(folder.join(format!("{level}/.zarray")))?;
            let shape = serde_json::from_value(found["shape"].clone())
                .ok()
                .filter(|shape: &Vec<usize>| (3..=4).contains(&shape.len()))?;
            let (dtype, chunk) = (found["dtype"].as_str()?, chunk(&shape));
            let width: u8 = dtype.get(2..)?.parse().ok()?;
            (found == array(&shape, dtype) && !shape.contains(&0)).then(|| {
                let counts = shape
                    .iter()
                    .zip(&chunk)
                    .map(|(side, chunk)| side.div_ceil(*chunk))
                    .collect();
                (
                    counts,
                    u64::from(width) * chunk.iter().product::<usize>() as u64,
                )
            })
        };
        Some(Self {
            folder: folder.into(),
            scales: (0..datasets.as_array()?.len())
                .map(scale)
                .collect::<Option<_>>()?,
        })
    }

    /// Whether the file or the folder at this `path` from the top is part of the volume.
    pub fn has(&self, path: &str, is_folder: bool) -> bool {
        let number = |part: &str| part.parse().ok().filter(|n: &usize| n.to_string() == part);
        let parts: Vec<&str> = path.split('/').collect();
        let Some((counts, bytes)) = number(parts[0]).and_then(|level| self.scales.get(level))
        else {
            return !is_folder && [".zattrs", ".zgroup"].contains(&path);
        };
        let is_within = (parts[1..].iter().zip(counts))
            .all(|(part, &count)| number(part).is_some_and(|index| index < count));
        match parts[1..] {
            [".zarray"] => !is_folder,
            _ if parts.len() <= counts.len() => is_folder && is_within,
            _ if parts.len() == counts.len() + 1 && is_within && !is_folder => {
                file_length(&self.folder.join(path)).is_ok_and(|length| length == *bytes)
            }
            _ => false,
        }
    }
}

fn multiscale(axes: Value, datasets: Value) -> Value {
    json!({"version": "0.4", "name": "volume", "type": "mean", "axes": axes, "datasets": datasets})
}

/// The means of 2 × 2 pixels, or of those that are there.
fn halved(slice: &Array2<f32>) -> Array2<f32> {
    let (rows, columns) = slice.dim();
    Array2::from_shape_fn([rows.div_ceil(2), columns.div_ceil(2)], |(y, x)| {
        let [below, right] = [(2 * y + 1).min(rows - 1), (2 * x + 1).min(columns - 1)];
        let pair = |row: usize| slice[[row, 2 * x]] + slice[[row, right]];
        0.25 * (pair(2 * y) + pair(below))
    })
}

impl Scale {
    fn append(&mut self, slice: &Array2<f32>, levels: Option<Levels>) -> Result<()> {
        let ([count, rows, columns], [depth, height, length]) = (self.shape, self.chunk);
        let (step, z, mut bytes) = (self.done / count, self.done % count, Vec::new());
        let layer = if self.has_steps {
            format!("{step}/{}", z / depth)
        } else {
            (z / depth).to_string()
        };
        self.done += 1;
        for (i, top) in (0..rows).step_by(height).enumerate() {
            let folder = self.folder.join(format!("{layer}/{i}"));
            std::fs::create_dir_all(&folder)?;
            for (j, left) in (0..columns).step_by(length).enumerate() {
                // Chunks at the edges have the full size too.
                let mut tile = Array2::zeros([height, length]);
                let part = slice.slice(s![
                    top..rows.min(top + height),
                    left..columns.min(left + length)
                ]);
                tile.slice_mut(s![..part.nrows(), ..part.ncols()])
                    .assign(&part);
                bytes.clear();
                encode(levels, tile.as_slice().unwrap_or_default(), &mut bytes);
                let mut file = File::options()
                    .append(true)
                    .create(true)
                    .open(folder.join(j.to_string()))?;
                file.write_all(&bytes)?;
                if z + 1 == count || (z + 1).is_multiple_of(depth) {
                    file.set_len((depth * height * length * width(levels)) as u64)?;
                    file.sync_data()?;
                }
            }
        }
        Ok(())
    }
}

impl Pyramid {
    /// Writes the metadata into the empty `folder`.
    pub fn create(
        folder: &Path,
        (mut shape, steps): ([usize; 3], Option<usize>),
        voxel_size: Option<f64>,
        levels: Option<Levels>,
    ) -> Result<Self> {
        let (mut scales, mut datasets, voxel) = (Vec::new(), Vec::new(), voxel_size.unwrap_or(1.0));
        let mut factors = [1.0; 3];
        shape[0] /= steps.unwrap_or(1);
        // With its value for the time axis, if there is one.
        let timed = |time: f64, space: [f64; 3]| {
            Vec::from_iter(steps.map(|_| time).into_iter().chain(space))
        };
        loop {
            let name = scales.len().to_string();
            let scale = Scale {
                folder: folder.join(&name),
                shape,
                chunk: [0, 1, 2].map(|axis| chunk(&shape)[axis]),
                has_steps: steps.is_some(),
                done: 0,
                waiting: None,
            };
            std::fs::create_dir(&scale.folder)?;
            write_json(
                scale.folder.join(".zarray"),
                &array(
                    &Vec::from_iter(steps.into_iter().chain(shape)),
                    type_name(levels),
                ),
            )?;
            let (sizes, shifts) = (
                factors.map(|n| n * voxel),
                factors.map(|n| (n - 1.0) / 2.0 * voxel),
            );
            datasets.push(json!({
                "path": name,
                "coordinateTransformations": [
                    {"type": "scale", "scale": timed(1.0, sizes)},
                    {"type": "translation", "translation": timed(0.0, shifts)},
                ],
            }));
            scales.push(scale);
            if shape.iter().all(|&side| side <= SMALLEST) {
                break;
            }
            factors = [0, 1, 2].map(|axis| factors[axis] * shape[axis].min(2) as f64);
            shape = shape.map(|side| side.div_ceil(2));
        }
        let axes = ["z", "y", "x"].map(|name| match voxel_size {
            Some(_) => json!({"name": name, "type": "space", "unit": "millimeter"}),
            None => json!({"name": name, "type": "space"}),
        });
        let axes = Vec::from_iter(
            steps
                .map(|_| json!({"name": "t", "type": "time"}))
                .into_iter()
                .chain(axes),
        );
        let mut attributes = json!({"multiscales": [multiscale(json!(axes), datasets.into())]});
        if let Some(levels) = levels {
            attributes["add_offset"] = levels.offset().into();
            attributes["scale_factor"] = levels.slope().into();
        }
        write_json(folder.join(".zgroup"), &json!({"zarr_format": 2}))?;
        write_json(folder.join(".zattrs"), &attributes)?;
        Ok(Self { scales, levels })
    }

    /// Takes the next slice of the full volume.
    pub fn push(&mut self, mut slice: Array2<f32>) -> Result<()> {
        for scale in &mut self.scales {
            scale.append(&slice, self.levels)?;
            let half = halved(&slice);
            slice = match scale.waiting.take() {
                Some(even) => 0.5 * (even + half),
                None if scale.done.is_multiple_of(scale.shape[0]) => half,
                None => {
                    scale.waiting = Some(half);
                    break;
                }
            };
        }
        Ok(())
    }
}
