//! MRC files of 2014 and before: 256 words, an extended header, then the sections.

mod extended;
mod layout;

use std::path::Path;

pub(crate) use layout::HEADER_BYTES;
use layout::{
    AXES, CELL, EXTENDED, EXTENDED_TYPE, IMOD_STAMP, LABELS, MODE, SAMPLING, STATISTICS, VERSION,
};

use crate::raw::{Kind, RawArray, Sample, bytes_at};
use crate::units::ANGSTROMS_PER_MM;
use crate::write::levels::{Levels, width};
use crate::{Conventions, Error, Scan, Stack, tilt_series};

const IMOD: u32 = u32::from_le_bytes(*b"IMOD");
/// The format's version in the files that Thermo Fisher's software writes, whose top row is first.
const FEI_VERSION: u32 = 20_140;
/// In the place of the rows' axis, it says the same.
const ROWS_REVERSED: u32 = -2i32 as u32;

/// The tilt axis in SerialEM's label. The label outlives an alignment, after which it is no longer true.
fn labelled_axis(labels: &[String]) -> Option<f64> {
    let is_alignment = |label: &String| label.contains("NEWSTACK") && label.contains("transformed");
    let axis = |label: &String| tilt_series::angle_after(label, tilt_series::AXIS_TITLE);
    (labels.iter().find_map(axis)).filter(|_| !labels.iter().any(is_alignment))
}

/// Without `conventions`, the extended header and the labels are not read.
pub(crate) fn open(path: &Path, conventions: Option<Conventions>) -> Result<Scan, Error> {
    let bytes = bytes_at(path, 0, HEADER_BYTES as u64)?;
    let words = bytes.as_chunks::<4>().0;
    if bytes.len() < HEADER_BYTES {
        return Err(Error::damaged(path, "it is shorter than an MRC header"));
    }
    // Old files have no machine stamp, but only one byte order gives small numbers.
    let largest = |read: fn([u8; 4]) -> u32| words[..4].iter().map(|word| read(*word)).max();
    let big_endian = largest(u32::from_be_bytes) < largest(u32::from_le_bytes);
    let word = |i: usize| {
        if big_endian {
            u32::from_be_bytes(words[i])
        } else {
            u32::from_le_bytes(words[i])
        }
    };
    let real = |i: usize| f64::from(f32::from_bits(word(i)));

    // Bytes are signed since 2014. IMOD flags its own, and other old files betray themselves by their maximum.
    let signed_bytes = match (word(IMOD_STAMP), word(VERSION)) {
        (IMOD, _) => word(IMOD_STAMP + 1) & 1 == 1,
        (_, 20_140..=20_149) => true,
        _ => real(STATISTICS + 1) <= 127.0,
    };
    let sample = match word(MODE) {
        0 => Sample::new(
            if signed_bytes {
                Kind::Signed
            } else {
                Kind::Unsigned
            },
            1,
            big_endian,
        ),
        1 => Sample::new(Kind::Signed, 2, big_endian),
        2 => Sample::new(Kind::Float, 4, big_endian),
        6 => Sample::new(Kind::Unsigned, 2, big_endian),
        12 => Sample::new(Kind::Float, 2, big_endian),
        _ => None,
    }
    .ok_or_else(|| {
        Error::content(
            path,
            format!(
                "MRC mode {} is not read; convert the file to mode 0, 1, 2, 6 or 12",
                word(MODE)
            ),
        )
    })?;
    let shape = [2, 1, 0].map(|i| word(i) as usize);
    let array = RawArray::filling(
        path,
        HEADER_BYTES as u64 + u64::from(word(EXTENDED)),
        &shape,
        sample,
    )?;
    let mut scan = Scan {
        is_image: shape[0] == 1,
        ..Scan::new("MRC", path, Stack::new(array))
    };

    let axes = [0, 1, 2].map(|i| word(AXES + i));
    let is_current = conventions == Some(Conventions::Current);
    let is_by_fei = bytes[4 * EXTENDED_TYPE..].starts_with(b"FEI") && word(VERSION) == FEI_VERSION;
    let is_marked = is_current && axes == [1, ROWS_REVERSED, 3];
    if is_current && word(IMOD_STAMP) != IMOD && (is_by_fei || is_marked) {
        scan.frames = scan.frames.flip([true, false]);
        scan.notes
            .push("the top row is stored first, so the rows are reversed, as IMOD does".into());
    }
    if axes != [1, 2, 3] && axes != [0; 3] && !is_marked {
        scan.warnings.push(format!(
            "the header's axis order {axes:?} is ignored; sections are taken as views"
        ));
    }
    // Programs that know no pixel size write 0 or 1 Å.
    let pixel = real(CELL) / f64::from(word(SAMPLING));
    scan.pixel_size = (pixel.is_normal() && pixel > 0.0 && pixel != 1.0)
        .then(|| [f64::from(pixel as f32) / ANGSTROMS_PER_MM; 2]);
    let Some(conventions) = conventions else {
        return Ok(scan);
    };
    let stated = extended::read(path, &bytes, big_endian, shape[0], conventions)?;
    if stated.tilts.is_some() {
        scan.notes
            .push("tilt angles are in the extended header; --angles overrides them".into());
    }
    scan.angles = stated.tilts;
    scan.pixel_size = scan.pixel_size.or(stated.pixel.map(|size| [size; 2]));
    if is_current {
        let labels = extended::labels(&bytes, word(LABELS) as usize);
        scan.tilt_axis = stated.axis.or(labelled_axis(&labels));
    }
    Ok(scan)
}

/// The header of a volume. `statistics` are the minimum, maximum, mean and standard deviation of its values or levels.
pub(crate) fn header_for(
    [nz, ny, nx]: [usize; 3],
    voxel_size: Option<f64>,
    levels: Option<Levels>,
    statistics: Option<[f32; 4]>,
) -> Vec<u8> {
    let mut words = [0u32; HEADER_BYTES / 4];
    for (i, count) in [nx, ny, nz].into_iter().enumerate() {
        (words[i], words[SAMPLING + i], words[AXES + i]) =
            (count as u32, count as u32, i as u32 + 1);
        words[CELL + i] =
            ((count as f64 * voxel_size.unwrap_or(0.0) * ANGSTROMS_PER_MM) as f32).to_bits();
        words[CELL + 3 + i] = 90f32.to_bits();
    }
    // Bytes are signed, so they hold the level less 128.
    let (mode, bias) = match width(levels) {
        1 => (0, 128.0),
        2 => (6, 0.0),
        _ => (2, 0.0),
    };
    // The standard's way of saying that they are not known.
    let [min, max, mean, deviation] = statistics
        .map(|[min, max, mean, deviation]| [min - bias, max - bias, mean - bias, deviation])
        .unwrap_or([0.0, -1.0, -2.0, -1.0])
        .map(f32::to_bits);
    words[STATISTICS..STATISTICS + 4].copy_from_slice(&[min, max, mean, 1]);
    (words[MODE], words[VERSION]) = (mode, 20_141);
    words[52..55].copy_from_slice(&[u32::from_le_bytes(*b"MAP "), 0x4444, deviation]);
    words[LABELS] = levels.is_some().into();
    let mut bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    if let Some(levels) = levels {
        let offset = levels.offset() + f64::from(bias) * levels.slope();
        let label = format!("value = {offset:.9e} + {:.9e} * stored", levels.slope());
        bytes[4 * (LABELS + 1)..][..80].copy_from_slice(format!("{label:80}").as_bytes());
    }
    bytes
}
