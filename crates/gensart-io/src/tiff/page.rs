//! One page of a TIFF. Its strips or tiles are decoded here, so that values come out exactly as stored.

use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tiff::decoder::IfdDecoder;
use tiff::tags::{IfdPointer, Tag};

use crate::error::{checked_shape, guarded};
use crate::raw::{Kind, RawArray, Sample, file_length};
use crate::{Error, Frames, Region, Stack};

/// No supported compression shrinks data by more.
const MAX_RATIO: u64 = 40_000;

pub(super) struct Page {
    path: PathBuf,
    pointer: IfdPointer,
    pub size: [usize; 2],
    pub sample: Sample,
    /// The values of a pixel: one, or its colours, which must be equal.
    pub samples: usize,
    /// Where the pixels start, if they lie uncompressed in one run.
    pub contiguous: Option<u64>,
    /// The rows and columns of a strip or a tile.
    chunk: [usize; 2],
    tiled: bool,
    compression: usize,
    predictor: usize,
}

/// The offset and the length of each strip or tile.
fn chunks(path: &Path, tags: &mut IfdDecoder<'_>, tiled: bool) -> Result<Vec<(u64, u64)>, Error> {
    let [offsets, lengths] = if tiled {
        [Tag::TileOffsets, Tag::TileByteCounts]
    } else {
        [Tag::StripOffsets, Tag::StripByteCounts]
    };
    guarded(path, || {
        Ok::<_, tiff::TiffError>(
            tags.get_tag_u64_vec(offsets)?
                .into_iter()
                .zip(tags.get_tag_u64_vec(lengths)?)
                .collect(),
        )
    })
}

impl Page {
    pub fn new(
        path: &Path,
        pointer: IfdPointer,
        tags: &mut IfdDecoder<'_>,
        big_endian: bool,
    ) -> Result<Self, Error> {
        let mut tag = |tag, default: usize| {
            let values = guarded(path, || tags.find_tag_unsigned_vec::<usize>(tag))?;
            Ok::<_, Error>(
                values
                    .and_then(|values| values.first().copied())
                    .unwrap_or(default),
            )
        };
        let [_, rows, columns] =
            checked_shape(path, &[tag(Tag::ImageLength, 0)?, tag(Tag::ImageWidth, 0)?])?;
        let samples = tag(Tag::SamplesPerPixel, 1)?;
        let is_rgb = (3..=4).contains(&samples)
            && tag(Tag::PhotometricInterpretation, 1)? == 2
            && tag(Tag::PlanarConfiguration, 1)? == 1
            && tag(Tag::Predictor, 1)? < 3;
        if samples != 1 && !is_rgb {
            return Err(Error::content(
                path,
                "it has several values for each pixel, as a colour image does; save it in grey",
            ));
        }
        let (bits, compression, predictor) = (
            tag(Tag::BitsPerSample, 1)?,
            tag(Tag::Compression, 1)?,
            tag(Tag::Predictor, 1)?,
        );
        let kind = [
            None,
            Some(Kind::Unsigned),
            Some(Kind::Signed),
            Some(Kind::Float),
        ]
        .get(tag(Tag::SampleFormat, 1)?)
        .copied()
        .flatten();
        let sample = kind
            .filter(|_| bits % 8 == 0)
            .and_then(|kind| Sample::new(kind, bits / 8, big_endian));
        let sample = sample.ok_or_else(|| {
            Error::content(
                path,
                format!("its {bits}-bit pixels are not read; save them as 8, 16 or 32-bit numbers"),
            )
        })?;
        if ![1, 5, 8, 32946, 32773, 50000].contains(&compression) || !(1..=3).contains(&predictor) {
            let problem = format!(
                "TIFF compression {compression} with predictor {predictor} is not read; use none, LZW, Deflate, PackBits or Zstandard"
            );
            return Err(Error::content(path, problem));
        }
        let tiled = tag(Tag::TileWidth, 0)? > 0;
        let chunk = if tiled {
            [tag(Tag::TileLength, 0)?, tag(Tag::TileWidth, 0)?]
        } else {
            [tag(Tag::RowsPerStrip, rows)?.min(rows), columns]
        };
        checked_shape(path, &chunk)?;
        let mut page = Self {
            path: path.into(),
            pointer,
            size: [rows, columns],
            sample,
            samples,
            contiguous: None,
            chunk,
            tiled,
            compression,
            predictor,
        };

        let (chunks, length) = (chunks(path, tags, tiled)?, file_length(path)?);
        let holds = |(i, &(offset, bytes)): (usize, &(u64, u64))| {
            let ratio = if compression == 1 { 1 } else { MAX_RATIO };
            offset > 0
                && offset.saturating_add(bytes) <= length
                && bytes * ratio >= page.decoded_bytes(i) as u64
        };
        if chunks.len() != rows.div_ceil(chunk[0]) * columns.div_ceil(chunk[1])
            || !chunks.iter().enumerate().all(holds)
        {
            return Err(Error::damaged(path, "part of an image is not in it"));
        }
        let in_one_run = chunks
            .windows(2)
            .all(|pair| pair[0].0 + page.decoded_bytes(0) as u64 == pair[1].0);
        page.contiguous =
            (compression == 1 && predictor == 1 && samples == 1 && !tiled && in_one_run)
                .then_some(chunks[0].0);
        Ok(page)
    }

    pub fn stack(self) -> Result<Stack, Error> {
        Ok(match self.contiguous {
            Some(offset) => Stack::new(RawArray::new(&self.path, offset, &self.size, self.sample)?),
            None => Stack::new(self),
        })
    }

    /// Tiles are always whole; the last strip may be short.
    fn decoded_bytes(&self, index: usize) -> usize {
        let rows = if self.tiled {
            self.chunk[0]
        } else {
            self.chunk[0].min(self.size[0] - index * self.chunk[0])
        };
        rows * self.chunk[1] * self.samples * self.sample.bytes
    }

    fn decompress(
        &self,
        stored: Vec<u8>,
        wanted: usize,
    ) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let mut bytes = Vec::new();
        // Reading past the end makes a decoder check its checksum.
        let mut drain =
            |decoder: &mut dyn Read| decoder.take(2 * wanted as u64).read_to_end(&mut bytes);
        match self.compression {
            1 => bytes = stored,
            5 => {
                let mut decoder =
                    weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
                let (mut input, mut filled) = (&stored[..], 0);
                bytes.resize(wanted, 0);
                while filled < wanted {
                    let step = decoder.decode_bytes(input, &mut bytes[filled..]);
                    (input, filled) = (&input[step.consumed_in..], filled + step.consumed_out);
                    if !matches!(step.status?, weezl::LzwStatus::Ok) {
                        break;
                    }
                }
                bytes.truncate(filled);
            }
            32773 => {
                let mut input = &stored[..];
                while let (Some((&code, rest)), true) = (input.split_first(), bytes.len() < wanted)
                {
                    let taken = if code < 128 {
                        usize::from(code) + 1
                    } else {
                        usize::from(code > 128)
                    };
                    let (run, rest) = rest.split_at_checked(taken).ok_or("a run is cut short")?;
                    (0..if code > 128 {
                        257 - usize::from(code)
                    } else {
                        1
                    })
                        .for_each(|_| bytes.extend(run));
                    input = rest;
                }
            }
            50000 => drop(drain(&mut ruzstd::decoding::StreamingDecoder::new(
                &stored[..],
            )?)?),
            _ => drop(drain(&mut flate2::read::ZlibDecoder::new(&stored[..]))?),
        }
        if bytes.len() < wanted {
            Err("an image decodes to too few bytes".into())
        } else {
            Ok(bytes)
        }
    }

    /// Undoes the differencing of one row, which stays in the file's byte order.
    fn unpredict(&self, row: &mut [u8]) {
        let (size, big_endian) = (self.sample.bytes, self.sample.big_endian);
        let significance = |byte: usize| if big_endian { size - 1 - byte } else { byte };
        if self.predictor == 2 {
            // Each colour is differenced on its own.
            let mut sums = [0u64; 4];
            for (value, colour) in row.chunks_exact_mut(size).zip((0..self.samples).cycle()) {
                let sum = (0..size).fold(sums[colour], |sum, byte| {
                    sum.wrapping_add(u64::from(value[byte]) << (8 * significance(byte)))
                });
                (0..size).for_each(|byte| value[byte] = (sum >> (8 * significance(byte))) as u8);
                sums[colour] = sum;
            }
        } else if self.predictor == 3 {
            // Bytes are differenced, and grouped by their significance from the highest.
            let planes: Vec<u8> = row
                .iter()
                .scan(0u8, |sum, byte| {
                    *sum = sum.wrapping_add(*byte);
                    Some(*sum)
                })
                .collect();
            for (i, byte) in row.iter_mut().enumerate() {
                *byte = planes[(size - 1 - significance(i % size)) * self.chunk[1] + i / size];
            }
        }
    }
}

impl Frames for Page {
    fn shape(&self) -> [usize; 3] {
        [1, self.size[0], self.size[1]]
    }

    fn read(&self, [_, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let (path, [height, width], size) = (&self.path, self.chunk, self.sample.bytes);
        let mut reader = super::decoder::open(path)?;
        let directory = guarded(path, || reader.read_directory(self.pointer))?;
        let across = self.size[1].div_ceil(width);
        for (index, (offset, length)) in chunks(
            path,
            &mut reader.read_directory_tags(&directory),
            self.tiled,
        )?
        .into_iter()
        .enumerate()
        {
            let (top, left) = (index / across * height, index % across * width);
            let (down, along) = (
                rows.start.max(top)..rows.end.min(top + height),
                columns.start.max(left)..columns.end.min(left + width),
            );
            if down.is_empty() || along.is_empty() {
                continue;
            }
            let (file, mut stored) = (reader.inner(), Vec::new());
            file.seek(SeekFrom::Start(offset))
                .and_then(|_| file.take(length).read_to_end(&mut stored))
                .map_err(Error::reading(path))?;
            let mut bytes = guarded(path, || self.decompress(stored, self.decoded_bytes(index)))?;
            for row in down {
                let pixel = self.samples * size;
                let line = &mut bytes[(row - top) * width * pixel..][..width * pixel];
                self.unpredict(line);
                for i in (0..along.end - left).filter(|_| self.samples > 1) {
                    if line[i * pixel..][..2 * size] != line[i * pixel + size..][..2 * size] {
                        return Err(Error::content(
                            path,
                            "it is a colour image; save it in grey",
                        ));
                    }
                    line.copy_within(i * pixel..i * pixel + size, i * size);
                }
                let out = &mut out
                    [(row - rows.start) * columns.len() + along.start - columns.start..]
                    [..along.len()];
                self.sample
                    .decode(&line[(along.start - left) * size..], out);
            }
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        [1, self.size[0].max(2), self.size[1]]
    }
}
