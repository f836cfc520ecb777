//! Objects in HDF5 files. Links are followed here, so that every file is checked when it is opened.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rust_hdf5::{H5Dataset, H5File, H5Group, LinkClass};

use crate::Error;
use crate::error::guarded;
use crate::raw::{bytes_at, file_length};
use crate::sync::unpoisoned;

pub(super) struct Opened {
    pub path: PathBuf,
    pub file: H5File,
}

/// A group or a dataset.
#[derive(Clone)]
pub(super) struct Node {
    pub owner: Arc<Opened>,
    /// The path within the owner, without links. The root's is empty.
    pub path: String,
    /// All files opened so far, for one scan.
    pub files: Arc<Mutex<Vec<Arc<Opened>>>>,
}

const MOST_LINKS: usize = 16;

/// The library reads what a file lacks as zeros, so compare its length with the superblock's end address.
fn check_length(path: &Path) -> Result<(), Error> {
    let length = file_length(path)?;
    for start in [0]
        .into_iter()
        .chain((9..40).map(|power| 1u64 << power))
        .take_while(|&start| start < length)
    {
        let block = bytes_at(path, start, 96)?;
        let Some(rest) = block.strip_prefix(b"\x89HDF\r\n\x1a\n") else {
            continue;
        };
        // The size of an address, and where the base address is. The end is the third address.
        let (size, base) = match rest {
            [0, _, _, _, _, size, ..] => (usize::from(*size), 16),
            [1, _, _, _, _, size, ..] => (usize::from(*size), 20),
            [_, size, ..] => (usize::from(*size), 4),
            _ => break,
        };
        let Some(end) = rest
            .get(base + 2 * size..base + 3 * size)
            .filter(|_| size <= 8)
        else {
            break;
        };
        let end = end
            .iter()
            .rev()
            .fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        return if length < end {
            Err(Error::damaged(
                path,
                format!("it should have {end} bytes, but has {length}"),
            ))
        } else {
            Ok(())
        };
    }
    Err(Error::damaged(path, "it has no HDF5 superblock"))
}

impl Node {
    pub fn root(path: &Path) -> Result<Self, Error> {
        Self::root_among(path, Arc::default())
    }

    fn root_among(path: &Path, files: Arc<Mutex<Vec<Arc<Opened>>>>) -> Result<Self, Error> {
        let mut known = unpoisoned(files.lock());
        let owner = match known.iter().find(|opened| opened.path == path) {
            Some(opened) => opened.clone(),
            None => {
                check_length(path)?;
                let file = guarded(path, || H5File::options().no_locking().open(path))?;
                known
                    .push_mut(Arc::new(Opened {
                        path: path.into(),
                        file,
                    }))
                    .clone()
            }
        };
        drop(known);
        Ok(Self {
            owner,
            path: String::new(),
            files,
        })
    }

    pub fn file(&self) -> &Path {
        &self.owner.path
    }

    /// The root of a file that this one names. Files move together, so it is also sought beside this one.
    pub fn linked_root(&self, name: &str) -> Result<Self, Error> {
        if name == "." {
            return Ok(Self {
                path: String::new(),
                ..self.clone()
            });
        }
        let (folder, last) = (
            self.file().parent().unwrap_or(Path::new("")),
            name.rsplit(['/', '\\']).next().unwrap_or(name),
        );
        match [folder.join(name), folder.join(last), name.into()]
            .into_iter()
            .find(|path| path.is_file())
        {
            Some(path) => Self::root_among(&path, self.files.clone()),
            None => Err(Error::MissingLink {
                path: self.file().into(),
                target: name.into(),
                findings: Vec::new(),
            }),
        }
    }

    fn group(&self) -> Option<H5Group> {
        let root = self.owner.file.root_group();
        if self.path.is_empty() {
            Some(root)
        } else {
            guarded(self.file(), || root.group(&self.path[1..])).ok()
        }
    }

    pub fn children(&self) -> Vec<String> {
        self.group()
            .and_then(|group| guarded(self.file(), || group.link_names()).ok())
            .unwrap_or_default()
    }

    /// The object at `path` from here, or `None` if there is no such link. A link that leads nowhere is an error.
    pub fn find(&self, path: &str) -> Result<Option<Self>, Error> {
        self.follow(path, 0)
    }

    fn follow(&self, path: &str, depth: usize) -> Result<Option<Self>, Error> {
        if depth > MOST_LINKS {
            return Err(Error::damaged(self.file(), "its links form a loop"));
        }
        let mut node = Self {
            path: if path.starts_with('/') {
                String::new()
            } else {
                self.path.clone()
            },
            ..self.clone()
        };
        for name in path
            .split('/')
            .filter(|name| !name.is_empty() && *name != ".")
        {
            let Some(link) = node
                .group()
                .and_then(|group| guarded(node.file(), || group.link_class(name)).ok())
            else {
                return Ok(None);
            };
            let (start, target) = match link {
                LinkClass::Soft { path } => (node.clone(), path),
                LinkClass::External { file, path } => (node.linked_root(&file)?, path),
                _ => {
                    node.path = format!("{}/{name}", node.path);
                    continue;
                }
            };
            let dangling = || {
                Error::content(
                    node.file(),
                    format!(
                        "{}/{name} links to {target} in {}, which is not there",
                        node.path,
                        start.file().display()
                    ),
                )
            };
            node = start.follow(&target, depth + 1)?.ok_or_else(dangling)?;
        }
        Ok(Some(node))
    }

    pub fn dataset(&self) -> Result<H5Dataset, Error> {
        if self.group().is_some() {
            return Err(Error::content(
                self.file(),
                format!("{} is a group; name a dataset in it", self.path),
            ));
        }
        guarded(self.file(), || self.owner.file.dataset(&self.path[1..]))
    }

    pub fn shape(&self) -> Option<Vec<usize>> {
        Some(self.dataset().ok()?.shape())
    }

    /// A text attribute.
    pub fn attribute(&self, name: &str) -> Option<String> {
        let text = match self.group() {
            Some(group) => guarded(self.file(), || group.attr_string(name)),
            None => self
                .dataset()
                .and_then(|dataset| guarded(self.file(), || dataset.attr(name)?.read_string())),
        };
        Some(text.ok()?.trim_matches(['\0', ' ']).into())
    }

    /// A dataset's attribute that is one number of double precision.
    pub fn number_attribute(&self, name: &str) -> Option<f64> {
        let dataset = self.dataset().ok()?;
        guarded(self.file(), || dataset.attr(name)?.read_numeric::<f64>()).ok()
    }

    /// A group's attribute that is one floating-point number.
    pub fn group_number(&self, name: &str) -> Option<f64> {
        let group = self.group()?;
        let values = guarded(self.file(), || group.attr(name)?.read_numeric_as::<f64>());
        values.ok()?.first().copied()
    }

    /// A short list of numbers.
    pub fn numbers(&self) -> Result<Vec<f64>, Error> {
        let dataset = self.dataset()?;
        if dataset
            .shape()
            .iter()
            .try_fold(1usize, |all, side| all.checked_mul(*side))
            .is_none_or(|count| count > 1 << 20)
        {
            return Err(Error::content(
                self.file(),
                format!(
                    "{} has shape {:?}, which is no list of angles or keys",
                    self.path,
                    dataset.shape()
                ),
            ));
        }
        for mapping in guarded(self.file(), || dataset.virtual_mappings()).unwrap_or_default() {
            self.linked_root(&mapping.source_file_name)?;
        }
        let whole = |values: Vec<i128>| values.into_iter().map(|value| value as f64).collect();
        guarded(self.file(), || {
            dataset
                .read_numeric_as()
                .or_else(|_| dataset.read_numeric_as().map(whole))
        })
        .map_err(|_| {
            Error::content(
                self.file(),
                format!("{} holds no readable numbers", self.path),
            )
        })
    }

    /// A dataset's first string.
    pub fn text(&self) -> Option<String> {
        let dataset = self
            .dataset()
            .ok()
            .filter(|dataset| dataset.shape().iter().all(|&side| side == 1))?;
        guarded(self.file(), || dataset.read_strings_lossy())
            .ok()?
            .into_iter()
            .next()
    }

    /// The paths of all links up to `depth` groups down, those that lead nowhere too.
    pub fn descendants(&self, depth: usize) -> Vec<String> {
        let (mut found, mut level) = (Vec::new(), vec![(String::new(), self.clone())]);
        for _ in 0..depth {
            for (prefix, group) in std::mem::take(&mut level) {
                for name in group
                    .children()
                    .into_iter()
                    .take(20_000usize.saturating_sub(found.len()))
                {
                    let path = format!("{prefix}/{name}");
                    level.extend(
                        group
                            .find(&name)
                            .ok()
                            .flatten()
                            .map(|node| (path.clone(), node)),
                    );
                    found.push(path);
                }
            }
        }
        found
    }
}
