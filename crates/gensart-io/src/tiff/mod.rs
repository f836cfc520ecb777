//! TIFF and BigTIFF: pages, and ImageJ's stacks. The `tiff` crate reads the directories.

mod decoder;
mod page;

use std::path::Path;

use page::Page;
use tiff::decoder::IfdDecoder;
use tiff::tags::{IfdPointer, Tag};

use crate::error::guarded;
use crate::raw::RawArray;
use crate::stack::Joined;
use crate::{Error, Scan, Stack, units};

/// The value of `key` in an ImageJ description.
fn imagej<'a>(description: &'a str, key: &str) -> Option<&'a str> {
    description.starts_with("ImageJ").then(|| {
        description
            .lines()
            .find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    })?
}

/// Only ImageJ's calibration is trusted: most programs write 72 dots per inch whatever the pixel.
fn pixel_size(tags: &mut IfdDecoder<'_>, description: &str) -> Option<[f64; 2]> {
    let unit = units::millimetres(imagej(description, "unit")?).filter(|&mm| mm < 25.0)?;
    let mut side = |tag| match tags.find_tag(tag).ok()?? {
        tiff::decoder::ifd::Value::Rational(pixels, length) if pixels > 0 && length > 0 => {
            Some(unit * f64::from(length) / f64::from(pixels))
        }
        _ => None,
    };
    Some([side(Tag::XResolution)?, side(Tag::YResolution)?])
}

/// ImageJ's axes, and its calibration of the values, by which it also stores signed 16-bit numbers.
fn apply_imagej(path: &Path, description: &str, scan: &mut Scan) -> Result<(), Error> {
    let number = |key| imagej(description, key).and_then(|text| text.trim().parse::<f32>().ok());
    let axes: Vec<_> = ["channels", "slices", "frames"]
        .into_iter()
        .filter_map(|key| {
            Some(format!(
                "{} {key}",
                number(key).filter(|&count| count > 1.0)?
            ))
        })
        .collect();
    if axes.len() > 1 {
        return Err(Error::content(
            path,
            format!(
                "it holds {}, so its pages are not one series of views; save one series alone",
                axes.join(" and ")
            ),
        ));
    }
    match (number("cf"), number("c0").zip(number("c1"))) {
        (None, _) => {}
        (Some(0.0), Some((offset, slope))) => scan.frames = scan.frames.calibrate(offset, slope),
        _ => scan.warnings.push("ImageJ's calibration of the values is no straight line, and is not applied; save the frames with 32 bits".into()),
    }
    Ok(())
}

/// The pages as they are stored, with the first one's description and orientation.
pub(crate) fn open_stored(path: &Path) -> Result<(Scan, String, u16), Error> {
    let mut reader = decoder::open(path)?;
    let mut next: Option<IfdPointer> = reader.ifd_pointer();
    let (mut pages, mut seen) = (Vec::new(), std::collections::HashSet::new());
    let (mut description, mut pixel, mut orientation) = (String::new(), None, 1);
    while let Some(pointer) = next {
        if !seen.insert(pointer.0) || seen.len() > 1 << 20 {
            return Err(Error::damaged(path, "its pages form a loop"));
        }
        let directory = guarded(path, || reader.read_directory(pointer))?;
        next = directory.next();
        let big_endian = reader.byte_order() == tiff::tags::ByteOrder::BigEndian;
        let mut tags = reader.read_directory_tags(&directory);
        if pages.is_empty() {
            description = guarded(path, || tags.get_tag_ascii_string(Tag::ImageDescription))
                .unwrap_or_default();
            pixel = pixel_size(&mut tags, &description);
            orientation =
                guarded(path, || tags.find_tag_unsigned::<u16>(Tag::Orientation))?.unwrap_or(1);
        }
        let thumbnail = guarded(path, || tags.find_tag_unsigned::<u32>(Tag::NewSubfileType))?
            .is_some_and(|kind| kind & 1 == 1);
        if !thumbnail {
            pages.push(Page::new(path, pointer, &mut tags, big_endian)?);
        }
    }
    let Some(first) = pages.first() else {
        return Err(Error::damaged(path, "it has no image"));
    };
    let [rows, columns] = first.size;
    if let Some(odd) = pages.iter().position(|page| page.size != first.size) {
        return Err(Error::content(
            path,
            format!(
                "page {} is {:?} pixels, but the first is {:?}; save the views alone",
                odd + 1,
                pages[odd].size,
                first.size
            ),
        ));
    }
    // ImageJ, and tifffile after it, may describe a whole stack in the first directory alone.
    let shaped = description
        .strip_prefix("{\"shape\": [")
        .and_then(|rest| rest.split_once(']'))
        .map(|(shape, _)| shape);
    let values = shaped.and_then(|shape| {
        shape.split(',').try_fold(1usize, |all, side| {
            all.checked_mul(side.trim().parse().ok()?)
        })
    });
    let claimed = imagej(&description, "images")
        .and_then(|count| count.trim().parse().ok())
        .or(values.map(|all| all / (rows * columns * first.samples)));
    let frames = match (
        claimed.filter(|&count| count > pages.len()),
        first.contiguous,
    ) {
        (None, _) => Joined::stack(
            pages
                .into_iter()
                .map(Page::stack)
                .collect::<Result<_, _>>()?,
        ),
        (Some(count), Some(offset)) if pages.len() == 1 => Stack::new(RawArray::new(
            path,
            offset,
            &[count, rows, columns],
            first.sample,
        )?),
        (Some(count), _) => {
            return Err(Error::damaged(
                path,
                format!("it announces {count} images, but has {}", pages.len()),
            ));
        }
    };
    let is_image = frames.shape()[0] == 1 && shaped.is_none_or(|shape| !shape.starts_with("1,"));
    let scan = Scan {
        is_image,
        pixel_size: pixel,
        ..Scan::new("TIFF", path, frames)
    };
    Ok((scan, description, orientation))
}

pub(crate) fn open(path: &Path) -> Result<Scan, Error> {
    let (mut scan, description, orientation) = open_stored(path)?;
    let pixel = scan.pixel_size;
    apply_imagej(path, &description, &mut scan)?;
    // From 5 on, the stored rows are the image's columns.
    if (5..=8).contains(&orientation) {
        (scan.frames, scan.pixel_size) =
            (scan.frames.permute([0, 2, 1])?, pixel.map(|[x, y]| [y, x]));
    }
    scan.frames = scan.frames.flip([
        matches!(orientation, 3 | 4 | 7 | 8),
        matches!(orientation, 2 | 3 | 6 | 7),
    ]);
    Ok(scan)
}
