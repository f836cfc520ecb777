//! The scans of holograms at several distances: one file for each, or one array with the distance as its first axis.

use gensart_io::Scan;

use super::metadata::open_path;
use crate::error::{Error, bad_data, bad_settings};
use crate::request::Request;
use crate::settings::{Model, Settings};

/// The first of the distances and their number, if there are several.
pub(super) fn first(named: &Settings) -> Result<Option<[usize; 2]>, Error> {
    let (count, scans) = (
        named.distances(),
        named
            .other_scans
            .as_ref()
            .map(|others| 1 + others.as_slice().len()),
    );
    if named.fresnel_number.is_some() && named.fresnel_numbers.is_some() {
        return bad_settings("give fresnel_number or fresnel_numbers, not both");
    }
    match scans {
        _ if named.model != Some(Model::Xpct) => Ok(None),
        Some(scans) if scans != count => bad_settings(format!(
            "{scans} scans are taken as the holograms at {scans} distances; give --fresnel-number with one number for each, or {{name}} in the output for a batch"
        )),
        _ => Ok((count > 1).then_some([0, count])),
    }
}

/// The scan at the first distance, and those at the others. The `opened` one may hold them all.
pub(super) fn scans(
    request: &Request,
    opened: Scan,
    named: &Settings,
) -> Result<(Scan, Vec<Scan>), Error> {
    let Some([_, count]) = request.distance else {
        return Ok((opened, Vec::new()));
    };
    let frame = |index: usize| {
        let mut scan = opened.clone();
        (scan.frames, scan.is_image) = (opened.frames.select(vec![index])?, true);
        Ok::<_, Error>(scan)
    };
    let at = |index: usize| Request {
        distance: Some([index, count]),
        ..request.clone()
    };
    let is_split = named.other_scans.is_none() && !opened.is_one_distance;
    if is_split && opened.frames.shape()[0] != count {
        return bad_data(format!(
            "there are {count} Fresnel numbers, but the scan has the shape {:?}; give one scan for each, or an array [distance, view, row, column] in HDF5 or .npy",
            opened.frames.shape()
        ));
    }
    let first = if is_split { frame(0)? } else { opened.clone() };
    let other = |index: usize| {
        let path = named
            .other_scans
            .as_ref()
            .map(|others| &others.as_slice()[index - 1])
            .or(named.scan.as_ref());
        let scan = match path.filter(|_| !is_split) {
            Some(path) if request.arrays.contains_key(path) => request.arrays[path].clone(),
            Some(path) => open_path(&at(index), path, named, request.conventions)?,
            None => frame(index)?,
        };
        let ([expected, found], number) =
            ([&first, &scan].map(|scan| scan.frames.shape()), index + 1);
        let angles = first
            .angles
            .iter()
            .flatten()
            .zip(scan.angles.iter().flatten());
        if found != expected {
            bad_data(format!(
                "the scan at distance {number} has the shape {found:?}, and the first has {expected:?}; give scans of the same views"
            ))
        } else if named.angles.is_none()
            && angles.into_iter().any(|(a, b)| (a - b).abs() > SAME_ANGLE)
        {
            bad_data(format!(
                "the scan at distance {number} has other angles than the first; give scans of the same views, or --angles if they are"
            ))
        } else {
            Ok(scan)
        }
    };
    let others = (1..count).map(other).collect::<Result<_, _>>()?;
    Ok((first, others))
}

/// Angles that differ by less than so many degrees are one view's, read twice from an encoder.
const SAME_ANGLE: f64 = 0.1;
