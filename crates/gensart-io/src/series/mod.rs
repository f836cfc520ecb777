//! Scans with one file for each frame or group of frames.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

mod roles;

use roles::roles;
pub(crate) use roles::{Role, is_reference, plain_role};

use crate::fits::is_fits;
use crate::raw::extension;
use crate::stack::Joined;
use crate::{Conventions, Error, Scan};

/// Opens one file of a series.
pub(crate) type Opener<'a> = &'a dyn Fn(&Path) -> Result<Scan, Error>;

/// The role of each group of files, from its name and its size.
type Roles = fn(&[(String, usize)]) -> Vec<Role>;

/// How the files of a series are told apart.
#[derive(Clone, Copy)]
pub(crate) struct Naming {
    pub keep_frames: fn(&mut Vec<PathBuf>),
    pub roles: Roles,
}

impl Naming {
    pub fn of(conventions: Conventions) -> Self {
        let keep_frames = match conventions {
            Conventions::Current => keep_frames,
            Conventions::OfVersion2 => keep_pictures,
        };
        Self { keep_frames, roles }
    }
}

/// Fewer PNGs or BMPs than this in a folder are no scan.
const FEWEST_PICTURES: usize = 8;

pub(crate) fn name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// A name with each run of digits replaced by `#`, and those numbers.
fn pattern(path: &Path) -> (String, Vec<u64>) {
    let (name, mut numbers) = (
        name(path).to_lowercase().replace(".tiff", ".tif"),
        Vec::new(),
    );
    let characters: Vec<char> = name.chars().collect();
    let runs = characters
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(String::from_iter);
    let parts = runs.map(|run| {
        run.parse().map_or(run, |number| {
            numbers.push(number);
            "#".into()
        })
    });
    (parts.collect(), numbers)
}

pub(crate) fn is_tiff(path: &Path) -> bool {
    path.extension().is_some_and(|extension| {
        extension.eq_ignore_ascii_case("tif") || extension.eq_ignore_ascii_case("tiff")
    })
}

/// Keeps the FITS files, unless there are more other frames.
fn keep_frames(files: &mut Vec<PathBuf>) {
    let fits: Vec<PathBuf> = files.extract_if(.., |file| is_fits(file)).collect();
    keep_pictures(files);
    if fits.len() >= files.len() {
        *files = fits;
    }
}

/// Keeps the TIFFs. Without any, it keeps the PNGs or the BMPs if several are numbered; others are usually previews.
fn keep_pictures(files: &mut Vec<PathBuf>) {
    let is_frame = |file: &PathBuf, kind: &str| {
        extension(file) == kind && (!pattern(file).1.is_empty() || is_reference(&name(file)))
    };
    let kind = ["png", "bmp"]
        .into_iter()
        .find(|kind| files.iter().filter(|file| is_frame(file, kind)).count() >= FEWEST_PICTURES);
    match kind {
        Some(kind) if !files.iter().any(|file| is_tiff(file)) => {
            files.retain(|file| is_frame(file, kind))
        }
        _ => files.retain(|file| is_tiff(file)),
    }
}

/// Whether a run wrote this volume, as the settings and the preview beside it show.
pub(crate) fn is_output(path: &Path) -> bool {
    let beside = |extension| {
        if path.is_dir() {
            path.with_added_extension(extension)
        } else {
            path.with_extension(extension)
        }
    };
    beside("toml").is_file() && beside("png").is_file()
}

/// The visible files of a folder.
pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let entries = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(Error::reading(folder))?;
    files.retain(|file| !file.is_dir() && !name(file).starts_with('.'));
    Ok(files)
}

/// The numbers that are missing from a sorted series, in words.
fn gaps(files: &[PathBuf]) -> Option<String> {
    let numbers: Vec<Vec<u64>> = files.iter().map(|file| pattern(file).1).collect();
    // The counter is the first number that differs in every file.
    let counter = (0..numbers[0].len()).find(|&i| {
        numbers
            .windows(2)
            .all(|pair| pair[0].get(i) < pair[1].get(i))
    })?;
    let steps: Vec<(u64, u64)> = numbers
        .windows(2)
        .map(|pair| (pair[0][counter], pair[1][counter] - pair[0][counter]))
        .collect();
    let step = steps.iter().map(|step| step.1).min()?;
    let missing = steps
        .iter()
        .filter(|(_, size)| *size >= 2 * step)
        .map(|(at, size)| match size / step {
            2 => (at + step).to_string(),
            _ => format!("{} to {}", at + step, at + size - step),
        });
    let missing: Vec<String> = missing.take(8).collect();
    (!missing.is_empty()).then(|| {
        format!(
            "the numbering of the files has gaps: no. {} missing",
            missing.join(", ")
        )
    })
}

/// Whether a part of a name is a number with a sign, as the angle in `tilt_-40.5deg.tif` is; and all such numbers.
fn signed_numbers(path: &Path) -> (bool, Vec<f64>) {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let parts = stem
        .split(['_', ' '])
        .map(|part| part.trim_end_matches(char::is_alphabetic));
    let numbers: Vec<(&str, f64)> = parts
        .filter_map(|part| Some((part, part.parse().ok()?)))
        .collect();
    (
        numbers
            .iter()
            .any(|number| number.0.starts_with(['-', '+'])),
        numbers.iter().map(|number| number.1).collect(),
    )
}

/// Joins files in natural order. `origin` is the folder or the pattern that named them.
pub(crate) fn join(
    origin: &Path,
    mut files: Vec<PathBuf>,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    files.sort_by(|a, b| natord::compare_ignore_case(&a.to_string_lossy(), &b.to_string_lossy()));
    if files.iter().any(|file| signed_numbers(file).0) {
        files.sort_by(|a, b| {
            signed_numbers(a)
                .1
                .partial_cmp(&signed_numbers(b).1)
                .unwrap_or(std::cmp::Ordering::Equal)
        });
    }
    let mut parts = files
        .iter()
        .map(|file| open_file(file))
        .collect::<Result<Vec<_>, _>>()?;
    let size = |scan: &Scan| [scan.frames.shape()[1], scan.frames.shape()[2]];
    if let Some(odd) = parts.iter().position(|part| size(part) != size(&parts[0])) {
        let problem = format!(
            "its frames are {:?}, but those of {} are {:?}; move it away",
            size(&parts[odd]),
            name(&files[0]),
            size(&parts[0])
        );
        return Err(Error::content(&files[odd], problem));
    }
    if parts.len() <= 1 {
        return parts.pop().ok_or_else(|| {
            Error::content(
                origin,
                "no frames were found there; name a scan file, a folder of images, or a quoted pattern",
            )
        });
    }
    if let Some(whole) = parts
        .iter()
        .position(|part| part.angles.is_some() || part.flat.is_some())
    {
        return Err(Error::content(
            origin,
            format!(
                "{} is a whole scan, and there are other files with it; name one",
                name(&files[whole])
            ),
        ));
    }
    let frames = Joined::stack(parts.iter().map(|part| part.frames.clone()).collect());
    let format = format!(
        "{} {} files, {} to {}",
        files.len(),
        parts[0].format,
        name(&files[0]),
        name(&files[files.len() - 1])
    );
    let mut scan = Scan::new(&format, origin, frames);
    // Frames of one series are alike, so the first speaks for all.
    if is_fits(&files[0]) {
        scan.warnings.clone_from(&parts[0].warnings);
    }
    (scan.gaps, scan.pixel_size, scan.files) = (gaps(&files), parts[0].pixel_size, files);
    Ok(scan)
}

/// The views, the flats, the darks and the rest.
fn by_role<T>(items: impl IntoIterator<Item = T>, roles: Vec<Role>) -> [Vec<T>; 4] {
    let mut groups: [Vec<T>; 4] = Default::default();
    for (item, role) in items.into_iter().zip(roles) {
        groups[role as usize].push(item);
    }
    groups
}

/// As [`open`], for the `files` of a folder. Its subfolders give whatever those lack.
pub(crate) fn open_folder(
    folder: &Path,
    files: Vec<PathBuf>,
    naming: Naming,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder)
        .map_err(Error::reading(folder))?
        .flatten()
    {
        let (path, mut frames) = (entry.path(), list(&entry.path()).unwrap_or_default());
        (naming.keep_frames)(&mut frames);
        let is_volume = files.is_empty() && is_output(&path);
        if !(frames.is_empty() || name(&path).starts_with('.') || is_volume) {
            found.push((path, frames));
        }
    }
    found.sort();
    // The folder's own files stand for the views, if there are any.
    let mut sizes: Vec<_> = found
        .iter()
        .map(|inner| (name(&inner.0), inner.1.len()))
        .collect();
    sizes.extend((!files.is_empty()).then(|| (String::new(), usize::MAX / 8)));
    let inner = by_role(found, (naming.roles)(&sizes));
    let names = |folders: &[(PathBuf, _)]| {
        folders
            .iter()
            .map(|inner| name(&inner.0))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let [views, flats, darks, _] = inner;
    let mut scan = match &views[..] {
        [(path, frames)] if files.is_empty() => open(path, frames.clone(), naming, open_file)?,
        [_, _, ..] if files.is_empty() => {
            return Err(Error::content(
                folder,
                format!(
                    "its frames are in several folders ({}); name one",
                    names(&views)
                ),
            ));
        }
        _ => open(folder, files, naming, open_file)?,
    };
    for (folders, slot, kind) in [
        (flats, &mut scan.flat, "flats"),
        (darks, &mut scan.dark, "darks"),
    ] {
        if slot.is_none() && !folders.is_empty() {
            scan.notes
                .push(format!("the {kind} are in {}", names(&folders)));
            let reference = join(
                folder,
                folders.into_iter().flat_map(|inner| inner.1).collect(),
                open_file,
            )?;
            *slot = Some(reference.frames);
            scan.files.extend(reference.files);
        }
    }
    Ok(scan)
}

/// The frames among `files`: the largest family of like names. Families named as flats or darks become those.
pub(crate) fn open(
    origin: &Path,
    files: Vec<PathBuf>,
    naming: Naming,
    open_file: Opener<'_>,
) -> Result<Scan, Error> {
    let mut families = BTreeMap::<String, Vec<PathBuf>>::new();
    for file in files {
        // Frames may carry a signed or a decimal angle in their names.
        families
            .entry(pattern(&file).0.replace("#.#", "#").replace(['-', '+'], ""))
            .or_default()
            .push(file);
    }

    let sizes: Vec<_> = families
        .iter()
        .map(|family| (family.0.clone(), family.1.len()))
        .collect();
    let groups = by_role(families, (naming.roles)(&sizes));
    // Where all files are flats, or all darks, the caller has asked for just those.
    let [mut views, flats, darks, _] = match groups.iter().filter(|group| !group.is_empty()).count()
    {
        1 if groups[0].is_empty() => {
            return join(
                origin,
                groups
                    .into_iter()
                    .flatten()
                    .flat_map(|family| family.1)
                    .collect(),
                open_file,
            );
        }
        _ => groups,
    };
    views.sort_by_key(|family| family.1.len());
    let (main_name, main) = views.pop().unwrap_or_default();
    if let Some((other, _)) = views
        .last()
        .filter(|family| 2 * family.1.len() > main.len())
    {
        let problem = format!(
            "it holds two series, `{main_name}` and `{other}`; pick one with a quoted pattern such as '{}'",
            main_name.replace('#', "*")
        );
        return Err(Error::content(origin, problem));
    }
    let mut scan = join(origin, main, open_file)?;
    let unmatched_files: Vec<PathBuf> = views.into_iter().flat_map(|family| family.1).collect();
    if let Some(first) = unmatched_files.first() {
        scan.notes.push(format!(
            "files of other names are ignored: {} in all, such as {}",
            unmatched_files.len(),
            name(first)
        ));
    }
    for (group, slot) in [(flats, &mut scan.flat), (darks, &mut scan.dark)] {
        if !group.is_empty() {
            let reference = join(
                origin,
                group.into_iter().flat_map(|family| family.1).collect(),
                open_file,
            )?;
            *slot = Some(reference.frames);
            scan.files.extend(reference.files);
        }
    }
    Ok(scan)
}

/// The files that a pattern such as `scan/p_*.tif` names.
pub(crate) fn matching(pattern: &Path) -> Result<Vec<PathBuf>, Error> {
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let paths = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| Error::content(pattern, format!("this is no valid pattern: {error}")))?;
    let mut files: Vec<PathBuf> = paths.flatten().filter(|path| !path.is_dir()).collect();
    if files.iter().any(|file| is_tiff(file)) {
        files.retain(|file| is_tiff(file));
    }
    Ok(files)
}
