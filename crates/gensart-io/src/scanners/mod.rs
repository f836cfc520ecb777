//! Lab scanners that write one file of settings beside one image for each view.
//!
//! A reader is a module with a [`Reader`], and its line in [`READERS`].

mod bruker;
mod folder;
mod ge;
mod nikon;
mod tescan;

use std::path::{Path, PathBuf};

pub(crate) use folder::NO_FLAT;
use folder::Reader;
#[cfg(feature = "txrm")]
pub(crate) use folder::with_air_level;

use crate::series::{self, Opener};
use crate::text::Ini;
use crate::{Conventions, Error, Scan};

const READERS: &[Reader] = &[bruker::READER, ge::READER, nikon::READER, tescan::READER];

/// The scan that `path` describes, if it is a scanner's file.
pub(crate) fn open(
    path: &Path,
    conventions: Conventions,
    open_file: Opener<'_>,
) -> Option<Result<Scan, Error>> {
    let reader = READERS.iter().find(|reader| (reader.claims)(path))?;
    Some(read(reader, path, conventions, open_file))
}

/// Many settings are optional, so a file that has lost its end would give a wrong geometry.
fn read(
    reader: &Reader,
    path: &Path,
    conventions: Conventions,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    let ini = Ini::read(path)?;
    let is_whole = (reader.is_whole)(&ini);
    if ini.breaks_off() || is_whole == Some(false) {
        let problem = "the file is cut short; copy it again from the scanner";
        return Err(Error::content(path, problem));
    }
    let mut scan = (reader.open)(path, &ini, conventions, open_file)?;
    scan.warnings
        .extend(ini.doubt().filter(|_| is_whole.is_none()));
    Ok(scan)
}

/// The scanners' files among these. Of a scan's own file and its reconstruction's, it gives the one that says more.
pub(crate) fn among(files: &[PathBuf]) -> Vec<&PathBuf> {
    let is_claimed = |file: &&PathBuf| READERS.iter().any(|reader| (reader.claims)(file));
    let mut found: Vec<_> = files.iter().filter(is_claimed).collect();
    let rank = |file: &PathBuf| match series::name(file).to_lowercase() {
        name if name.ends_with("_recon.xtekct") => 0,
        name if name.ends_with(".log") && name.contains("_rec") => 2,
        _ => 1,
    };
    let best = found.iter().map(|file| rank(file)).min();
    found.retain(|file| Some(rank(file)) == best);
    found
}
