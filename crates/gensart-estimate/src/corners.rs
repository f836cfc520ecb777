//! The corners of the frames, where a round aperture keeps the beam off the detector.
//!
//! They look like a dense ring at the rim of the field. A first pass would continue it all through the padding, and in
//! a cone the shadow of that mass gives waves along z, far into the volume.

use crate::error::Error;
use crate::reader::ScanReader;

/// The views that are compared. A part of the object leaves a corner in some of them.
const VIEWS: usize = 6;
/// The least line integral by which a corner is darker than its edge's middle, and the least ratio of the two.
const LEAST_CONTRAST: f32 = 0.4;
const LEAST_RATIO: f32 = 2.0;
/// A shade takes up less than one part in this many of either edge.
const EDGE_OVER_SHADE: usize = 3;
/// The shade's soft rim is one pixel wide, and one more for each so many columns.
const COLUMNS_PER_RIM_PIXEL: usize = 100;

/// Each pixel's least line integral in the views. It is infinite where the pixel is left out in all.
fn least(scan: &dyn ScanReader, row: usize) -> Result<Vec<f32>, Error> {
    let [views, _, columns] = scan.shape();
    let (mut least, mut line) = (vec![f32::INFINITY; columns], vec![0.0; columns]);
    for view in (0..views).step_by(views.div_ceil(VIEWS)) {
        scan.read(view, row..row + 1, &mut line)?;
        least
            .iter_mut()
            .zip(&line)
            .for_each(|(least, value)| *least = least.min(*value));
    }
    Ok(least)
}

/// The shaded pixels of each row, from one `end` inwards and at one `side`. Empty if that corner is lit.
fn shade(scan: &dyn ScanReader, end: usize, side: usize) -> Result<Vec<usize>, Error> {
    let [_, rows, columns] = scan.shape();
    let from_corner = |depth: usize| {
        let mut line = least(scan, [depth, rows - 1 - depth][end])?;
        if side == 1 {
            line.reverse();
        }
        Ok::<_, Error>(line)
    };
    let (dark, lit) = (from_corner(0)?[0], from_corner(rows / EDGE_OVER_SHADE)?[0]);
    if !(dark.is_finite() && dark > (lit + LEAST_CONTRAST).max(LEAST_RATIO * lit)) {
        return Ok(Vec::new());
    }
    let mut widths = Vec::new();
    loop {
        let line = from_corner(widths.len())?;
        let width = line
            .iter()
            .take_while(|&&value| value > (dark + lit) / 2.0)
            .count();
        // A flange goes right across, and its shadow does not narrow.
        let widest = widths
            .last()
            .map_or(columns / EDGE_OVER_SHADE, |last| last + 1);
        match width {
            0 if widths.len() > 1 && widths[0] > widths[widths.len() - 1] => return Ok(widths),
            1.. if width <= widest => widths.push(width),
            _ => return Ok(Vec::new()),
        }
    }
}

/// For each row, the pixels at its `[start, end]` that are shaded in every view. `None` unless that is so at both
/// ends of the axis, which hardly any object imitates.
pub fn shaded_corners(scan: &dyn ScanReader) -> Result<Option<Vec<[usize; 2]>>, Error> {
    let [views, rows, columns] = scan.shape();
    if views < VIEWS || rows.min(columns) < 4 * EDGE_OVER_SHADE {
        return Ok(None);
    }
    let rim = 1 + columns / COLUMNS_PER_RIM_PIXEL;
    let (mut shaded, mut ends) = (vec![[0; 2]; rows], [false; 2]);
    for (end, side) in ndarray::indices([2, 2]) {
        let widths = shade(scan, end, side)?;
        ends[end] |= !widths.is_empty();
        for depth in (0..rows.min(widths.len() + rim)).filter(|_| !widths.is_empty()) {
            let width = widths[depth.saturating_sub(rim)] + rim;
            let pixels = &mut shaded[[depth, rows - 1 - depth][end]][side];
            *pixels = width.max(*pixels);
        }
    }
    Ok((ends == [true; 2]).then_some(shaded))
}
