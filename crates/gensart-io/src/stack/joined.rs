use super::{Frames, Region, Stack};
use crate::Error;

/// Stacks, one after the other.
pub(crate) struct Joined {
    /// Each with the number of frames up to its end.
    parts: Vec<(usize, Stack)>,
}

impl Joined {
    /// `parts` is not empty, and all have frames of one size.
    pub fn stack(parts: Vec<Stack>) -> Stack {
        let mut total = 0;
        let ends = |part: Stack| {
            total += part.shape()[0];
            (total, part)
        };
        Stack::new(Self {
            parts: parts.into_iter().map(ends).collect(),
        })
    }
}

impl Frames for Joined {
    fn shape(&self) -> [usize; 3] {
        let (frames, last) = &self.parts[self.parts.len() - 1];
        [*frames, last.shape()[1], last.shape()[2]]
    }

    fn read(&self, [frames, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        for (frame, out) in frames
            .clone()
            .zip(out.chunks_exact_mut(rows.len() * columns.len()))
        {
            let (end, part) = &self.parts[self.parts.partition_point(|part| part.0 <= frame)];
            let within = frame + part.shape()[0] - end;
            part.read(&[within..within + 1, rows.clone(), columns.clone()], out)?;
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        let [_, rows, columns] = self.shape();
        [
            1,
            if self.parts.iter().all(|part| part.1.is_direct()) {
                1
            } else {
                rows
            },
            columns,
        ]
    }
}
