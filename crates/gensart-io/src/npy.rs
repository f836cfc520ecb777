//! NumPy's `.npy`: a Python dictionary, then the array.

use std::path::Path;

use crate::error::checked_distance;
use crate::raw::{Kind, RawArray, Sample, bytes_at};
use crate::write::levels::{Levels, type_name};
use crate::{Error, Scan, Stack};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// The header, and the offset of the array.
fn header(bytes: &[u8]) -> Option<(&str, usize)> {
    let (start, length) = match bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([*a, *b]).into()),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([*a, *b, *c, *d]) as usize),
        _ => return None,
    };
    Some((
        str::from_utf8(bytes.get(start..start + length)?).ok()?,
        start + length,
    ))
}

/// What follows a key of the dictionary.
fn value<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

fn sample(description: &str) -> Option<Sample> {
    let description = description
        .strip_prefix(['\'', '"'])?
        .split(['\'', '"'])
        .next()?;
    let code = description.trim_start_matches(['<', '>', '|', '=']);
    let kind = match code.chars().next()? {
        'u' | 'b' => Kind::Unsigned,
        'i' => Kind::Signed,
        'f' => Kind::Float,
        _ => return None,
    };
    Sample::new(kind, code[1..].parse().ok()?, description.starts_with('>'))
}

fn shape(tuple: &str) -> Option<Vec<usize>> {
    let sides = tuple
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        .map(|side| side.trim().trim_end_matches('L'));
    sides
        .filter(|side| !side.is_empty())
        .map(|side| side.parse().ok())
        .collect()
}

/// The array's type, its shape as stored, whether that is reversed, and its offset.
fn describe(path: &Path) -> Result<(Sample, Vec<usize>, bool, u64), Error> {
    let bytes = bytes_at(path, 0, 1 << 16)?;
    let broken = || Error::damaged(path, "its NumPy header cannot be read");
    let (header, offset) = header(&bytes).ok_or_else(broken)?;
    let sample = sample(value(header, "descr").ok_or_else(broken)?).ok_or_else(|| {
        Error::content(
            path,
            "the array does not hold real numbers of up to 64 bits; save it as float32",
        )
    })?;
    let mut shape = value(header, "shape").and_then(shape).ok_or_else(broken)?;
    let fortran = match value(header, "fortran_order") {
        Some(order) if order.starts_with("True") => true,
        Some(order) if order.starts_with("False") => false,
        _ => return Err(broken()),
    };
    if fortran {
        shape.reverse();
    }
    Ok((sample, shape, fortran, offset as u64))
}

pub(crate) fn open(path: &Path, distance: Option<[usize; 2]>) -> Result<Scan, Error> {
    let (sample, mut shape, fortran, offset) = describe(path)?;
    if fortran && shape.len() == 4 {
        return Err(Error::content(
            path,
            "the array has four axes in Fortran's order; save it with numpy.ascontiguousarray",
        ));
    }
    let index = checked_distance(path, &shape, distance)?;
    let views = shape.get(1).copied().unwrap_or(0);
    if index.is_some() {
        shape.splice(..2, [shape[0].saturating_mul(views)]);
    }
    let axes = match (fortran, shape.len()) {
        (true, 3) => [2, 1, 0],
        (true, 2) => [0, 2, 1],
        _ => [0, 1, 2],
    };
    let mut frames = Stack::new(RawArray::filling(path, offset, &shape, sample)?).permute(axes)?;
    if let Some(index) = index {
        frames = frames.select((index * views..(index + 1) * views).collect())?;
    }
    Ok(Scan {
        is_image: shape.len() < 3,
        is_one_distance: index.is_some(),
        ..Scan::new("NumPy array", path, frames)
    })
}

/// The header of a little-endian array.
pub(crate) fn header_for(shape: &[usize], levels: Option<Levels>) -> Vec<u8> {
    let (name, sides) = (
        type_name(levels),
        Vec::from_iter(shape.iter().map(usize::to_string)).join(", "),
    );
    let text = format!("{{'descr': '{name}', 'fortran_order': False, 'shape': ({sides}), }}");
    [MAGIC, &[1, 0, 118, 0], format!("{text:117}\n").as_bytes()].concat()
}
