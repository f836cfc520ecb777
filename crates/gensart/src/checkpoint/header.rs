//! The start of a checkpoint file. Numbers are little-endian `u64` unless said otherwise, and hashes are XXH3.
//!
//! Every version begins with `GENSARTC`, the version, the data's hash, the problem's hash and the valid length.
//!
//! | version | goes on with |
//! |---|---|
//! | 1 | six decisions as `f64`, and the hash of all before |
//! | 2, 3 | the length and the hash of the decisions, the hash of all before, and the [`Decisions`] as TOML |

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::decisions::{Decisions, path_for};
use crate::cluster::Cluster;
use crate::settings::History;

const MAGIC: u64 = u64::from_le_bytes(*b"GENSARTC");
pub(super) const VERSION: u64 = 3;

pub(super) fn bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub(super) fn words<const N: usize>(file: &mut impl Read) -> io::Result<[u64; N]> {
    let mut buffer = [[0; 8]; N];
    file.read_exact(buffer.as_flattened_mut())?;
    Ok(buffer.map(u64::from_le_bytes))
}

pub(super) struct Header {
    pub version: u64,
    /// The hashes of the data and of the problem.
    pub identity: [u64; 2],
    /// The file's valid length.
    pub end: u64,
    pub decisions: Decisions,
}

/// The words of a header that come before the text of its decisions. A save rewrites only these.
pub(super) fn fixed_part(identity: [u64; 2], end: u64, text: &str) -> Vec<u8> {
    let [length, hash] = [text.len() as u64, xxh3_64(text.as_bytes())];
    let start = bytes(&[MAGIC, VERSION, identity[0], identity[1], end, length, hash]);
    [&start[..], &xxh3_64(&start).to_le_bytes()].concat()
}

impl Header {
    /// Leaves the file at its first record. The error says what is wrong with the header.
    pub fn read(file: &mut File) -> Result<Self, &'static str> {
        const DAMAGED: &str = "is damaged";
        let start @ [magic, version, data, problem, end] = words(file).or(Err(DAMAGED))?;
        let verify = |rest: &[u64], hash| {
            (xxh3_64(&bytes(&[&start, rest].concat())) == hash)
                .then_some(())
                .ok_or(DAMAGED)
        };
        let decisions = match version {
            _ if magic != MAGIC => return Err("is damaged, or is no checkpoint"),
            1 => {
                let [numbers @ .., hash] = words::<7>(file).or(Err(DAMAGED))?;
                verify(&numbers, hash)?;
                Decisions::of_version_1(numbers.map(f64::from_bits))
            }
            2..=VERSION => {
                let [length, text_hash, hash] = words(file).or(Err(DAMAGED))?;
                verify(&[length, text_hash], hash)?;
                let mut text = Vec::new();
                file.take(length).read_to_end(&mut text).or(Err(DAMAGED))?;
                if xxh3_64(&text) != text_hash {
                    return Err(DAMAGED);
                }
                let mut decisions =
                    Decisions::from_text(&text).ok_or("is from a later version of GenSART")?;
                if version == 2 {
                    decisions.history = History::of_version(2);
                }
                decisions
            }
            // A number beyond these is damage.
            4..256 => return Err("is from a later version of GenSART, or is damaged"),
            _ => return Err(DAMAGED),
        };
        Ok(Self {
            version,
            identity: [data, problem],
            end,
            decisions,
        })
    }
}

/// What the run that left a checkpoint at `path` decided. Any fault is reported when the file is opened.
pub(crate) fn stored_decisions(path: &Path, cluster: Cluster) -> Option<Decisions> {
    let file = File::open(path_for(path, cluster)).ok();
    let header = file.and_then(|mut file| Header::read(&mut file).ok());
    let own = header.map(|header| header.decisions.to_text());
    // With separate slices, some ranks may have saved while others have not.
    let text = cluster.broadcast(own.unwrap_or_default().as_bytes());
    Decisions::from_text(&text).filter(|_| !text.is_empty())
}
