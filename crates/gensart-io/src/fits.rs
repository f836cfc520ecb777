//! The image of a FITS file, as one frame or a stack. Rows stay in the order in which they are stored.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits_headers};
use fitsio_pure::image::{extract_blank, extract_bscale_bzero};

use crate::error::{checked_shape, guarded};
use crate::raw::{bytes_at, extension, file_length};
use crate::{Error, Frames, Region, Scan, Stack};

pub(crate) const MAGIC: &[u8] = b"SIMPLE  =";

pub(crate) fn is_fits(path: &Path) -> bool {
    ["fits", "fit", "fts"].contains(&&*extension(path))
}

struct Image {
    path: PathBuf,
    offset: u64,
    shape: [usize; 3],
    /// The bytes of a pixel, and the number that they hold.
    depth: usize,
    decode: fn(&[u8]) -> f64,
    /// Unsigned pixels are stored less half of their range, so this is applied in double precision.
    scale_and_zero: (f64, f64),
    /// The stored value of a pixel that was not measured.
    blank: Option<f64>,
}

/// The bits of a pixel, negative for floats, and the sides from the fastest on.
fn layout(unit: &Hdu) -> Option<(i64, &[usize])> {
    match &unit.info {
        HduInfo::Primary { bitpix, naxes } | HduInfo::Image { bitpix, naxes } => {
            (unit.data_len > 0).then_some((*bitpix, naxes))
        }
        _ => None,
    }
}

fn decoder(bits: i64) -> Option<fn(&[u8]) -> f64> {
    macro_rules! of {
        ($type:ty) => {
            |bytes| <$type>::from_be_bytes(bytes.as_chunks().0[0]) as f64
        };
    }
    Some(match bits {
        8 => of!(u8),
        16 => of!(i16),
        32 => of!(i32),
        64 => of!(i64),
        -32 => of!(f32),
        -64 => of!(f64),
        _ => return None,
    })
}

pub(crate) fn open(path: &Path) -> Result<Scan, Error> {
    let length = file_length(path)? as usize;
    let mut file = File::open(path).map_err(Error::reading(path))?;
    let units = guarded(path, || {
        parse_fits_headers(length, |offset, block| {
            file.seek(SeekFrom::Start(offset as u64))?;
            Ok(file.read_exact(block)?)
        })
    })?;
    let mut images = (units.hdus.iter()).filter_map(|unit| Some((unit, layout(unit)?)));
    let Some((unit, (bits, sides))) = images.next() else {
        let problem = "it holds no plain image; if it is compressed, unpack it with funpack";
        return Err(Error::content(path, problem));
    };
    let decode = decoder(bits).ok_or_else(|| Error::damaged(path, format!("BITPIX is {bits}")))?;
    let mut sides: Vec<usize> = sides.iter().rev().copied().collect();
    while sides.len() > 2 && sides[0] == 1 {
        sides.remove(0);
    }
    let image = Image {
        path: path.into(),
        offset: unit.data_start as u64,
        shape: checked_shape(path, &sides)?,
        depth: bits.unsigned_abs() as usize / 8,
        decode,
        scale_and_zero: extract_bscale_bzero(&unit.cards),
        blank: (extract_blank(&unit.cards).filter(|_| bits > 0)).map(|blank| blank as f64),
    };
    let mut scan = Scan {
        is_image: sides.len() < 3,
        ..Scan::new("FITS", path, Stack::new(image))
    };
    if images.next().is_some() {
        scan.warnings.push(format!(
            "{} holds several images, of which only the first is read; save views as one cube, or one in each file",
            path.display()
        ));
    }
    Ok(scan)
}

impl Frames for Image {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, [frames, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let (line, (scale, zero)) = (self.shape[2] * self.depth, self.scale_and_zero);
        let outs = out.chunks_mut(rows.len() * columns.len());
        for (frame, out) in frames.clone().zip(outs) {
            let start = self.offset + ((frame * self.shape[1] + rows.start) * line) as u64;
            let bytes = bytes_at(&self.path, start, (rows.len() * line) as u64)?;
            if bytes.len() < rows.len() * line {
                return Err(Error::damaged(&self.path, "it is too short for its image"));
            }
            for (row, out) in bytes.chunks(line).zip(out.chunks_mut(columns.len())) {
                for (pixel, out) in row.chunks(self.depth).skip(columns.start).zip(out) {
                    *out = match (self.decode)(pixel) {
                        stored if Some(stored) == self.blank => f32::NAN,
                        stored => (zero + scale * stored) as f32,
                    };
                }
            }
        }
        Ok(())
    }
}
