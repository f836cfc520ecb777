//! The files that a job writes, and whether it may.

use std::path::{Path, PathBuf};

use gensart_io::{ArrayWriter, PendingFile};

use crate::error::{Error, wrong};
use crate::input::Input;
use crate::{Job, Settings};

#[derive(Debug, Clone)]
pub(crate) struct Destination {
    pub volume: PathBuf,
    pub preview: PathBuf,
    pub settings: PathBuf,
    /// Whether `settings` is the job's own settings file, which must then stay as it is.
    pub repeats: bool,
    /// Settings that name these name no file.
    arrays: Vec<PathBuf>,
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Whether two paths are, or would be, one file.
fn same(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        path.canonicalize().or_else(|_| {
            folder_of(path)
                .canonicalize()
                .map(|folder| folder.join(path.file_name().unwrap_or_default()))
        })
    };
    place(a).is_ok_and(|a| place(b).is_ok_and(|b| a == b))
}

/// Fails unless each of `outputs` can be written, is none of `inputs`, and is new or may be replaced.
pub(crate) fn claim(outputs: &[&Path], inputs: &[PathBuf], force: bool) -> Result<(), Error> {
    for &output in outputs {
        if output.exists() && inputs.iter().any(|input| same(input, output)) {
            return wrong(format!(
                "{} is an input of this run and would be replaced; choose another name for the output",
                output.display()
            ));
        }
    }
    if let Some(output) = outputs.iter().find(|output| output.exists() && !force) {
        return Err(Error::Exists(output.into()));
    }
    outputs
        .iter()
        .try_for_each(|output| Ok(PendingFile::create(output).map(drop)?))
}

/// The text of a settings file: with absolute paths, and without what concerns one run only.
pub(crate) fn settings_text(settings: &Settings, arrays: &[PathBuf]) -> String {
    let mut kept = Settings {
        checkpoint: None,
        checkpoint_every: None,
        force: None,
        quiet: None,
        ..settings.clone()
    };
    for path in kept.paths_mut().filter(|path| !arrays.contains(path)) {
        *path = path
            .canonicalize()
            .or_else(|_| std::path::absolute(&path))
            .unwrap_or(path.clone());
    }
    kept.to_toml()
}

impl Destination {
    pub fn new(job: &Job, volume: &Path, input: &Input) -> Result<Self, Error> {
        ArrayWriter::check_format(volume).or_else(|error| wrong(error.to_string()))?;
        let (preview, settings) = (volume.with_extension("png"), volume.with_extension("toml"));
        let repeats = job
            .config
            .as_ref()
            .is_some_and(|config| same(config, &settings));
        let outputs = &[volume, &preview, &settings][..if repeats { 2 } else { 3 }];
        let checkpoint = input
            .settings
            .checkpoint
            .as_ref()
            .map(|path| super::checkpoint::path_for(path, job.cluster));
        if checkpoint.as_ref().is_some_and(|path| {
            outputs
                .iter()
                .copied()
                .chain(input.files.iter().map(PathBuf::as_path))
                .any(|other| same(path, other))
        }) {
            return wrong(
                "--checkpoint names an input or an output of this run; choose another name",
            );
        }
        // The volume takes its name last, so a run that was killed just before has left its side files.
        let resumes = checkpoint.is_some_and(|path| path.exists()) && !volume.exists();
        if job.cluster.rank() == 0 {
            claim(
                outputs,
                &input.files,
                input.settings.force == Some(true) || resumes,
            )?;
        }
        Ok(Self {
            volume: volume.into(),
            preview,
            settings,
            repeats,
            arrays: job.arrays.keys().cloned().collect(),
        })
    }

    pub fn folder(&self) -> PathBuf {
        folder_of(&self.volume).into()
    }

    /// The settings file to write, unless it is there already.
    pub fn settings_text(&self, settings: &Settings) -> Result<Option<String>, Error> {
        let text = settings_text(settings, &self.arrays);
        if self.repeats && settings_text(&Settings::load(&self.settings)?, &self.arrays) != text {
            return wrong(format!(
                "{} is an input of this run and would be changed; choose another name for the output",
                self.settings.display()
            ));
        }
        Ok((!self.repeats).then_some(text))
    }
}
