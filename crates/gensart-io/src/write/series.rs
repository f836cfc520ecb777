//! The names of a numbered series of TIFFs.

use std::path::{Path, PathBuf};

use crate::Error;
use crate::series::is_tiff;

#[derive(Debug, Clone)]
pub(super) struct Numbering {
    /// What stands before and after the number.
    around: [String; 2],
    digits: usize,
}

impl Numbering {
    /// From a name with `###` or `%03d` in it.
    fn parse(name: &str) -> Option<Self> {
        let hashes = name.split_once("##").map(|(before, rest)| {
            let after = rest.trim_start_matches('#');
            (before, 2 + rest.len() - after.len(), after)
        });
        let (before, digits, after) = hashes.or_else(|| {
            let (before, rest) = name.split_once("%0")?;
            let (digits, after) = rest.split_once('d')?;
            Some((before, digits.parse().ok().filter(|&n| n < 20)?, after))
        })?;
        Some(Self {
            around: [before.into(), after.into()],
            digits,
        })
    }

    /// The folder and the names in it, if `path` is `FOLDER/` or `FOLDER/NAME_####.tif`.
    pub fn of(path: &Path) -> Result<Option<(PathBuf, Self)>, Error> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let (folder, numbering) = if path.to_string_lossy().ends_with(std::path::is_separator) {
            (Some(path), Self::parse("slice_####.tif"))
        } else {
            (path.parent(), Self::parse(&name).filter(|_| is_tiff(path)))
        };
        match (
            folder.filter(|folder| folder.file_name().is_some()),
            numbering,
        ) {
            (_, None) => Ok(None),
            (Some(folder), Some(numbering)) => Ok(Some((folder.components().collect(), numbering))),
            (None, Some(_)) => Err(Error::Request(format!(
                "the series {} needs a folder of its own; name one, as in slices/v_####.tif",
                path.display()
            ))),
        }
    }

    /// The name of one of `count` slices. All have one length, so that they sort.
    pub fn name(&self, slice: usize, count: usize) -> String {
        let ([before, after], last) = (&self.around, count.saturating_sub(1).to_string());
        let digits = self.digits.max(last.len());
        format!("{before}{slice:0digits$}{after}")
    }

    pub fn matches(&self, name: &str) -> bool {
        name.strip_prefix(&self.around[0])
            .and_then(|rest| rest.strip_suffix(&self.around[1]))
            .is_some_and(|number| number.parse::<u64>().is_ok())
    }
}
