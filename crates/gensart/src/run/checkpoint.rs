//! The checkpoint file, version 1. All numbers are little-endian; checksums are XXH3.
//!
//! | part | holds |
//! |---|---|
//! | header | `GENSARTC`, then as `u64` the version, the data's hash, the settings' hash and the valid length; as `f64` the six [`Decisions`]; the checksum |
//! | each record | as `u64` a slab's first slice, its number of values and its steps done; its `f32` values `[z, y, x]`; the checksum |
//!
//! A slab's last record counts. A save appends one and then moves the valid length, or writes a new file and
//! renames it when half would be outdated. Either takes effect at once or not at all.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use gensart_io::PendingFile;
use gensart_proj::Volume;
use ndarray::{Array3, s};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::plan::decisions::Decisions;
use crate::{Cluster, Error};

const MAGIC: u64 = u64::from_le_bytes(*b"GENSARTC");
const VERSION: u64 = 1;
const HEADER_WORDS: usize = 12;
const HEADER_BYTES: u64 = 8 * HEADER_WORDS as u64;

#[derive(Debug, Clone, Copy)]
struct Record {
    offset: u64,
    values: u64,
    step: usize,
}

impl Record {
    fn bytes(&self) -> u64 {
        32 + 4 * self.values
    }
}

pub(super) struct Checkpoint {
    path: PathBuf,
    /// The hashes of the data and of the settings.
    identity: [u64; 2],
    decisions: Decisions,
    /// By first slice.
    records: BTreeMap<usize, Record>,
    end: u64,
    /// The processes that must save the same step.
    together: Cluster,
}

fn bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn words<const N: usize>(file: &mut impl Read) -> io::Result<[u64; N]> {
    let mut buffer = [[0; 8]; N];
    file.read_exact(buffer.as_flattened_mut())?;
    Ok(buffer.map(u64::from_le_bytes))
}

/// Each process has a file of its own.
pub(super) fn path_for(path: &Path, cluster: Cluster) -> PathBuf {
    if cluster.size() == 1 {
        path.into()
    } else {
        path.with_added_extension(format!("{}-of-{}", cluster.rank(), cluster.size()))
    }
}

/// The header, or what is wrong with it.
fn read_header(file: &mut File, data_hash: u64) -> Result<[u64; HEADER_WORDS], &'static str> {
    let header: [u64; HEADER_WORDS] = words(file).map_err(|_| "is damaged")?;
    match header {
        [magic, ..] if magic != MAGIC => Err("is damaged, or is no checkpoint"),
        // A later version may lay out the rest otherwise. A number beyond these is damage.
        [_, version, ..] if (VERSION + 1..256).contains(&version) => {
            Err("is from a later version of GenSART, or is damaged")
        }
        [rest @ .., sum] if sum != xxh3_64(&bytes(&rest)) => Err("is damaged"),
        [_, _, data, ..] if data != data_hash => Err("belongs to other data"),
        _ => Ok(header),
    }
}

/// What the run that left the first process's checkpoint decided. Any fault is reported when the file is opened.
pub(crate) fn decisions(path: &Path, data_hash: u64, cluster: Cluster) -> Decisions {
    let header = File::open(path_for(path, cluster))
        .ok()
        .and_then(|mut file| read_header(&mut file, data_hash).ok());
    let own = header.map_or(Decisions::NONE, |[.., a, b, c, x, y, z, _]| {
        Decisions([a, b, c, x, y, z].map(f64::from_bits))
    });
    Decisions(own.0.map(|value| cluster.agree(value)))
}

impl Checkpoint {
    /// Verifies the whole file, if there is one.
    pub fn open(
        path: PathBuf,
        identity: [u64; 2],
        decisions: Decisions,
        together: Cluster,
    ) -> Result<Self, Error> {
        let mut checkpoint = Self {
            path,
            identity,
            decisions,
            records: BTreeMap::new(),
            end: HEADER_BYTES,
            together,
        };
        if checkpoint.path.exists() {
            checkpoint.read(&checkpoint.path.clone())?;
        }
        // Processes rename their new files only when all are complete. One that was killed first catches up.
        let mut steps = vec![0; together.size()];
        steps[together.rank()] = checkpoint.step(None) as u64;
        together.sum(&mut steps);
        let (latest, pending) = (
            steps.into_iter().max().unwrap_or(0) as usize,
            PendingFile::temporary_path(&checkpoint.path),
        );
        if checkpoint.step(None) < latest {
            if checkpoint.read(&pending).is_err() || checkpoint.step(None) != latest {
                return Err(checkpoint.refusal("is behind those of the other ranks"));
            }
            std::fs::rename(pending, &checkpoint.path)
                .map_err(gensart_io::Error::writing(&checkpoint.path))?;
        }
        drop(PendingFile::create(&checkpoint.path)?);
        Ok(checkpoint)
    }

    fn refusal(&self, problem: &str) -> Error {
        Error::Data(format!(
            "the checkpoint {} {problem}; delete it to start again, or name another",
            self.path.display()
        ))
    }

    fn header(&self) -> Vec<u8> {
        let mut start = bytes(&[MAGIC, VERSION, self.identity[0], self.identity[1], self.end]);
        start.extend(bytes(&self.decisions.0.map(f64::to_bits)));
        [&start[..], &xxh3_64(&start).to_le_bytes()].concat()
    }

    fn read(&mut self, path: &Path) -> Result<(), Error> {
        let mut file = File::open(path).map_err(gensart_io::Error::reading(path))?;
        let header =
            read_header(&mut file, self.identity[0]).map_err(|problem| self.refusal(problem))?;
        if header[3] != self.identity[1] {
            return Err(self.refusal("belongs to other settings"));
        }
        (self.records, self.end) = (BTreeMap::new(), HEADER_BYTES);
        let mut buffer = vec![0; 1 << 20];
        let mut verify = || {
            while self.end < header[4] {
                let [first, values, step] = words(&mut file)?;
                let (mut hasher, mut left) = (Xxh3::new(), values.saturating_mul(4));
                hasher.update(&bytes(&[first, values, step]));
                while left > 0 {
                    let part = &mut buffer[..left.min(1 << 20) as usize];
                    file.read_exact(part)?;
                    hasher.update(part);
                    left -= part.len() as u64;
                }
                if words(&mut file)? != [hasher.digest()] {
                    return Err(io::ErrorKind::InvalidData.into());
                }
                let record = Record {
                    offset: self.end,
                    values,
                    step: step as usize,
                };
                self.end += record.bytes();
                self.records.insert(first as usize, record);
            }
            Ok::<(), io::Error>(())
        };
        verify().map_err(|_| self.refusal("is damaged"))
    }

    /// The steps done on the slab that starts at the slice `first`, or on all slabs.
    pub fn step(&self, first: Option<usize>) -> usize {
        self.records
            .iter()
            .filter(|(at, _)| first.is_none_or(|first| first == **at))
            .map(|(_, record)| record.step)
            .sum()
    }

    /// Fills `volume` from the slab's record.
    pub fn load(&self, first: usize, volume: &mut Volume) -> Result<(), Error> {
        let [count, ny, nx] = volume.shape();
        let record = self
            .records
            .get(&first)
            .filter(|record| record.values == (count * ny * nx) as u64)
            .ok_or_else(|| self.refusal("does not fit the volume"))?;
        let mut read = || {
            let mut file = File::open(&self.path)?;
            file.seek(SeekFrom::Start(record.offset + 24))?;
            for part in super::groups(count, ny * nx) {
                let mut values = Array3::from_elem([part.len(), ny, nx], [0; 4]);
                file.read_exact(values.as_slice_mut().unwrap_or_default().as_flattened_mut())?;
                volume
                    .view_mut()
                    .slice_mut(s![part, .., ..])
                    .zip_mut_with(&values, |value, bytes| *value = f32::from_le_bytes(*bytes));
            }
            Ok(())
        };
        Ok(read().map_err(gensart_io::Error::reading(&self.path))?)
    }

    fn append(
        &mut self,
        mut file: &File,
        first: usize,
        step: usize,
        volume: &Volume,
    ) -> io::Result<()> {
        let [count, ny, nx] = volume.shape();
        let (record, mut hasher) = (
            Record {
                offset: self.end,
                values: (count * ny * nx) as u64,
                step,
            },
            Xxh3::new(),
        );
        file.seek(SeekFrom::Start(self.end))?;
        let values = super::groups(count, ny * nx).map(|part| {
            volume
                .slices(part)
                .into_raw_vec_and_offset()
                .0
                .into_iter()
                .map(f32::to_le_bytes)
                .collect::<Vec<_>>()
                .into_flattened()
        });
        for part in
            std::iter::once(bytes(&[first as u64, record.values, step as u64])).chain(values)
        {
            hasher.update(&part);
            file.write_all(&part)?;
        }
        file.write_all(&hasher.digest().to_le_bytes())?;
        file.sync_data()?;
        self.records.insert(first, record);
        self.end += record.bytes();
        file.rewind()?;
        file.write_all(&self.header())?;
        file.sync_data()
    }

    /// Records that `step` steps are done on the slab that starts at the slice `first`.
    pub fn save(&mut self, first: usize, step: usize, volume: &Volume) -> Result<(), Error> {
        let path = self.path.clone();
        let failed = |error| Error::File(gensart_io::Error::writing(&path)(error));
        self.records.remove(&first);
        let kept: u64 = self.records.values().map(Record::bytes).sum();
        if 2 * kept > self.end {
            return File::options()
                .write(true)
                .open(&path)
                .and_then(|file| self.append(&file, first, step, volume))
                .map_err(failed);
        }
        let pending = PendingFile::create(&path)?;
        let mut rewrite = || {
            self.end = pending.file().seek(SeekFrom::Start(HEADER_BYTES))?;
            for record in self.records.values_mut() {
                let mut old = File::open(&path)?;
                old.seek(SeekFrom::Start(std::mem::replace(
                    &mut record.offset,
                    self.end,
                )))?;
                self.end += io::copy(&mut old.take(record.bytes()), &mut pending.file())?;
            }
            self.append(pending.file(), first, step, volume)
        };
        rewrite().map_err(failed)?;
        self.together.any(true);
        Ok(pending.commit()?)
    }

    /// Deletes the file, once the result is safe.
    pub fn remove(self) {
        // A checkpoint that stays is harmless: resuming from it gives the same result.
        let _ = std::fs::remove_file(self.path);
    }
}
