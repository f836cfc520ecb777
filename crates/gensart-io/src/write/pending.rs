//! Files and folders that are complete or absent.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::Error;

/// A file under a hidden, temporary name. It takes its real name on [`commit`](Self::commit), and is removed if
/// it is dropped before. What a killed process leaves behind is reused by the next.
#[derive(Debug)]
pub struct PendingFile {
    path: PathBuf,
    file: File,
    committed: bool,
}

impl PendingFile {
    /// The name that `path` has until it is complete.
    #[doc(hidden)]
    pub fn temporary_path(path: &Path) -> PathBuf {
        path.with_file_name(format!(
            ".{}.partial",
            path.file_name().unwrap_or_default().to_string_lossy()
        ))
    }

    /// An empty file that is to become `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        if path.exists() && !path.is_file() {
            return Err(Error::content(
                path,
                "this is no ordinary file; choose another name",
            ));
        }
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(Self::temporary_path(path))
            .map_err(Error::writing(path))?;
        // Where locks are binding they would shut out our own helpers, and some file systems have none.
        if cfg!(unix) && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::content(
                path,
                "another run is writing this file; wait for it, or choose another name",
            ));
        }
        let pending = Self {
            path: path.into(),
            file,
            committed: false,
        };
        pending.file.set_len(0).map_err(Error::writing(path))?;
        Ok(pending)
    }

    /// A file that is to become `path`, with all its bytes on the disk.
    pub fn with_bytes(path: &Path, bytes: &[u8]) -> Result<Self, Error> {
        let pending = Self::create(path)?;
        pending
            .file()
            .write_all(bytes)
            .and_then(|()| pending.file.sync_data())
            .map_err(Error::writing(path))?;
        Ok(pending)
    }

    /// The open file.
    #[doc(hidden)]
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Gives the file its real name, replacing in one step any file that has it.
    pub fn commit(mut self) -> Result<(), Error> {
        std::fs::rename(Self::temporary_path(&self.path), &self.path)
            .map_err(Error::writing(&self.path))?;
        self.committed = true;
        Ok(())
    }
}

impl Drop for PendingFile {
    fn drop(&mut self) {
        if !self.committed {
            // Nothing more can be done about a file that will not go.
            let _ = std::fs::remove_file(Self::temporary_path(&self.path));
        }
    }
}

/// As [`PendingFile`], for a folder.
#[derive(Debug)]
pub(super) struct PendingFolder {
    path: PathBuf,
    /// Shuts out other runs.
    _lock: PendingFile,
}

/// Removes a folder, if there is one.
fn remove(folder: &Path) -> std::io::Result<()> {
    match std::fs::remove_dir_all(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

impl PendingFolder {
    pub fn create(path: &Path) -> Result<Self, Error> {
        // A link stays, and its target is replaced.
        let path = &path.canonicalize().unwrap_or(path.into());
        let pending = Self {
            _lock: PendingFile::create(&path.with_added_extension("lock"))?,
            path: path.into(),
        };
        remove(&pending.inside())
            .and_then(|()| std::fs::create_dir(pending.inside()))
            .map_err(Error::writing(path))?;
        Ok(pending)
    }

    /// Where its files are until then.
    pub fn inside(&self) -> PathBuf {
        PendingFile::temporary_path(&self.path)
    }

    /// A folder cannot replace another in one step, so the earlier one is first moved aside.
    pub fn commit(self) -> Result<(), Error> {
        let aside = self.inside().with_extension("replaced");
        let swap = || {
            if self.path.exists() {
                remove(&aside)?;
                std::fs::rename(&self.path, &aside)?;
            }
            std::fs::rename(self.inside(), &self.path)?;
            remove(&aside)
        };
        swap().map_err(Error::writing(&self.path))
    }
}

impl Drop for PendingFolder {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove.
        let _ = remove(&self.inside());
    }
}
