//! An uncompressed BMP file as one frame. Its pixels must be grey.

use std::path::{Path, PathBuf};

use crate::error::checked_shape;
use crate::raw::{bytes_at, file_length};
use crate::{Error, Frames, Region, Scan, Stack};

pub(crate) const MAGIC: &[u8] = b"BM";

/// The masks of red, green and blue that give the usual order of bytes.
const USUAL_MASKS: [u32; 3] = [0xff_0000, 0xff00, 0xff];

struct Frame {
    path: PathBuf,
    shape: [usize; 3],
    offset: u64,
    /// The bytes of a pixel, and of a row with its padding.
    depth: usize,
    line: usize,
    /// Blue, green and red for each value of a single byte.
    palette: Vec<[u8; 4]>,
}

pub(crate) fn open(path: &Path) -> Result<Scan, Error> {
    let header = bytes_at(path, 0, 2048)?;
    let word = |at: usize| {
        let bytes = header.get(at..).and_then(<[u8]>::first_chunk);
        bytes
            .map(|bytes| u32::from_le_bytes(*bytes))
            .ok_or_else(|| Error::damaged(path, "it is shorter than a BMP header"))
    };
    let (offset, length, bits, compression) = (word(10)?, word(14)?, word(28)? & 0xffff, word(30)?);
    let is_plain =
        compression == 0 || (compression == 3 && [word(54)?, word(58)?, word(62)?] == USUAL_MASKS);
    if length < 40 || !is_plain || ![8, 24, 32].contains(&bits) {
        return Err(Error::content(
            path,
            "this kind of BMP is not read; save it uncompressed, with 8, 24 or 32 bits",
        ));
    }
    let (width, height) = (word(18)? as usize, word(22)? as i32);
    let shape = checked_shape(path, &[height.unsigned_abs() as usize, width])?;
    let (depth, offset) = (bits as usize / 8, u64::from(offset));
    let line = (width * depth).next_multiple_of(4);
    if offset < 14 + u64::from(length) || file_length(path)? < offset + (line * shape[1]) as u64 {
        return Err(Error::damaged(path, "it is too short for its image"));
    }
    let table = header.get(14 + length as usize..header.len().min(offset as usize));
    let frame = Frame {
        path: path.into(),
        shape,
        offset,
        depth,
        line,
        palette: table.unwrap_or_default().as_chunks().0.to_vec(),
    };
    // A positive height means that the bottom row comes first.
    Ok(Scan {
        is_image: true,
        ..Scan::new("BMP", path, Stack::new(frame).flip([height > 0, false]))
    })
}

impl Frames for Frame {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, [_, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let (path, count) = (&self.path, rows.len() * self.line);
        let bytes = bytes_at(
            path,
            self.offset + (rows.start * self.line) as u64,
            count as u64,
        )?;
        if bytes.len() < count {
            return Err(Error::damaged(path, "it is too short for its image"));
        }
        for (row, out) in bytes.chunks(self.line).zip(out.chunks_mut(columns.len())) {
            for (pixel, out) in row.chunks(self.depth).skip(columns.start).zip(out) {
                let colour = match pixel {
                    [index] => self
                        .palette
                        .get(usize::from(*index))
                        .map(|colour| &colour[..]),
                    _ => Some(pixel),
                };
                *out = match colour {
                    Some(&[blue, green, red, ..]) if blue == green && green == red => blue.into(),
                    Some(_) => {
                        return Err(Error::content(
                            path,
                            "it is a colour image; save it in grey",
                        ));
                    }
                    None => return Err(Error::damaged(path, "a pixel is not in its palette")),
                };
            }
        }
        Ok(())
    }
}
