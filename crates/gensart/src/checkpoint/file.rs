//! A checkpoint file: a [header](super::header), and records. Each record holds, as `u64`, a slab's first slice, its
//! number of values and its steps done; then its `f32` values `[z, y, x]`; then the hash of all that.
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
use xxhash_rust::xxh3::Xxh3;

use super::decisions::Schedule;
use super::header::{Header, VERSION, bytes, fixed_part, words};
use crate::cluster::Cluster;
use crate::error::Error;
use crate::slabs::groups;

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

pub(crate) struct Checkpoint {
    path: PathBuf,
    /// The hashes of the data and of the problem.
    identity: [u64; 2],
    /// The decisions, as TOML.
    text: String,
    /// Whether the file's header is of this version and has that text, so that records can be appended.
    current: bool,
    /// By first slice.
    records: BTreeMap<usize, Record>,
    end: u64,
    /// The processes that must save the same step.
    together: Cluster,
}

fn refusal(path: &Path, problem: &str) -> Error {
    Error::Data(format!(
        "the checkpoint {} {problem}; delete it to start again, or name another",
        path.display()
    ))
}

/// The file at its first record, if it has this `identity`.
fn open_own(path: &Path, identity: [u64; 2]) -> Result<(File, Header), Error> {
    let mut file = File::open(path).map_err(gensart_io::Error::reading(path))?;
    let header = Header::read(&mut file).map_err(|problem| refusal(path, problem))?;
    match [0, 1].map(|i| header.identity[i] == identity[i]) {
        [false, _] => Err(refusal(path, "belongs to other data")),
        [_, false] => Err(refusal(path, "belongs to other settings")),
        _ => Ok((file, header)),
    }
}

impl Checkpoint {
    /// Verifies the whole file, if there is one.
    pub fn open(schedule: &Schedule, problem_hash: u64, together: Cluster) -> Result<Self, Error> {
        let mut checkpoint = Self {
            path: schedule.path.clone(),
            identity: [schedule.data_hash, problem_hash],
            text: schedule.decisions.to_text(),
            current: false,
            records: BTreeMap::new(),
            end: 0,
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
                return Err(refusal(
                    &checkpoint.path,
                    "is behind those of the other ranks",
                ));
            }
            std::fs::rename(pending, &checkpoint.path)
                .map_err(gensart_io::Error::writing(&checkpoint.path))?;
        }
        drop(PendingFile::create(&checkpoint.path)?);
        Ok(checkpoint)
    }

    /// Refuses a file at the schedule's path that another run has left, from its header alone.
    pub fn check_owner(schedule: &Schedule, problem_hash: u64) -> Result<(), Error> {
        if schedule.path.exists() {
            open_own(&schedule.path, [schedule.data_hash, problem_hash])?;
        }
        Ok(())
    }

    fn read(&mut self, path: &Path) -> Result<(), Error> {
        let (mut file, header) = open_own(path, self.identity)?;
        self.current = header.version == VERSION && header.decisions.to_text() == self.text;
        self.records.clear();
        self.end = file
            .stream_position()
            .map_err(gensart_io::Error::reading(path))?;
        let mut buffer = vec![0; 1 << 20];
        let mut verify = || {
            while self.end < header.end {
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
        verify().map_err(|_| refusal(&self.path, "is damaged"))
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
            .ok_or_else(|| refusal(&self.path, "does not fit the volume"))?;
        let mut read = || {
            let mut file = File::open(&self.path)?;
            file.seek(SeekFrom::Start(record.offset + 24))?;
            for part in groups(count, ny * nx) {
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
        let values = groups(count, ny * nx).map(|part| {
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
        file.write_all(&fixed_part(self.identity, self.end, &self.text))?;
        file.sync_data()
    }

    /// Records that `step` steps are done on the slab that starts at the slice `first`.
    pub fn save(&mut self, first: usize, step: usize, volume: &Volume) -> Result<(), Error> {
        let path = self.path.clone();
        let failed = |error| Error::File(gensart_io::Error::writing(&path)(error));
        self.records.remove(&first);
        let kept: u64 = self.records.values().map(Record::bytes).sum();
        if self.current && 2 * kept > self.end {
            return File::options()
                .write(true)
                .open(&path)
                .and_then(|file| self.append(&file, first, step, volume))
                .map_err(failed);
        }
        let pending = PendingFile::create(&path)?;
        let mut rewrite = || {
            pending
                .file()
                .write_all(&fixed_part(self.identity, 0, &self.text))?;
            pending.file().write_all(self.text.as_bytes())?;
            self.end = pending.file().stream_position()?;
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
        self.current = true;
        self.together.any(true);
        Ok(pending.commit()?)
    }

    /// Deletes the file, once the result is safe.
    pub fn remove(&self) {
        // A checkpoint that stays is harmless: resuming from it gives the same result.
        let _ = std::fs::remove_file(&self.path);
    }
}
