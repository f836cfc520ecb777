//! Frames with the pixels put back, as NaN, that are missing between a detector's chips.

use gensart_io::{Frames, Region, Stack};

use crate::error::{Error, bad_settings};
use crate::settings::Gaps;

struct Spread {
    stored: Stack,
    /// For each column, the stored one.
    sources: Vec<Option<usize>>,
}

/// The `stored` frames with these `gaps`.
pub(super) fn spread(stored: Stack, gaps: &Gaps) -> Result<Stack, Error> {
    let (columns, gaps) = (stored.shape()[2], gaps.as_slice());
    if let Some([column, _]) = gaps.iter().find(|gap| !(1..columns).contains(&gap[0])) {
        return bad_settings(format!(
            "--gaps names the column {column}, but a gap lies before one of the stored columns 1 to {}",
            columns.saturating_sub(1)
        ));
    }
    let width = |column: usize| {
        gaps.iter()
            .find(|gap| gap[0] == column)
            .map_or(0, |gap| gap[1])
    };
    let sources = (0..columns)
        .flat_map(|column| std::iter::repeat_n(None, width(column)).chain([Some(column)]))
        .collect();
    Ok(Stack::new(Spread { stored, sources }))
}

impl Frames for Spread {
    fn shape(&self) -> [usize; 3] {
        let [frames, rows, _] = self.stored.shape();
        [frames, rows, self.sources.len()]
    }

    fn read(
        &self,
        [frames, rows, columns]: &Region,
        out: &mut [f32],
    ) -> Result<(), gensart_io::Error> {
        let sources = &self.sources[columns.clone()];
        let Some((first, last)) = sources
            .iter()
            .flatten()
            .next()
            .zip(sources.iter().flatten().next_back())
        else {
            out.fill(f32::NAN);
            return Ok(());
        };
        let stored = self
            .stored
            .array(&[frames.clone(), rows.clone(), *first..last + 1])?;
        for (out, row) in out.chunks_mut(sources.len()).zip(stored.rows()) {
            out.iter_mut().zip(sources).for_each(|(out, source)| {
                *out = source.map_or(f32::NAN, |column| row[column - first])
            });
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        let [_, rows, columns] = self.shape();
        [
            1,
            if self.stored.is_direct() {
                1
            } else {
                rows.max(2)
            },
            columns,
        ]
    }
}
