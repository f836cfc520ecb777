//! One job for many scans.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gensart_io::Export;

use crate::asked::only_asked;
use crate::error::{Error, bad_settings};
use crate::job::Job;
use crate::output::pattern::{NAME, STEP, filled, has, make_folder};
use crate::output::{beside, same_file};
use crate::settings::Settings;
use crate::steps::Steps;

/// Scans that get the same treatment. `{name}` in the output, and in any setting that names a file, stands for each scan's stem.
///
/// ```no_run
/// use gensart::{Batch, Job, Settings};
///
/// let batch = Batch::new(Job::new(Settings::default()).recipe("first.toml"), ["a.h5", "b.h5"], "out/{name}.tif")?;
/// for index in 0..batch.scans().len() {
///     if let Some(job) = batch.job(index)? {
///         job.plan()?.run()?;
///     }
/// }
/// # Ok::<(), gensart::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Batch {
    job: Job,
    scans: Vec<PathBuf>,
    names: Vec<String>,
    output: PathBuf,
}

/// A file's stem, a folder's name, or that of the folder that a pattern lies in.
fn name(scan: &Path) -> String {
    let whole = std::path::absolute(scan).unwrap_or(scan.into());
    let is_pattern = |path: &&Path| {
        !path.exists()
            && path
                .file_name()
                .is_some_and(|name| name.to_string_lossy().contains(['*', '?', '[']))
    };
    let path = whole
        .ancestors()
        .find(|path| !is_pattern(path))
        .unwrap_or(&whole);
    let path = if path.file_name().is_some() {
        path.into()
    } else {
        path.canonicalize().unwrap_or_default()
    };
    if path.is_dir() {
        path.file_name()
    } else {
        path.file_stem()
    }
    .unwrap_or_default()
    .to_string_lossy()
    .into()
}

impl Batch {
    /// Fails if two of the `scans` would get one name.
    pub fn new(
        job: Job,
        scans: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Result<Self, Error> {
        let (scans, output) = (
            Vec::from_iter(scans.into_iter().map(Into::into)),
            output.into(),
        );
        let checkpoint = job
            .0
            .explicit
            .checkpoint
            .iter()
            .map(|path| ("--checkpoint", path));
        if let Some((what, _)) = checkpoint
            .chain([("the output", &output)])
            .find(|(_, path)| scans.len() > 1 && !has(path, NAME))
        {
            return bad_settings(format!(
                "{} is one file too many, unless {what} has {NAME} in it; for the frames of one scan, put a pattern in quotes or name their folder",
                scans[1].display()
            ));
        }
        Export::new(&output)
            .map(drop)
            .or_else(|error| bad_settings(error.to_string()))?;
        let (names, mut taken) = (
            Vec::from_iter(scans.iter().map(|scan| name(scan))),
            HashMap::new(),
        );
        for (scan, name) in scans.iter().zip(&names) {
            // Some disks do not tell capitals from small letters.
            if let Some(other) = taken.insert(name.to_lowercase(), scan) {
                return bad_settings(format!(
                    "{} and {} would both be named {name}; reconstruct them in two calls, into different folders",
                    other.display(),
                    scan.display()
                ));
            }
        }
        let batch = Self {
            job,
            scans,
            names,
            output,
        };
        let existing = Vec::from_iter(
            (0..batch.scans.len())
                .map(|index| batch.output(index))
                .filter(|output| output.exists()),
        );
        if let Some(output) = existing
            .iter()
            .find(|output| batch.scans.iter().any(|scan| same_file(scan, output)))
        {
            return bad_settings(format!(
                "{} is one of the scans, and would be replaced; choose another folder for the output",
                output.display()
            ));
        }
        Ok(batch)
    }

    /// Whether a path has a place for each scan's name.
    pub fn is_pattern(output: &Path) -> bool {
        has(output, NAME)
    }

    /// As they were given.
    pub fn scans(&self) -> &[PathBuf] {
        &self.scans
    }

    /// The volume of the scan with this `index`.
    pub fn output(&self, index: usize) -> PathBuf {
        filled(&self.output, NAME, &self.names[index])
    }

    /// Whether this `job` has written the `volume`, which takes its name last. It is an error if another one has.
    fn is_done(job: &Job, volume: &Export) -> Result<bool, Error> {
        let place = volume.place();
        if !(place.is_file()
            || std::fs::read_dir(place).is_ok_and(|mut entries| entries.next().is_some()))
        {
            return Ok(false);
        }
        let (request, exists) = (&job.0, || Error::Exists(place.into()));
        let stored = Settings::load(&beside(volume, "toml")).map_err(|_| exists())?;
        let is_same_scan = stored
            .scan
            .as_ref()
            .zip(request.explicit.scan.as_ref())
            .is_some_and(|(a, b)| same_file(a, b));
        let file = request
            .config
            .as_ref()
            .or(request.recipe.as_ref())
            .map(|path| Settings::load(path))
            .transpose()?;
        let asked = Settings {
            own: request.own.parts(),
            ..only_asked(request.explicit.clone())?.over(only_asked(file.unwrap_or_default())?)
        };
        // A step's own settings name its views.
        let [asked, stored] = [asked, only_asked(stored)?].map(|settings| {
            let is_step = has(request.output.as_deref().unwrap_or(Path::new("")), STEP);
            let settings =
                settings.without(|name| is_step && ["views", "time-steps"].contains(&name));
            (settings.fingerprint(), settings.dtype, settings.halves)
        });
        if is_same_scan && asked == stored {
            Ok(true)
        } else {
            Err(exists())
        }
    }

    /// The job of the scan with this `index`, or `None` if an earlier call has done it. It makes the output's folder.
    pub fn job(&self, index: usize) -> Result<Option<Job>, Error> {
        let (mut job, name, output) = (
            self.job.clone().output(self.output(index)),
            &self.names[index],
            self.output(index),
        );
        let settings = &mut job.0.explicit;
        settings
            .inputs_mut()
            .for_each(|path| *path = filled(path, NAME, name));
        settings.checkpoint = settings
            .checkpoint
            .as_ref()
            .map(|path| filled(path, NAME, name));
        settings.scan = Some(self.scans[index].clone());
        let mut last = output.clone();
        if has(&output, STEP) {
            let asked = crate::asked::asked(&job.0, &mut Vec::new())?;
            let views =
                crate::frames::Input::new(&asked.request, &asked.scan, &asked.settings, None)?
                    .window
                    .shape[0];
            last = filled(
                &output,
                STEP,
                &Steps::new(&asked.settings, views)?
                    .map_or(0, |steps| steps.count() - 1)
                    .to_string(),
            );
        }
        let volume = Export::new(last)?;
        if job.0.explicit.force != Some(true) && Self::is_done(&job, &volume)? {
            return Ok(None);
        }
        // What a run that was killed has left beside the volume is ours to replace.
        job.0.explicit.force = Some(true);
        job.0
            .explicit
            .checkpoint
            .iter()
            .map(PathBuf::as_path)
            .chain([volume.place()])
            .try_for_each(make_folder)?;
        Ok(Some(job))
    }
}
