//! The frame of an HDF5 output: everything but the values of one contiguous dataset.

use std::path::Path;

use rust_hdf5::{FillTime, H5File, VarLenUnicode};

use crate::Error;
use crate::raw::{bytes_at, file_length};
use crate::write::levels::{Levels, width};

/// Creates the file, and returns the offset of the values. With `angles` it is a Data Exchange scan.
pub(crate) fn create(
    path: &Path,
    shape: &[usize],
    spacing: Option<f64>,
    levels: Option<Levels>,
    angles: Option<&[f64]>,
) -> Result<u64, Error> {
    // The library does not tell where it puts a dataset, so write a marker there and find it.
    let marker = *b"GSRT";
    let write = || {
        let file = H5File::options().no_locking().create(path)?;
        let group = if angles.is_some() {
            file.create_group("exchange")?
        } else {
            file.root_group()
        };
        macro_rules! marked {
            ($type:ty) => {{
                let dataset = group
                    .new_dataset::<$type>()
                    .shape(shape)
                    .fill_time(FillTime::Never)
                    .create(if angles.is_some() { "data" } else { "volume" })?;
                let values = marker
                    .as_chunks()
                    .0
                    .iter()
                    .copied()
                    .map(<$type>::from_le_bytes);
                for (i, value) in values.enumerate() {
                    let place =
                        Vec::from_iter((0..shape.len()).map(|axis| {
                            i / shape[axis + 1..].iter().product::<usize>() % shape[axis]
                        }));
                    dataset.write_slice(&place, &vec![1; shape.len()], &[value])?;
                }
                dataset
            }};
        }
        let dataset = match width(levels) {
            1 => marked!(u8),
            2 => marked!(u16),
            _ => marked!(f32),
        };
        let label = |dataset: &rust_hdf5::H5Dataset, name, text| {
            dataset
                .new_attr::<VarLenUnicode>()
                .shape(())
                .create(name)?
                .write_string(text)
        };
        label(
            &dataset,
            "axes",
            if angles.is_some() {
                "theta:y:x"
            } else if shape.len() == 4 {
                "t:z:y:x"
            } else {
                "z:y:x"
            },
        )?;
        if let Some(angles) = angles {
            let theta = group
                .new_dataset::<f64>()
                .shape([angles.len()])
                .create("theta")?;
            theta.write_raw(angles)?;
            label(&theta, "units", "degrees")?;
            if let Some(size) = spacing {
                let detector = file
                    .create_group("measurement")?
                    .create_group("instrument")?
                    .create_group("detector")?;
                let pixel = detector
                    .new_dataset::<f64>()
                    .shape([1])
                    .create("actual_pixel_size_x")?;
                pixel.write_raw(&[size])?;
                label(&pixel, "units", "mm")?;
            }
        } else if let Some(size) = spacing {
            dataset
                .new_attr::<f64>()
                .shape(())
                .create("voxel_size")?
                .write_numeric(&size)?;
            label(&dataset, "voxel_size_units", "mm")?;
            // The name that Fiji and ilastik look for.
            dataset
                .new_attr::<f64>()
                .shape([3])
                .create("element_size_um")?
                .write_array(&[size * 1e3; 3])?;
        }
        // The names of the CF conventions.
        for (name, value) in levels.iter().flat_map(|levels| {
            [
                ("add_offset", levels.offset()),
                ("scale_factor", levels.slope()),
            ]
        }) {
            dataset
                .new_attr::<f64>()
                .shape(())
                .create(name)?
                .write_numeric(&value)?;
        }
        drop(dataset);
        file.close_no_sync()
    };
    write().map_err(|error| Error::writing(path)(std::io::Error::other(error.to_string())))?;
    let offset = bytes_at(path, 0, 1 << 16)?
        .windows(4)
        .position(|bytes| bytes == marker)
        .map(|at| at as u64);
    let max_offset =
        file_length(path)?.checked_sub((width(levels) * shape.iter().product::<usize>()) as u64);
    offset
        .filter(|&offset| Some(offset) <= max_offset)
        .ok_or_else(|| {
            Error::content(
                path,
                "the HDF5 dataset was not laid out in one piece; write another format",
            )
        })
}
