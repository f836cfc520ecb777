//! The directories of a TIFF stack, laid out as ImageJ does: the first, all the pixels, then the others.

use std::path::Path;

use super::levels::{Levels, width};
use crate::raw::{bytes_at, file_length};

const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const LONG8: u16 = 16;

/// Bytes reserved for the first directory, with its description.
const HEADER_BYTES: usize = 1024;

/// A unit for `size` mm, and pixels per unit as a fraction.
fn resolution(size: f64) -> (&'static str, f64, [u32; 2]) {
    let (unit, size) = match size {
        ..1e-4 => ("nm", size * 1e6),
        ..1e-2 => ("um", size * 1e3),
        _ => ("mm", size),
    };
    let scale = 1e9 / 10f64.powf(size.log10().ceil().max(0.0));
    (
        unit,
        size,
        [scale as u32, ((scale * size).round() as u32).max(1)],
    )
}

/// Whether the stack is too large for a classic TIFF.
pub(super) fn is_big([slices, rows, columns]: [usize; 3], levels: Option<Levels>) -> bool {
    // No directory takes more than 256 bytes.
    let slice = (width(levels) * rows * columns) as u64 + 256;
    HEADER_BYTES as u64 + slices as u64 * slice > u64::from(u32::MAX)
}

/// Whether `path` is one slice as [`frame`] lays it out. Others' files have the description, but not the padding.
pub(super) fn is_slice(path: &Path) -> bool {
    const DESCRIPTION: &[u8] = b"ImageJ=1.11a\nimages=1\nslices=1\n";
    let (Ok(header), Ok(length)) = (bytes_at(path, 0, HEADER_BYTES as u64), file_length(path))
    else {
        return false;
    };
    let holds = |part: &[u8]| header.windows(part.len()).any(|bytes| bytes == part);
    let states = |tag: u16, value: u64| {
        let (count, value) = (1u32.to_le_bytes(), value.to_le_bytes());
        holds(
            &[
                &tag.to_le_bytes()[..],
                &LONG.to_le_bytes(),
                &count,
                &value[..4],
            ]
            .concat(),
        )
    };
    header.starts_with(b"II*\0\x08\0\0\0")
        && holds(DESCRIPTION)
        && states(273, HEADER_BYTES as u64)
        && states(279, length.saturating_sub(HEADER_BYTES as u64))
}

/// What goes before the pixels, and what after.
pub(super) fn frame(
    shape @ [slices, rows, columns]: [usize; 3],
    steps: Option<usize>,
    spacing: Option<f64>,
    levels: Option<Levels>,
) -> (Vec<u8>, Vec<u8>) {
    let image = (width(levels) * rows * columns) as u64;
    let end = HEADER_BYTES as u64 + slices as u64 * image;
    let big = is_big(shape, levels);
    let (word, address) = if big { (8, LONG8) } else { (4, LONG) };
    let calibration = spacing.map(resolution);
    let mut description = format!(
        "ImageJ=1.11a\nimages={slices}\nslices={}\n",
        slices / steps.unwrap_or(1)
    );
    description.extend(steps.map(|steps| format!("frames={steps}\nhyperstack=true\n")));
    description.extend(
        calibration.map(|(unit, size, _)| format!("unit={unit}\nspacing={}\n", size as f32)),
    );
    description.extend(levels.map(|levels| {
        let (offset, slope) = (levels.offset(), levels.slope());
        format!("cf=0\nc0={offset:e}\nc1={slope:e}\nvunit=value\n")
    }));
    description.push('\0');

    let directory = |slice: usize, at: u64, next: Option<u64>| {
        let number =
            |tag: u16, kind: u16, value: u64| (tag, kind, 1, value.to_le_bytes()[..word].to_vec());
        let mut entries = vec![
            number(256, LONG, columns as u64),
            number(257, LONG, rows as u64),
            number(258, SHORT, 8 * width(levels) as u64),
            number(259, SHORT, 1),
            number(262, SHORT, 1),
            number(273, address, HEADER_BYTES as u64 + slice as u64 * image),
            number(277, SHORT, 1),
            number(278, LONG, rows as u64),
            number(279, address, image),
            number(339, SHORT, if levels.is_some() { 1 } else { 3 }),
        ];
        if slice == 0 {
            entries.push((
                270,
                ASCII,
                description.len(),
                description.clone().into_bytes(),
            ));
            if let Some((.., fraction)) = calibration {
                entries.extend(
                    [282, 283]
                        .map(|tag| (tag, RATIONAL, 1, fraction.map(u32::to_le_bytes).concat())),
                );
                entries.push(number(296, SHORT, 1));
            }
        }
        entries.sort();
        let mut bytes = (entries.len() as u64).to_le_bytes()[..if big { 8 } else { 2 }].to_vec();
        let (after, mut long_values) = (
            at + (bytes.len() + entries.len() * (4 + 2 * word) + word) as u64,
            Vec::new(),
        );
        for (tag, kind, count, mut value) in entries {
            if value.len() > word {
                let place = after + long_values.len() as u64;
                long_values.append(&mut value);
                long_values.resize(long_values.len().next_multiple_of(2), 0);
                value = place.to_le_bytes()[..word].into();
            }
            bytes.extend(
                [
                    &tag.to_le_bytes()[..],
                    &kind.to_le_bytes(),
                    &(count as u64).to_le_bytes()[..word],
                    &value,
                ]
                .concat(),
            );
        }
        let next = if slice + 1 == slices {
            0
        } else {
            next.unwrap_or(after)
        };
        [&bytes, &next.to_le_bytes()[..word], &long_values].concat()
    };
    let mut header = if big {
        b"II+\0\x08\0\0\0\x10\0\0\0\0\0\0\0".to_vec()
    } else {
        b"II*\0\x08\0\0\0".to_vec()
    };
    header.extend(directory(0, header.len() as u64, Some(end)));
    header.resize(HEADER_BYTES, 0);
    let mut trailer = Vec::new();
    for slice in 1..slices {
        trailer.extend(directory(slice, end + trailer.len() as u64, None));
    }
    (header, trailer)
}
