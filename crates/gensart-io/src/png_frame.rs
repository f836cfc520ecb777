//! A PNG file as one frame. It may be grey, or have the same value in all colours.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use png::{Decoder, Limits, Reader, Transformations};

use crate::error::checked_shape;
use crate::raw::file_length;
use crate::{Error, Frames, Region, Scan, Stack};

pub(crate) const MAGIC: &[u8] = b"\x89PNG";

/// Deflate shrinks by less than this, also with one bit for each pixel.
const MAX_RATIO: u64 = 9000;

struct Frame {
    path: PathBuf,
    shape: [usize; 3],
}

fn reader(path: &Path) -> Result<Reader<BufReader<File>>, Error> {
    let file = File::open(path).map_err(Error::reading(path))?;
    let mut decoder = Decoder::new_with_limits(BufReader::new(file), Limits::default());
    decoder.set_transformations(Transformations::EXPAND);
    decoder
        .read_info()
        .map_err(|error| Error::damaged(path, error))
}

pub(crate) fn open(path: &Path) -> Result<Scan, Error> {
    let (columns, rows) = reader(path)?.info().size();
    let shape = checked_shape(path, &[rows as usize, columns as usize])?;
    if u64::from(rows) * u64::from(columns) > MAX_RATIO * file_length(path)? {
        return Err(Error::damaged(path, "it is too short for its image"));
    }
    Ok(Scan {
        is_image: true,
        ..Scan::new(
            "PNG",
            path,
            Stack::new(Frame {
                path: path.into(),
                shape,
            }),
        )
    })
}

impl Frames for Frame {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, [_, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let (path, mut reader) = (&self.path, reader(&self.path)?);
        let size = reader
            .output_buffer_size()
            .filter(|_| reader.info().size() == (self.shape[2] as u32, self.shape[1] as u32));
        let mut bytes = vec![
            0;
            size.ok_or_else(|| Error::content(
                path,
                "it has changed while it was read; run again"
            ))?
        ];
        let image = reader
            .next_frame(&mut bytes)
            .map_err(|error| Error::damaged(path, error))?;
        let (samples, depth) = (image.color_type.samples(), image.bit_depth as usize / 8);
        for (row, out) in rows.clone().zip(out.chunks_exact_mut(columns.len())) {
            let pixels = bytes[row * image.line_size..]
                .chunks_exact(samples * depth)
                .skip(columns.start);
            for (out, pixel) in out.iter_mut().zip(pixels) {
                if samples >= 3 && pixel[..2 * depth] != pixel[depth..3 * depth] {
                    return Err(Error::content(
                        path,
                        "it is a colour image; save it in grey",
                    ));
                }
                *out = pixel[..depth]
                    .iter()
                    .fold(0.0, |sum, &byte| 256.0 * sum + f32::from(byte));
            }
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        [1, self.shape[1].max(2), self.shape[2]]
    }
}
