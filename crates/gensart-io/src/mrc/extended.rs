//! What microscopes write into an MRC file's extended header and its labels, by the rules of IMOD.

use std::path::Path;

use super::layout::{EXTENDED, EXTENDED_TYPE, HEADER_BYTES, LABELS};
use crate::raw::bytes_at;
use crate::units::ANGSTROMS_PER_MM;
use crate::{Conventions, Error};

const MOST_BYTES: u64 = 1 << 28;
const LABEL_BYTES: usize = 80;
/// Where the header has two counts of 16 bits that describe a view's record.
const COUNTS: [usize; 2] = [128, 130];

/// The bytes of each item that a flag of SerialEM's stands for. The first is the tilt, in hundredths of a degree.
const SERIALEM_ITEMS: [usize; 11] = [2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2];

// Positions among the floats of Agard's record, which FEI's older one extends. The tilt is first.
const AGARD_AXIS: usize = 10;
const AGARD_PIXEL: usize = 11;
const OLD_FEI_FLOATS: usize = 32;
/// It has 1024 records, however many views there are.
const OLD_FEI_BYTES: usize = 1024 * 4 * OLD_FEI_FLOATS;

// Positions in a block of FEI1 or FEI2, in bytes. The block's size is first.
const FEI_MASK: usize = 8;
const FEI_SOFTWARE: usize = 68;
const FEI_TILT: usize = 100;
const FEI_AXIS: usize = 140;
const FEI_PIXEL: usize = 156;
const FEI_HAS_AXIS: u32 = 1 << 12;
/// This version of the software wrote an axis whose unit is in doubt.
const FEI_FAULTY_SOFTWARE: &[u8] = b"4.4.0.4981";

/// The pixels that are believed, in either unit.
const METRES: std::ops::Range<f64> = 1e-12..1e-4;
const ANGSTROMS: std::ops::Range<f64> = 0.05..1e5;

/// Angles are in degrees, and the pixel is in mm.
#[derive(Default)]
pub(super) struct Stated {
    pub tilts: Option<Vec<f64>>,
    pub pixel: Option<f64>,
    pub axis: Option<f64>,
}

/// The labels that are in use.
pub(super) fn labels(header: &[u8], count: usize) -> Vec<String> {
    let labels = header[4 * (LABELS + 1)..].chunks(LABEL_BYTES).take(count);
    labels
        .map(|label| String::from_utf8_lossy(label).into())
        .collect()
}

struct Bytes<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl Bytes<'_> {
    /// In little-endian order.
    fn at<const N: usize>(&self, start: usize) -> Option<[u8; N]> {
        let mut bytes: [u8; N] = *self.bytes.get(start..)?.first_chunk()?;
        if self.big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }
}

fn from_metres(size: f64) -> Option<f64> {
    METRES.contains(&size).then_some(1e3 * size)
}

fn serialem(records: &Bytes<'_>, [stride, flags]: [usize; 2], views: usize) -> Stated {
    let tilt = |view| Some(f64::from(i16::from_le_bytes(records.at(view * stride)?)) / 100.0);
    Stated {
        tilts: (flags & 1 == 1)
            .then(|| (0..views).map(tilt).collect())
            .flatten(),
        ..Stated::default()
    }
}

/// Whether the counts are SerialEM's bytes and flags, and not Agard's numbers of integers and floats.
fn is_serialem([bytes, flags]: [usize; 2]) -> bool {
    let items = SERIALEM_ITEMS.iter().enumerate();
    let sum: usize = items.map(|(bit, size)| size * (flags >> bit & 1)).sum();
    bytes > 0 && flags >> SERIALEM_ITEMS.len() == 0 && sum == bytes
}

fn agard(
    records: &Bytes<'_>,
    [integers, floats]: [usize; 2],
    views: usize,
    by_fei: bool,
) -> Stated {
    // Some of FEI's files state the record's bytes where the number of integers belongs.
    let is_old_fei = floats == OLD_FEI_FLOATS && (by_fei || records.bytes.len() == OLD_FEI_BYTES);
    let integers = if is_old_fei { 0 } else { integers };
    let float = |view: usize, index: usize| {
        let bytes = records.at(4 * (view * (integers + floats) + integers + index))?;
        (index < floats).then(|| f64::from(f32::from_le_bytes(bytes)))
    };
    let pixel = float(0, AGARD_PIXEL);
    let in_angstroms = pixel.filter(|size| ANGSTROMS.contains(size));
    Stated {
        tilts: (0..views).map(|view| float(view, 0)).collect(),
        pixel: (pixel.and_then(from_metres)).or(in_angstroms.map(|size| size / ANGSTROMS_PER_MM)),
        axis: pixel
            .and(float(0, AGARD_AXIS))
            .map(|axis| if by_fei { -axis } else { axis }),
    }
}

fn fei(blocks: &Bytes<'_>, views: usize) -> Stated {
    let word = |start| blocks.at(start).map(u32::from_le_bytes);
    let real = |start| blocks.at(start).map(f64::from_le_bytes);
    let tilt = |view: usize| real(view * word(0)? as usize + FEI_TILT);
    let software = blocks.bytes.get(FEI_SOFTWARE..).unwrap_or_default();
    let has_axis = word(FEI_MASK).is_some_and(|mask| mask & FEI_HAS_AXIS != 0)
        && !software.starts_with(FEI_FAULTY_SOFTWARE);
    Stated {
        tilts: (0..views).map(tilt).collect(),
        pixel: real(FEI_PIXEL).and_then(from_metres),
        axis: real(FEI_AXIS).filter(|_| has_axis).map(|axis| -axis),
    }
}

/// What the extended header that follows this `header` states of so many `views`.
pub(super) fn read(
    path: &Path,
    header: &[u8],
    big_endian: bool,
    views: usize,
    conventions: Conventions,
) -> Result<Stated, Error> {
    let ordered = |bytes| Bytes { bytes, big_endian };
    let length = ordered(header).at(4 * EXTENDED).map(u32::from_le_bytes);
    let length = u64::from(length.unwrap_or(0)).min(MOST_BYTES);
    let bytes = bytes_at(path, HEADER_BYTES as u64, length)?;
    let (records, is_current) = (ordered(&bytes), conventions.are_current());
    let counts = COUNTS.map(|at| ordered(header).at(at).map_or(0, u16::from_le_bytes).into());
    let by_fei = header[4 * (LABELS + 1)..].starts_with(b"Fei ");
    let stated = match &header[4 * EXTENDED_TYPE..][..4] {
        _ if big_endian && !is_current => Stated::default(),
        b"SERI" => serialem(&records, counts, views),
        b"FEI1" | b"FEI2" => fei(&records, views),
        // These hold symmetry operators, or a file of their own.
        b"CCP4" | b"MRCO" | b"HDF5" => Stated::default(),
        _ if !is_current => Stated::default(),
        _ if is_serialem(counts) => serialem(&records, counts, views),
        _ => agard(&records, counts, views, by_fei),
    };
    // A value that was never set is zero.
    let is_angle = |angle: &f64| angle.abs() <= 360.0;
    Ok(Stated {
        tilts: (stated.tilts)
            .filter(|tilts| tilts.iter().all(is_angle) && tilts.iter().any(|t| *t != tilts[0])),
        axis: (stated.axis)
            .filter(|axis| is_current && is_angle(axis) && *axis != 0.0)
            .map(|axis| (axis * 1e3).round() / 1e3),
        ..stated
    })
}
