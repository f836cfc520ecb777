//! Rows that a slit keeps dark. People leave them out with `--rows`, so they must not come back as the rows around.

use std::ops::Range;

use gensart_io::Stack;
use gensart_prep::quantile;
use ndarray::Axis;

use crate::error::Error;
use crate::settings::Signal;

/// A row is shaded if it gets less than this share of the light of the rows that were asked for.
const SHADED: f32 = 0.1;
/// A slit's soft edge is two rows wide, and one more for each so many rows of the detector.
const ROWS_PER_EDGE_ROW: usize = 100;

/// The rows around the `asked` ones, up to the first on either side that is shaded in the first and the middle view.
pub(super) fn lit_rows(
    frames: &Stack,
    signal: Signal,
    asked: &Range<usize>,
) -> Result<Range<usize>, Error> {
    let [views, rows, columns] = frames.shape();
    if signal == Signal::Emission {
        return Ok(0..rows);
    }
    // On the scale of line integrals: each row's median in the brighter view.
    let mut depths = vec![f32::INFINITY; rows];
    for view in [0, views / 2] {
        let frame = frames.array(&[view..view + 1, 0..rows, 0..columns])?;
        for (depth, row) in depths.iter_mut().zip(frame.index_axis(Axis(0), 0).rows()) {
            let median = quantile(row.iter().copied(), 0.5).unwrap_or(f32::NAN);
            *depth = depth.min(if signal == Signal::Transmission {
                -median.ln()
            } else {
                median
            });
        }
    }
    let limit =
        quantile(depths[asked.clone()].iter().copied(), 1.0).unwrap_or(f32::MAX) - SHADED.ln();
    let (is_shaded, edge) = (
        |row: &usize| depths[*row] > limit,
        2 + rows / ROWS_PER_EDGE_ROW,
    );
    let start = (0..asked.start)
        .rfind(is_shaded)
        .map_or(0, |row| asked.start.min(row + 1 + edge));
    Ok(start
        ..(asked.end..rows)
            .find(is_shaded)
            .map_or(rows, |row| asked.end.max(row.saturating_sub(edge))))
}
