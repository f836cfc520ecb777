//! A dataset as a stack of frames.

use std::ops::Range;

use ndarray::{ArrayViewMut3, s};
use rust_hdf5::format::messages::filter::{
    FILTER_BITGROOM, FILTER_BITROUND, FILTER_BLOSC, FILTER_BLOSC2, FILTER_BSHUF, FILTER_BZIP2,
    FILTER_FLETCHER32, FILTER_JPEG, FILTER_LZ4, FILTER_LZF, FILTER_ZFP, FILTER_ZSTD, Filter,
    apply_filters,
};
use rust_hdf5::{
    ByteOrder, DatatypeMessage, FilterPipeline, H5Dataset, Hyperslab, Selection, StorageLayout,
};

use super::bitshuffle::{self, Shuffled};
use super::node::Node;
use crate::error::{checked_distance, checked_shape, guarded};
use crate::raw::{Kind, Sample, file_length};
use crate::stack::extent;
use crate::{Error, Frames, Region, Stack};

struct Stored {
    node: Node,
    dataset: H5Dataset,
    shape: [usize; 3],
    /// Leading axes of `shape` that the dataset does not have.
    added: usize,
    /// If the dataset has an axis before those: the index on it, and that of its chunks.
    before: Option<[usize; 2]>,
    chunk: Option<[usize; 3]>,
    /// The checksum, if it is the last filter.
    fletcher: Option<FilterPipeline>,
}

impl Stored {
    /// Numbers for our three axes, as the dataset's axes take them.
    fn in_dataset(&self, numbers: [usize; 3], first: impl Fn([usize; 2]) -> usize) -> Vec<usize> {
        self.before
            .map(first)
            .into_iter()
            .chain(numbers.into_iter().skip(self.added))
            .collect()
    }

    /// The library takes a chunk that was never written for zeros, and does not verify Fletcher's checksum.
    fn verify(&self, chunk: [usize; 3]) -> Result<(), Error> {
        let fail = |what| {
            Error::damaged(
                self.node.file(),
                format!("chunk {chunk:?} of {} {what}", self.node.path),
            )
        };
        let (bytes, skipped) = guarded(self.node.file(), || {
            self.dataset
                .read_chunk_raw_at(&self.in_dataset(chunk, |[_, chunk]| chunk))
        })
        .map_err(|_| fail("was never written"))?;
        match &self.fletcher {
            Some(pipeline)
                if skipped == 0
                    && !apply_filters(pipeline, &bytes[..bytes.len().saturating_sub(4)])
                        .is_ok_and(|again| again == bytes) =>
            {
                Err(fail("fails its checksum"))
            }
            _ => Ok(()),
        }
    }
}

impl Frames for Stored {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        if let Some(chunk) = self.chunk {
            let span = |axis: usize| {
                region[axis].start / chunk[axis]..region[axis].end.div_ceil(chunk[axis])
            };
            for (i, j) in span(0).flat_map(|i| span(1).map(move |j| (i, j))) {
                span(2).try_for_each(|k| self.verify([i, j, k]))?;
            }
        }
        let (starts, counts) = (region.clone().map(|range| range.start), extent(region));
        let (starts, counts, dataset) = (
            &self.in_dataset(starts, |[index, _]| index),
            &self.in_dataset(counts, |_| 1),
            &self.dataset,
        );
        macro_rules! through {
            ($type:ty) => {
                dataset
                    .read_numeric_slice_as::<$type>(starts, counts)
                    .map(|values| {
                        out.iter_mut()
                            .zip(values)
                            .for_each(|(out, x)| *out = x as f32)
                    })
            };
        }
        // The library converts only without loss.
        guarded(self.node.file(), || {
            match (dataset.datatype()?, dataset.element_size()) {
                (DatatypeMessage::FloatingPoint { .. }, ..=4) => through!(f32),
                (DatatypeMessage::FloatingPoint { .. }, _) => through!(f64),
                (_, ..=2) => through!(i32),
                _ => through!(i64),
            }
        })
    }

    fn grain(&self) -> [usize; 3] {
        self.chunk.unwrap_or([1, 1, self.shape[2]])
    }
}

/// One source of a virtual dataset.
struct Piece {
    source: Stack,
    /// Pairs of a virtual frame and its source frame, sorted.
    frames: Vec<(usize, usize)>,
    /// The virtual rows and columns, and the source's first row and column.
    area: [Range<usize>; 2],
    corner: [usize; 2],
}

/// The library would read a whole virtual dataset for any slice of it, and a missing source as zeros.
struct Virtual {
    shape: [usize; 3],
    pieces: Vec<Piece>,
}

impl Frames for Virtual {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        // Gaps between a detector's modules hold no data.
        out.fill(f32::NAN);
        let mut out =
            ArrayViewMut3::from_shape(extent(region), out).expect("`out` has the region's size");
        for piece in &self.pieces {
            let [rows, columns] = [0, 1].map(|i| {
                piece.area[i].start.max(region[i + 1].start)
                    ..piece.area[i].end.min(region[i + 1].end)
            });
            let [first, last] = [region[0].start, region[0].end]
                .map(|frame| piece.frames.partition_point(|pair| pair.0 < frame));
            if rows.is_empty() || columns.is_empty() {
                continue;
            }
            let moved = |range: &Range<usize>, from: usize, to: usize| {
                range.start + to - from..range.end + to - from
            };
            let from = [
                moved(&rows, piece.area[0].start, piece.corner[0]),
                moved(&columns, piece.area[1].start, piece.corner[1]),
            ];
            for run in piece.frames[first..last].chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b) {
                let values = piece.source.array(&[
                    run[0].1..run[0].1 + run.len(),
                    from[0].clone(),
                    from[1].clone(),
                ])?;
                let frames = moved(&(run[0].0..run[0].0 + run.len()), region[0].start, 0);
                out.slice_mut(s![
                    frames,
                    moved(&rows, region[1].start, 0),
                    moved(&columns, region[2].start, 0)
                ])
                .assign(&values);
            }
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        let grain = |axis: usize| {
            self.pieces
                .iter()
                .map(|piece| piece.source.grain()[axis])
                .max()
                .unwrap_or(1)
        };
        [grain(0), grain(1), self.shape[2]]
    }
}

/// The indices that a selection takes along each axis of `shape`, if it is a product of such.
fn indices(selection: &Selection, shape: [usize; 3]) -> Option<[Vec<usize>; 3]> {
    let Selection::Hyperslab { rank, form } = selection else {
        return (*selection == Selection::All).then(|| shape.map(|length| (0..length).collect()));
    };
    let along = |axis: usize| -> Option<Vec<usize>> {
        let Some(i) = (axis + rank).checked_sub(3) else {
            return Some(vec![0]);
        };
        let inside = 0..shape[axis] as u64;
        Some(match form {
            Hyperslab::Regular(slab) => {
                let (start, stride, count, block) = (
                    *slab.start.get(i)?,
                    (*slab.stride.get(i)?).max(1),
                    *slab.count.get(i)?,
                    *slab.block.get(i)?,
                );
                let taken = |x: &u64| {
                    x.checked_sub(start).is_some_and(|x| {
                        if count == 1 {
                            x < block
                        } else {
                            x / stride < count && x % stride < block
                        }
                    })
                };
                inside.filter(taken).map(|x| x as usize).collect()
            }
            Hyperslab::Blocks(blocks) => {
                let spans: Option<Vec<_>> = blocks
                    .iter()
                    .map(|block| {
                        Some(*block.start.get(i)?..=(*block.end.get(i)?).min(inside.end - 1))
                    })
                    .collect();
                spans?
                    .into_iter()
                    .flatten()
                    .map(|x| x as usize)
                    .collect::<std::collections::BTreeSet<_>>()
                    .into_iter()
                    .collect()
            }
        })
    };
    (*rank <= 3).then_some([along(0)?, along(1)?, along(2)?])
}

fn virtual_stack(
    node: &Node,
    dataset: &H5Dataset,
    shape: [usize; 3],
    depth: usize,
) -> Result<Stack, Error> {
    let (mut pieces, mut covered) = (Vec::new(), vec![false; shape[0]]);
    for mapping in guarded(node.file(), || dataset.virtual_mappings())? {
        let (file, name) = (&mapping.source_file_name, &mapping.source_dset_name);
        let source = node.linked_root(file)?.find(name)?;
        let source = nested_stack(
            &source.ok_or_else(|| {
                Error::content(node.file(), format!("its source {name} is not in {file}"))
            })?,
            depth + 1,
            None,
        )?;
        let unbroken = |list: &[usize]| {
            list.first()
                .zip(list.last())
                .is_some_and(|(first, last)| last - first + 1 == list.len())
        };
        let fits = |(to, from): &([Vec<usize>; 3], [Vec<usize>; 3])| {
            (0..3).all(|i| {
                to[i].len() == from[i].len() && (i == 0 || (unbroken(&to[i]) && unbroken(&from[i])))
            })
        };
        let Some((to, from)) = indices(&mapping.virtual_selection, shape)
            .zip(indices(&mapping.source_selection, source.shape()))
            .filter(fits)
        else {
            let problem = format!(
                "the virtual dataset {} does not fit its source {file}, or reshapes it; copy the frames into one dataset",
                node.path
            );
            return Err(Error::content(node.file(), problem));
        };
        to[0].iter().for_each(|&frame| covered[frame] = true);
        let frames = to[0].iter().copied().zip(from[0].iter().copied()).collect();
        pieces.push(Piece {
            source,
            frames,
            area: [1, 2].map(|i| to[i][0]..to[i][0] + to[i].len()),
            corner: [from[1][0], from[2][0]],
        });
    }
    match covered.iter().position(|covered| !covered) {
        Some(frame) => Err(Error::damaged(
            node.file(),
            format!(
                "frame {frame} of the virtual dataset {} has no source",
                node.path
            ),
        )),
        None => Ok(Stack::new(Virtual { shape, pieces })),
    }
}

/// Whether the dataset is chunked, and its first chunk was never written.
pub(super) fn is_unwritten(node: &Node) -> bool {
    let lacks = |dataset: H5Dataset| {
        dataset.chunk_dims().is_some()
            && guarded(node.file(), || {
                dataset.read_chunk_raw_at(&vec![0; dataset.ndims()])
            })
            .is_err()
    };
    node.dataset().is_ok_and(lacks)
}

/// The name of a filter that is not read.
fn unread(filter: &Filter) -> Option<String> {
    Some(match filter.id {
        FILTER_BLOSC2 => "Blosc2".into(),
        FILTER_ZFP => "ZFP".into(),
        FILTER_JPEG => "JPEG".into(),
        1..=6
        | FILTER_BZIP2
        | FILTER_LZF
        | FILTER_BLOSC
        | FILTER_LZ4
        | FILTER_BSHUF
        | FILTER_ZSTD
        | FILTER_BITGROOM
        | FILTER_BITROUND => return None,
        id => format!("the filter {id}"),
    })
}

pub(super) fn stack(node: &Node, distance: Option<[usize; 2]>) -> Result<Stack, Error> {
    nested_stack(node, 0, distance)
}

fn nested_stack(node: &Node, depth: usize, distance: Option<[usize; 2]>) -> Result<Stack, Error> {
    let (path, dataset) = (node.file(), node.dataset()?);
    let index = checked_distance(path, &dataset.shape(), distance)?;
    let skipped = usize::from(index.is_some());
    let shape = checked_shape(path, &dataset.shape()[skipped..])?;
    let not_read = |how: &str| {
        Err(Error::content(
            path,
            format!(
                "{} has four axes and {how}, which is not read; give one file for each distance",
                node.path
            ),
        ))
    };
    match guarded(path, || dataset.storage_layout())? {
        StorageLayout::Virtual if index.is_some() => return not_read("is virtual"),
        StorageLayout::Virtual if depth < 4 => return virtual_stack(node, &dataset, shape, depth),
        StorageLayout::Virtual => {
            return Err(Error::damaged(path, "its virtual datasets form a loop"));
        }
        StorageLayout::Chunked => {}
        _ if !guarded(path, || dataset.external_files())?.is_empty() => {}
        _ if (shape.iter().product::<usize>() as u64)
            .saturating_mul(dataset.element_size() as u64)
            > file_length(path)? =>
        {
            return Err(Error::damaged(
                path,
                format!(
                    "{} claims the shape {shape:?}, which is more than the file holds",
                    node.path
                ),
            ));
        }
        _ => {}
    }
    let chunk = dataset
        .chunk_dims()
        .map(|chunk| checked_shape(path, &chunk[skipped..]))
        .transpose()?;
    let mut filters = guarded(path, || dataset.filters())?;
    if let Some(name) = filters.iter().find_map(unread) {
        return Err(Error::content(
            path,
            format!(
                "{} is compressed by {name}, which is not read; repack it with gzip",
                node.path
            ),
        ));
    }
    let last = filters.pop_if(|filter| filter.id == FILTER_FLETCHER32);
    let fletcher = last.map(|filter| FilterPipeline {
        filters: vec![filter],
    });
    let stored = Stored {
        node: node.clone(),
        added: 3 + skipped - dataset.ndims(),
        before: index.map(|index| {
            [
                index,
                index / dataset.chunk_dims().map_or(1, |chunk| chunk[0].max(1)),
            ]
        }),
        dataset,
        shape,
        chunk,
        fletcher,
    };
    if let Some(chunk) = chunk {
        stored.verify([0, 1, 2].map(|axis| (shape[axis] - 1) / chunk[axis]))?;
    }
    if !filters.iter().any(bitshuffle::is_used) {
        return Ok(Stack::new(stored));
    }
    match (chunk, sample(&stored.dataset), filters.len()) {
        _ if index.is_some() => not_read("is packed by Bitshuffle"),
        (Some(chunk), Some(sample), 1) if stored.fletcher.is_none() => Ok(Stack::new(Shuffled {
            node: stored.node,
            dataset: stored.dataset,
            shape,
            chunk,
            sample,
        })),
        _ => Err(Error::content(
            path,
            format!(
                "{} combines Bitshuffle and Zstandard with another filter or an unusual type, which is not read; repack it with gzip",
                node.path
            ),
        )),
    }
}

fn sample(dataset: &H5Dataset) -> Option<Sample> {
    let (kind, order) = match dataset.datatype().ok()? {
        DatatypeMessage::FloatingPoint { byte_order, .. } => (Kind::Float, byte_order),
        DatatypeMessage::FixedPoint {
            signed: true,
            byte_order,
            ..
        } => (Kind::Signed, byte_order),
        DatatypeMessage::FixedPoint { byte_order, .. } => (Kind::Unsigned, byte_order),
        _ => return None,
    };
    Sample::new(kind, dataset.element_size(), order == ByteOrder::BigEndian)
}
