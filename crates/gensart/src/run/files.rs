//! The volume in its final form, and the files beside it. All take their names together, the volume last.

use gensart_io::{ArrayWriter, Levels, PendingFile, PendingVolume, Picture, Scan};
use ndarray::Axis;

use super::digest::Digest;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::output::Destination;
use crate::problem::Problem;
use crate::report::Report;
use crate::settings::{Dtype, Settings, ValueRange};
use crate::words::{counted, short};

/// A complete volume that waits for its name.
pub(super) enum Finished {
    AsWritten(PendingFile),
    Converted(PendingVolume),
}

/// From the least value to the greatest, rounded outwards to four digits of the span.
fn full_range([least, most, ..]: [f64; 4]) -> [f64; 2] {
    if least >= most {
        return [least, least + least.abs().max(1.0)];
    }
    let exponent = (most - least).log10().floor() as i32 - 3;
    let ends = [
        (least / 10f64.powi(exponent)).floor(),
        (most / 10f64.powi(exponent)).ceil(),
    ];
    ends.map(|digits| format!("{digits}e{exponent}").parse().unwrap_or(digits))
}

/// What the levels stand for, and a warning if some values are `clipped`.
fn quantised(
    dtype: Dtype,
    (levels, [least, most]): (Levels, [f64; 2]),
    clipped: u64,
    digest: &Digest,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    let message = format!(
        "the {} levels stand for {least} to {most}, in steps of {}; {} clipped",
        dtype,
        short(levels.slope()),
        counted(clipped, "value")
    );
    let finding = FindingKind::Quantised
        .says(message)
        .with("offset", levels.offset());
    findings.push(
        finding
            .with("slope", levels.slope())
            .with("clipped", clipped as f64),
    );
    if clipped > 0 {
        let [low, high] = full_range(digest.statistics);
        let message = format!(
            "{} beyond the range, and clipped; --range {low}..{high} holds all",
            match clipped {
                1 => "1 value is".into(),
                _ => format!("{clipped} values are"),
            }
        );
        findings.push(
            FindingKind::Clipped
                .says(message)
                .with("voxels", clipped as f64),
        );
    }
    findings
}

/// Brings the values that `writer` holds into the output's form. A range that is left open goes into the `record`.
pub(super) fn finish_volume(
    (problem, destination): (&Problem, &Destination),
    (writer, digest): (ArrayWriter, &Digest),
    record: &mut Settings,
    findings: &mut Vec<Finding>,
) -> Result<Finished, Error> {
    if !destination.is_converted() {
        let ([min, max, sum, squares], count) = (
            digest.statistics,
            problem.domain().output_grid.voxels() as f64,
        );
        let deviation = (squares / count - (sum / count).powi(2)).max(0.0).sqrt();
        writer.describe([min, max, sum / count, deviation].map(|x| x as f32))?;
        return Ok(Finished::AsWritten(writer.finish()?));
    }
    let range = destination
        .range
        .unwrap_or_else(|| full_range(digest.statistics));
    let levels = match destination.dtype {
        Dtype::F32 => None,
        Dtype::U16 => Some(Levels::u16(range)?),
        Dtype::U8 => Some(Levels::u8(range)?),
    };
    let export = problem
        .voxel_in_mm()
        .into_iter()
        .fold(destination.export.clone(), |export, size| {
            export.voxel_size(size)
        });
    let export = levels
        .into_iter()
        .fold(export, |export, levels| export.levels(levels));
    let values = Scan::open(PendingFile::temporary_path(&destination.working_file()))?.frames;
    let volume = export.write(&values)?;
    if let Some(levels) = levels {
        record.range = Some(ValueRange(range));
        findings.extend(quantised(
            destination.dtype,
            (levels, range),
            volume.clipped(),
            digest,
        ));
    }
    Ok(Finished::Converted(volume))
}

fn preview(problem: &Problem, digest: &Digest) -> Vec<u8> {
    let (units, axes) = (
        problem.units(),
        if problem.domain().output_grid.shape()[0] > 1 {
            3
        } else {
            1
        },
    );
    let shown = digest.preview.slices.iter().take(axes);
    let [black, white] =
        gensart_io::grey_window(shown.map(|slices| slices.images.index_axis(Axis(0), 0)));
    let picture = Picture::new()
        .range(black, white)
        .scale_bar(units.voxel_size, units.length)
        .grey_scale(&units.value);
    let panels = ["z", "y", "x"]
        .into_iter()
        .zip(&digest.preview.slices)
        .take(axes);
    let picture = panels.fold(picture, |picture, (name, slices)| {
        picture.panel(
            &format!("{name} = {}", slices.numbers[0]),
            slices.images.index_axis(Axis(0), 0),
        )
    });
    picture.to_png()
}

pub(super) fn commit(
    (problem, destination): (&Problem, &Destination),
    (volumes, digest): (Vec<Finished>, &Digest),
    record: &Settings,
    report: Option<&Report>,
) -> Result<(), Error> {
    let mut files = vec![(destination.preview(), preview(problem, digest))];
    if !destination.repeats {
        files.push((
            destination.settings(),
            record.for_file(&destination.arrays).to_toml().into(),
        ));
    }
    let orbit = problem.scanner.orbit().filter(|_| destination.has_shifts);
    if let Some(shifts) = orbit.and_then(|orbit| orbit.shifts.as_ref()) {
        files.push((
            destination.shifts(),
            Destination::shifts_text(shifts).into(),
        ));
    }
    files.extend(report.map(|report| (destination.report(), report.to_html().into())));
    let pending = files
        .iter()
        .map(|(path, bytes)| PendingFile::with_bytes(path, bytes));
    let pending = pending.collect::<Result<Vec<_>, _>>()?;
    pending.into_iter().try_for_each(PendingFile::commit)?;
    destination.remove_leftovers(&Vec::from_iter(files.iter().map(|file| &file.0)))?;
    for volume in volumes {
        match volume {
            Finished::AsWritten(file) => file.commit(),
            Finished::Converted(volume) => volume.commit(),
        }?;
    }
    Ok(())
}
