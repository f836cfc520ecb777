//! Zeiss's `.txrm`: a compound file with one stream for each value and each frame.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use cfb::CompoundFile;
use ndarray::Array3;

use crate::error::{checked_shape, guarded};
use crate::raw::{Kind, Sample, file_length};
use crate::scanners::with_air_level;
use crate::sync::unpoisoned;
use crate::{Conventions, Error, Frames, Region, Scan, Stack};

pub(crate) const MAGIC: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";

struct Streams {
    path: PathBuf,
    file: Mutex<CompoundFile<BufReader<File>>>,
}

impl Streams {
    fn length(&self, name: &str) -> Option<u64> {
        let entry = guarded(&self.path, || unpoisoned(self.file.lock()).entry(name)).ok()?;
        entry.is_stream().then(|| entry.len())
    }

    fn bytes(&self, name: &str, start: usize, count: usize) -> Result<Vec<u8>, Error> {
        guarded(&self.path, || {
            let mut file = unpoisoned(self.file.lock());
            let (mut stream, mut bytes) = (file.open_stream(name)?, vec![0; count]);
            stream.seek(SeekFrom::Start(start as u64))?;
            stream.read_exact(&mut bytes).map(|()| bytes)
        })
    }

    /// The first `count` words of a stream, if it has so many.
    fn words(&self, name: &str, count: usize) -> Result<Option<Vec<[u8; 4]>>, Error> {
        if self.length(name) < Some(4 * count as u64) {
            return Ok(None);
        }
        Ok(Some(self.bytes(name, 0, 4 * count)?.as_chunks().0.to_vec()))
    }

    fn whole(&self, name: &str) -> Result<Option<usize>, Error> {
        Ok(self
            .words(name, 1)?
            .map(|words| u32::from_le_bytes(words[0]) as usize))
    }

    fn reals(&self, name: &str, count: usize) -> Result<Option<Vec<f64>>, Error> {
        let real = |word| f64::from(f32::from_le_bytes(word));
        let values = self
            .words(name, count)?
            .map(|words| words.into_iter().map(real).collect::<Vec<_>>());
        if values.iter().flatten().any(|value| !value.is_finite()) {
            return Err(Error::damaged(&self.path, format!("{name} is not finite")));
        }
        Ok(values)
    }

    /// A magnitude that is not zero.
    fn size(&self, name: &str) -> Result<Option<f64>, Error> {
        Ok(self
            .reals(name, 1)?
            .map(|values| values[0].abs())
            .filter(|&size| size > 0.0))
    }

    /// The type of the frames in this `storage`.
    fn sample(&self, storage: &str) -> Result<Sample, Error> {
        let code = self
            .whole(&format!("{storage}/DataType"))?
            .or(self.whole("ImageInfo/DataType")?);
        let sample = match code {
            Some(3) => Sample::new(Kind::Unsigned, 1, false),
            Some(5) => Sample::new(Kind::Unsigned, 2, false),
            Some(10) => Sample::new(Kind::Float, 4, false),
            _ => None,
        };
        let problem = || {
            format!(
                "its data type {} is not read; export the frames as TIFF",
                code.unwrap_or(0)
            )
        };
        sample.ok_or_else(|| Error::content(&self.path, problem()))
    }
}

/// Frames that are one stream each.
struct Images {
    streams: Arc<Streams>,
    names: Vec<String>,
    size: [usize; 2],
    sample: Sample,
}

impl Images {
    fn stack(
        streams: &Arc<Streams>,
        names: Vec<String>,
        size: [usize; 2],
        storage: &str,
    ) -> Result<Stack, Error> {
        let (path, sample) = (&streams.path, streams.sample(storage)?);
        let bytes = (size[0] * size[1] * sample.bytes) as u64;
        if bytes * names.len() as u64 > file_length(path)? {
            return Err(Error::damaged(path, "it is too short for its frames"));
        } else if let Some(name) = names
            .iter()
            .find(|name| streams.length(name) != Some(bytes))
        {
            return Err(Error::damaged(
                path,
                format!("{name} is missing, or has the wrong length"),
            ));
        }
        Ok(Stack::new(Self {
            streams: streams.clone(),
            names,
            size,
            sample,
        }))
    }
}

impl Frames for Images {
    fn shape(&self) -> [usize; 3] {
        [self.names.len(), self.size[0], self.size[1]]
    }

    fn read(&self, [frames, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let line = self.size[1] * self.sample.bytes;
        for (name, out) in self.names[frames.clone()]
            .iter()
            .zip(out.chunks_mut(rows.len() * columns.len()))
        {
            let bytes = self
                .streams
                .bytes(name, rows.start * line, rows.len() * line)?;
            for (row, out) in bytes.chunks(line).zip(out.chunks_mut(columns.len())) {
                self.sample
                    .decode(&row[columns.start * self.sample.bytes..], out);
            }
        }
        Ok(())
    }

    /// Finding a place in a stream takes as long as reading it.
    fn grain(&self) -> [usize; 3] {
        [1, self.size[0].max(2), self.size[1]]
    }
}

fn flats(streams: &Arc<Streams>, size: [usize; 2]) -> Result<Option<Stack>, Error> {
    let is_there = |name: &String| streams.length(name) > Some(0);
    let single = Vec::from_iter(Some("ReferenceData/Image".into()).filter(is_there));
    let several = (1..)
        .map(|i| format!("MultiReferenceData/Image{i}"))
        .take_while(is_there)
        .collect();
    let found = [(single, "ReferenceData"), (several, "MultiReferenceData")]
        .into_iter()
        .find(|found| !found.0.is_empty());
    found
        .map(|(names, storage)| Images::stack(streams, names, size, storage))
        .transpose()
}

pub(crate) fn open(path: &Path, conventions: Conventions) -> Result<Scan, Error> {
    let file = BufReader::new(File::open(path).map_err(Error::reading(path))?);
    let streams = Arc::new(Streams {
        path: path.into(),
        file: Mutex::new(guarded(path, || CompoundFile::open(file))?),
    });
    let side = |name: &str| {
        let problem =
            || format!("it has no ImageInfo/{name}, so it is no Zeiss scan; name the .txrm");
        streams
            .whole(&format!("ImageInfo/{name}"))?
            .ok_or_else(|| Error::content(path, problem()))
    };
    let [planned, rows, columns] = checked_shape(
        path,
        &[
            side("NoOfImages")?,
            side("ImageHeight")?,
            side("ImageWidth")?,
        ],
    )?;
    let views = (streams.whole("ImageInfo/ImagesTaken")?)
        .filter(|taken| conventions.are_current() && (1..planned).contains(taken))
        .unwrap_or(planned);
    let names = (0..views)
        .map(|i| format!("ImageData{}/Image{}", i / 100 + 1, i + 1))
        .collect();
    let mut scan = Scan::new(
        "Zeiss",
        path,
        Images::stack(&streams, names, [rows, columns], "ImageInfo")?,
    );
    if views < planned {
        scan.warnings.push(format!(
            "the scan was stopped after {views} of {planned} views; those are used, so check that their angles suffice"
        ));
    }
    (scan.angles, scan.angles_have_unit) = (streams.reals("ImageInfo/Angles", views)?, true);

    // The microscopes that image with a lens have a parallel beam, and distances that mean nothing.
    let distances = streams
        .size("ImageInfo/StoRADistance")?
        .zip(streams.size("ImageInfo/DtoRADistance")?);
    let is_cone = streams
        .whole("ImageInfo/XrayGeometry")?
        .is_none_or(|kind| kind == 1);
    let distances = distances.filter(|&distances| is_cone && distances != (1.0, 1.0));
    let magnification = distances.map_or(1.0, |(source, detector)| 1.0 + detector / source);
    (scan.source_distance, scan.detector_distance) = distances.unzip();
    // In µm, at the axis.
    scan.pixel_size = streams
        .size("ImageInfo/PixelSize")?
        .map(|size| [1e-3 * size * magnification; 2]);
    (scan.sense_is_unsure, scan.calibration.reversed) = (distances.is_some(), true);

    // They say how far each frame must be moved.
    let moves = streams
        .reals("Alignment/X-Shifts", views)?
        .zip(streams.reals("Alignment/Y-Shifts", views)?);
    let shifts = moves.map(|(x, y)| x.iter().zip(y).map(|(x, y)| [-x, -y]).collect::<Vec<_>>());
    scan.calibration.shifts = shifts.filter(|shifts| shifts.iter().any(|shift| *shift != [0.0; 2]));
    scan.flat = flats(&streams, [rows, columns])?;
    if streams.whole("ImageInfo/OriginalDataRefCorrected")? == Some(1) {
        scan.flat = Some(Stack::new(Array3::ones([1, rows, columns])));
    }
    match scan.flat {
        Some(_) => Ok(scan),
        None => with_air_level(scan),
    }
}
