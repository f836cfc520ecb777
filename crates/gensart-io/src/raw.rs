//! Arrays that lie uncompressed in a file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::error::checked_shape;
use crate::{Error, Frames, Region};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// How a number is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sample {
    kind: Kind,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Sample {
    pub fn new(kind: Kind, bytes: usize, big_endian: bool) -> Option<Self> {
        (matches!(bytes, 2 | 4 | 8) || (bytes == 1 && kind != Kind::Float)).then_some(Self {
            kind,
            bytes,
            big_endian,
        })
    }

    pub fn decode(self, bytes: &[u8], out: &mut [f32]) {
        macro_rules! each {
            ($type:ty, $convert:expr) => {{
                let pairs = out.iter_mut().zip(bytes.as_chunks().0);
                match self.big_endian {
                    true => pairs.for_each(|(out, bytes)| {
                        *out = $convert(<$type>::from_be_bytes(*bytes)) as f32
                    }),
                    false => pairs.for_each(|(out, bytes)| {
                        *out = $convert(<$type>::from_le_bytes(*bytes)) as f32
                    }),
                }
            }};
        }
        use std::convert::identity;
        match (self.kind, self.bytes) {
            (Kind::Unsigned, 1) => each!(u8, identity),
            (Kind::Unsigned, 2) => each!(u16, identity),
            (Kind::Unsigned, 4) => each!(u32, identity),
            (Kind::Unsigned, _) => each!(u64, identity),
            (Kind::Signed, 1) => each!(i8, identity),
            (Kind::Signed, 2) => each!(i16, identity),
            (Kind::Signed, 4) => each!(i32, identity),
            (Kind::Signed, _) => each!(i64, identity),
            (Kind::Float, 2) => each!(half::f16, f64::from),
            (Kind::Float, 4) => each!(f32, identity),
            (Kind::Float, _) => each!(f64, identity),
        }
    }
}

pub(crate) fn file_length(path: &Path) -> Result<u64, Error> {
    Ok(std::fs::metadata(path).map_err(Error::reading(path))?.len())
}

/// Up to `count` bytes from `offset`.
pub(crate) fn bytes_at(path: &Path, offset: u64, count: u64) -> Result<Vec<u8>, Error> {
    let read = || {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        file.seek(SeekFrom::Start(offset))?;
        file.take(count).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    read().map_err(Error::reading(path))
}

pub(crate) struct RawArray {
    path: PathBuf,
    offset: u64,
    shape: [usize; 3],
    sample: Sample,
}

impl RawArray {
    /// Checks the shape against the limits and against the file's length.
    pub fn new(path: &Path, offset: u64, shape: &[usize], sample: Sample) -> Result<Self, Error> {
        let array = Self {
            path: path.into(),
            offset,
            shape: checked_shape(path, shape)?,
            sample,
        };
        let length = file_length(path)?;
        if length < array.end() {
            return Err(Error::damaged(
                path,
                format!(
                    "its header calls for {} bytes, but it has {length}",
                    array.end()
                ),
            ));
        }
        Ok(array)
    }

    /// As [`RawArray::new`], for a format in which nothing follows the array.
    pub fn filling(
        path: &Path,
        offset: u64,
        shape: &[usize],
        sample: Sample,
    ) -> Result<Self, Error> {
        let array = Self::new(path, offset, shape, sample)?;
        let spare = file_length(path)? - array.end();
        // Some programs pad to a block, or append a short trailer.
        if spare >= ((array.shape[1] * array.shape[2] * sample.bytes) as u64).min(1 << 16) {
            return Err(Error::damaged(
                path,
                format!("it has {spare} bytes more than its header calls for"),
            ));
        }
        Ok(array)
    }

    fn end(&self) -> u64 {
        self.offset
            .saturating_add((self.shape.iter().product::<usize>() * self.sample.bytes) as u64)
    }
}

impl Frames for RawArray {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, [frames, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let ([_, height, width], size) = (self.shape, self.sample.bytes);
        let mut read = || {
            let (mut file, batch) = (
                File::open(&self.path)?,
                ((1 << 16) / width).clamp(1, rows.len()),
            );
            let mut bytes = vec![0; batch * width * size];
            for (frame, out) in frames
                .clone()
                .zip(out.chunks_exact_mut(rows.len() * columns.len()))
            {
                file.seek(SeekFrom::Start(
                    self.offset + ((frame * height + rows.start) * width * size) as u64,
                ))?;
                for out in out.chunks_mut(batch * columns.len()) {
                    file.read_exact(&mut bytes[..out.len() / columns.len() * width * size])?;
                    for (out, row) in out
                        .chunks_exact_mut(columns.len())
                        .zip(bytes.chunks_exact(width * size))
                    {
                        self.sample.decode(&row[columns.start * size..], out);
                    }
                }
            }
            Ok(())
        };
        read().map_err(Error::reading(&self.path))
    }
}

/// The extension, in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}
