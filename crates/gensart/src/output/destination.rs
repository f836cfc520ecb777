//! The files that a job writes, and whether it may.

use std::path::{Path, PathBuf};

use gensart_io::{Export, PendingFile};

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
    /// Whether the views' shifts are written.
    pub has_shifts: bool,
    /// Settings that name these name no file.
    pub arrays: Vec<PathBuf>,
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

/// Whether two paths are, or would be, one file.
pub(crate) fn same_file(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        let name = path.file_name().unwrap_or_default();
        path.canonicalize().or_else(|_| {
            folder_of(path)
                .canonicalize()
                .map(|folder| folder.join(name))
        })
    };
    place(a).is_ok_and(|a| place(b).is_ok_and(|b| a == b))
}

/// Fails unless each of `outputs` can be written, is none of `inputs`, and is new or may be replaced.
pub(crate) fn claim(
    outputs: &[impl AsRef<Path>],
    inputs: &[PathBuf],
    force: bool,
) -> Result<(), Error> {
    let existing = || {
        outputs
            .iter()
            .map(AsRef::as_ref)
            .filter(|output| output.exists())
    };
    if let Some(output) =
        existing().find(|output| inputs.iter().any(|input| same_file(input, output)))
    {
        return bad_settings(format!(
            "{} is an input of this run and would be replaced; choose another name for the output",
            output.display()
        ));
    }
    if let Some(output) = existing().find(|_| !force) {
        return Err(Error::Exists(output.into()));
    }
    outputs
        .iter()
        .try_for_each(|output| Ok(PendingFile::create(output.as_ref()).map(drop)?))
}

impl Destination {
    pub fn folder(&self) -> &Path {
        folder_of(&self.volume)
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

    /// All that is written, with the volume first.
    pub fn outputs(&self) -> Vec<PathBuf> {
        let mut outputs = vec![self.volume.clone(), self.preview()];
        outputs.extend((!self.repeats).then(|| self.settings()));
        outputs.extend(self.has_shifts.then(|| self.shifts()));
        outputs.extend(self.has_report.then(|| self.report()));
        outputs
    }

    /// As [`claim`], for all outputs.
    pub fn claim(&self, inputs: &[PathBuf], force: bool) -> Result<(), Error> {
        let mut outputs = self.outputs();
        if self.export.is_folder() {
            let folder = outputs.remove(0);
            if inputs
                .iter()
                .any(|input| same_file(folder_of(input), &folder))
            {
                return bad_settings(format!(
                    "{} holds an input of this run; choose another folder for the output",
                    folder.display()
                ));
            }
            self.export.check_replaceable()?;
            let is_used =
                std::fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some());
            // Raw frames may be named like slices.
            if is_used && is_series(&self.export) && !self.settings().is_file() {
                return bad_settings(format!(
                    "{} is not empty, and has no settings beside it as a volume does; choose a new folder",
                    folder.display()
                ));
            } else if is_used && !force {
                return Err(Error::Exists(folder));
            }
        }
        claim(&outputs, inputs, force)
    }
}
