//! The files that a job writes, and whether it may.

use std::path::{Component, Path, PathBuf};

use gensart_io::{Export, PendingFile, Picture};

use crate::error::{Error, bad_settings};
use crate::settings::Dtype;

#[derive(Debug, Clone)]
pub(crate) struct Destination {
    /// The file or the folder.
    pub volume: PathBuf,
    pub export: Export,
    pub dtype: Dtype,
    pub range: Option<[f64; 2]>,
    pub has_report: bool,
    /// Whether the settings file beside it is the job's own, which must then stay as it is.
    pub repeats: bool,
    /// Whether the volumes of the even and the odd views are written.
    pub has_halves: bool,
    /// Whether the views' shifts are written.
    pub has_shifts: bool,
    /// Settings that name these name no file.
    pub arrays: Vec<PathBuf>,
    /// Where an earlier run may have left files about the volume that is replaced. None is an input.
    pub leftovers: Vec<PathBuf>,
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// The file with this extension beside a volume. A dot in the name of a series starts no extension.
pub(crate) fn beside(export: &Export, extension: &str) -> PathBuf {
    match is_series(export) {
        true => export.place().with_added_extension(extension),
        false => export.place().with_extension(extension),
    }
}

fn is_series(export: &Export) -> bool {
    export.is_folder()
        && export
            .place()
            .extension()
            .is_none_or(|extension| !extension.eq_ignore_ascii_case("zarr"))
}

/// Where a path leads through all links, though its last parts may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| {
        let folder = || resolved(folder_of(path));
        match path.components().next_back() {
            Some(Component::Normal(name)) => folder().join(name),
            Some(Component::ParentDir) => folder_of(&folder()).into(),
            _ => path.into(),
        }
    })
}

/// Whether two paths are, or would be, one file.
pub(crate) fn same_file(a: &Path, b: &Path) -> bool {
    // Hard links and second mounts have paths of their own.
    #[cfg(unix)]
    if let (Ok(a), Ok(b)) = (a.metadata(), b.metadata()) {
        use std::os::unix::fs::MetadataExt;
        if a.ino() != 0 && (a.dev(), a.ino()) == (b.dev(), b.ino()) {
            return true;
        }
    }
    resolved(a) == resolved(b)
}

/// Whether `path` is `folder`, or lies in it at any depth.
fn is_within(path: &Path, folder: &Path) -> bool {
    let (path, folder) = (resolved(path), resolved(folder));
    path.starts_with(&folder) || path.ancestors().any(|above| same_file(above, &folder))
}

/// Whether writing `output` would replace `path`, under its own name or its temporary one.
fn replaces(output: &Path, path: &Path) -> bool {
    same_file(output, path) || same_file(&PendingFile::temporary_path(output), path)
}

/// How a file of shifts begins.
const SHIFTS_HEADER: &str = "# Each view's shift in pixels\n# across along\n";

/// Whether we wrote the file that lies beside a volume, by its content. `None` for an array, which does not tell.
fn is_ours(path: &Path) -> Option<bool> {
    let holds = |test: &dyn Fn(&str) -> bool| {
        path.is_file() && gensart_io::read_text(path).is_ok_and(|text| test(&text))
    };
    let is_number = |word: &str| word.parse::<f64>().is_ok();
    Some(match path.extension()?.to_str()? {
        "png" => path.is_file() && Picture::is_at(path),
        "html" => holds(&|text| {
            text.starts_with("<!doctype html>") && text.contains("\n<title>GenSART: ")
        }),
        "txt" => holds(&|text| {
            (text.strip_prefix(SHIFTS_HEADER))
                .is_some_and(|rows| rows.split_whitespace().all(is_number))
        }),
        // A run records these, and people have no need to.
        "toml" => holds(&|text| {
            ["version = ", "size = ", "voxel-size = "]
                .iter()
                .all(|key| text.lines().any(|line| line.starts_with(key)))
        }),
        _ => return None,
    })
}

/// Fails unless each output can be written, is none of `inputs`, and is new or may be replaced. The user has `named`
/// one file. Those `beside` it were not chosen, so they are replaced only if they are ours.
fn claim_files(
    named: Option<&Path>,
    beside: &[&Path],
    inputs: &[PathBuf],
    force: bool,
) -> Result<(), Error> {
    let outputs = || named.iter().chain(beside).copied();
    let is_input = |output: &&Path| {
        (output.exists() || PendingFile::temporary_path(output).exists())
            && inputs.iter().any(|input| replaces(output, input))
    };
    if let Some(output) = outputs().find(is_input) {
        return bad_settings(format!(
            "{} is an input of this run and would be replaced; choose another name for the output",
            output.display()
        ));
    }
    // A simulation's truth goes with its settings.
    let has_ours = || beside.iter().any(|path| is_ours(path) == Some(true));
    let is_foreign = |path: &&&Path| path.is_file() && !is_ours(path).unwrap_or_else(has_ours);
    if let Some(path) = beside.iter().find(is_foreign) {
        return bad_settings(format!(
            "{} exists, was not written by GenSART, and would be replaced; move it away, or choose another name for the output",
            path.display()
        ));
    }
    if let Some(output) = outputs().find(|output| output.exists() && !force) {
        return Err(Error::Exists(output.into()));
    }
    outputs().try_for_each(|output| Ok(PendingFile::create(output).map(drop)?))
}

/// As [`claim_files`]. The first of `outputs` is the one that the user has named.
pub(crate) fn claim(
    outputs: &[impl AsRef<Path>],
    inputs: &[PathBuf],
    force: bool,
) -> Result<(), Error> {
    let beside: Vec<&Path> = outputs.iter().skip(1).map(AsRef::as_ref).collect();
    claim_files(outputs.first().map(AsRef::as_ref), &beside, inputs, force)
}

impl Destination {
    pub fn folder(&self) -> &Path {
        folder_of(&self.volume)
    }

    /// For so many time `steps` in one file.
    pub fn with_steps(self, steps: Option<usize>) -> Result<Self, Error> {
        match steps.map(|steps| self.export.clone().time_steps(steps)) {
            None => Ok(self),
            Some(Some(export)) => Ok(Self { export, ..self }),
            Some(None) => bad_settings(
                "this format has no time axis; write .h5, .tif, .npy or .zarr, or put {step} into the name for one file a step",
            ),
        }
    }

    /// Whether the values are first written as one array of `f32`, and converted at the end.
    pub fn is_converted(&self) -> bool {
        self.export.is_folder() || self.dtype != Dtype::F32
    }

    /// The array that slabs are written to.
    pub fn working_file(&self) -> PathBuf {
        match self.is_converted() {
            true => self.volume.with_added_extension("f32.npy"),
            false => self.volume.clone(),
        }
    }

    pub fn report(&self) -> PathBuf {
        beside(&self.export, "html")
    }

    /// The command that writes the volume again, under another name.
    pub fn command(&self) -> String {
        let settings = std::path::absolute(self.settings()).unwrap_or(self.settings());
        let settings = settings.to_string_lossy();
        let is_plain = settings
            .chars()
            .all(|c| c.is_alphanumeric() || "/._-".contains(c));
        let quoted = if is_plain {
            settings.into()
        } else {
            format!("'{}'", settings.replace('\'', r"'\''"))
        };
        let extension = self
            .volume
            .extension()
            .unwrap_or_default()
            .to_string_lossy();
        let ending = if is_series(&self.export) {
            "/".into()
        } else {
            format!(".{extension}")
        };
        format!("gensart reconstruct --config {quoted} -o again{ending}")
    }

    pub fn preview(&self) -> PathBuf {
        beside(&self.export, "png")
    }

    pub fn settings(&self) -> PathBuf {
        beside(&self.export, "toml")
    }

    pub fn shifts(&self) -> PathBuf {
        let mut name = self.settings().file_stem().unwrap_or_default().to_owned();
        name.push("_shifts.txt");
        self.volume.with_file_name(name)
    }

    /// That of the even views, from the `first` 0, or of the odd ones.
    pub fn half(&self, first: usize) -> Result<Self, Error> {
        let mut name = self.settings().file_stem().unwrap_or_default().to_owned();
        name.push(["_even", "_odd"][first]);
        match is_series(&self.export) {
            true => name.push("/"),
            false => [".".as_ref(), self.volume.extension().unwrap_or_default()]
                .into_iter()
                .for_each(|part| name.push(part)),
        }
        let export = Export::new(self.volume.with_file_name(name))?;
        Ok(Self {
            volume: export.place().into(),
            export,
            has_halves: false,
            ..self.clone()
        })
    }

    /// All that is written, with the volume first.
    pub fn outputs(&self) -> Vec<PathBuf> {
        let mut outputs = vec![self.volume.clone(), self.preview()];
        outputs.extend((!self.repeats).then(|| self.settings()));
        outputs.extend(self.has_shifts.then(|| self.shifts()));
        outputs.extend(self.has_report.then(|| self.report()));
        outputs
    }

    /// The same with the halves.
    pub fn all_outputs(&self) -> Vec<PathBuf> {
        let halves = (0..2)
            .filter(|_| self.has_halves)
            .filter_map(|first| self.half(first).ok());
        self.outputs()
            .into_iter()
            .chain(halves.map(|half| half.volume))
            .collect()
    }

    /// Fails if the output would replace the `checkpoint`, or that an input.
    pub fn check_checkpoint(&self, checkpoint: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
        let mut outputs = self.all_outputs();
        outputs.push(self.working_file());
        if outputs.iter().any(|output| replaces(output, checkpoint))
            || inputs.iter().any(|input| replaces(checkpoint, input))
        {
            return bad_settings(
                "--checkpoint names an input or an output of this run; choose another name",
            );
        } else if self.export.is_folder() && is_within(checkpoint, &self.volume) {
            return bad_settings(format!(
                "--checkpoint lies inside {}, which the volume replaces as a whole; put it beside that folder",
                self.volume.display()
            ));
        }
        Ok(())
    }

    /// A series that is replaced must have its `settings` beside it.
    fn claim_folder(&self, inputs: &[PathBuf], force: bool, settings: &Path) -> Result<(), Error> {
        let folder = &self.volume;
        if folder.exists() && inputs.iter().any(|input| is_within(input, folder)) {
            return bad_settings(format!(
                "{} holds an input of this run; choose another folder for the output",
                folder.display()
            ));
        }
        let is_used = std::fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some());
        // The library may have written raw frames, which look like slices.
        if is_used && is_series(&self.export) && is_ours(settings) != Some(true) {
            return bad_settings(format!(
                "{} is not empty, and has no settings beside it as a volume does; choose a new folder",
                folder.display()
            ));
        }
        self.export.check_replaceable()?;
        if is_used && !force {
            return Err(Error::Exists(folder.clone()));
        }
        Ok(())
    }

    /// As [`claim`], for all outputs.
    pub fn claim(&self, inputs: &[PathBuf], force: bool) -> Result<(), Error> {
        let outputs = self.outputs();
        let beside: Vec<&Path> = outputs[1..].iter().map(PathBuf::as_path).collect();
        let file = Some(&*self.volume).filter(|_| !self.export.is_folder());
        if file.is_none() {
            self.claim_folder(inputs, force, &self.settings())?;
        }
        for first in (0..2).filter(|_| self.has_halves) {
            let half = self.half(first)?;
            // Nobody has named these, so they are replaced only if an earlier run's settings say that it wrote them.
            let had_halves = || {
                is_ours(&self.settings()) == Some(true)
                    && gensart_io::read_text(&self.settings())
                        .is_ok_and(|text| text.lines().any(|line| line == "halves = true"))
            };
            if half.volume.exists() && (half.settings().exists() || !had_halves()) {
                return bad_settings(format!(
                    "{} exists, is no half of the volume that is replaced, and would be lost; move it away, or choose another name for the output",
                    half.volume.display()
                ));
            }
            match file {
                Some(_) => claim_files(Some(&half.volume), &[], inputs, force)?,
                None => half.claim_folder(inputs, force, &self.settings())?,
            }
        }
        claim_files(file, &beside, inputs, force)
    }

    /// Removes those of the leftovers that we wrote, and that were not `written` anew.
    pub fn remove_leftovers(&self, written: &[&PathBuf]) -> Result<(), Error> {
        let is_stale = |path: &&PathBuf| !written.contains(path) && is_ours(path) == Some(true);
        for path in self.leftovers.iter().filter(is_stale) {
            std::fs::remove_file(path).map_err(gensart_io::Error::writing(path))?;
        }
        Ok(())
    }

    /// The text of the file of `shifts`, which are `[along, across]`.
    pub fn shifts_text(shifts: &[[f64; 2]]) -> String {
        let lines = shifts
            .iter()
            .map(|[along, across]| format!("{across} {along}\n"));
        SHIFTS_HEADER.to_string() + &lines.collect::<String>()
    }
}
