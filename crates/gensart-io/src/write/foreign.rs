//! Finds what others have put into a folder.

use std::path::Path;

use crate::Error;

/// What file managers leave in any folder that they show.
const LITTER: [&str; 2] = [".DS_Store", "Thumbs.db"];

/// The first entry at any depth of `root` that is not ours. `is_ours` gets an entry's path from there, with `/`
/// between its parts, and whether it is a folder. We write no links.
pub(super) fn first_foreign(
    root: &Path,
    is_ours: &dyn Fn(&str, bool) -> bool,
) -> Result<Option<String>, Error> {
    let mut folders = vec![String::new()];
    while let Some(folder) = folders.pop() {
        let mut entries: Vec<_> = std::fs::read_dir(root.join(&folder))
            .and_then(|entries| {
                entries
                    .map(|entry| {
                        entry.and_then(|entry| Ok((entry.file_name(), entry.file_type()?)))
                    })
                    .collect()
            })
            .map_err(Error::writing(root))?;
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        for (name, kind) in entries {
            let name = name.to_string_lossy();
            let path = format!("{folder}{name}");
            if kind.is_dir() && is_ours(&path, true) {
                folders.push(path + "/");
            } else if !(kind.is_file() && (LITTER.contains(&&*name) || is_ours(&path, false))) {
                return Ok(Some(path));
            }
        }
    }
    Ok(None)
}
