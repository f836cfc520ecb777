//! Paths with a place for a scan's name, or the number of a step or a distance.

use std::path::{Path, PathBuf};

use crate::error::Error;

pub(crate) const NAME: &str = "{name}";
pub(crate) const DISTANCE: &str = "{distance}";
pub(crate) const STEP: &str = "{step}";

pub(crate) fn has(path: &Path, place: &str) -> bool {
    path.to_str().is_some_and(|path| path.contains(place))
}

/// The `path` with this `text` in each such `place`.
pub(crate) fn filled(path: &Path, place: &str, text: &str) -> PathBuf {
    path.to_str()
        .map_or(path.into(), |path| path.replace(place, text).into())
}

/// Makes the folder that a file or a volume's folder will lie in.
pub(crate) fn make_folder(path: &Path) -> Result<(), Error> {
    let folder = path.parent().unwrap_or(Path::new(""));
    Ok(std::fs::create_dir_all(folder).map_err(gensart_io::Error::writing(folder))?)
}
