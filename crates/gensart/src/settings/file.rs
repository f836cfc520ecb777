//! Settings as TOML.

use std::path::{Path, PathBuf};

use gensart_io::Datasets;
use toml::{Table, Value};

use super::{Image, Materials, Numbers, Settings, Support};
use crate::error::{Error, wrong};

/// The version of the settings file.
const VERSION: i64 = 1;

impl Settings {
    /// From TOML with the flags' names as keys. Underscores may stand for hyphens.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        let table: Table = text.parse().map_err(|error: toml::de::Error| {
            let line = error
                .span()
                .and_then(|span| text.get(..span.start))
                .map_or(1, |before| before.matches('\n').count() + 1);
            Error::Settings(format!(
                "line {line} is not valid TOML: {}",
                error.message().trim().replace('\n', "; ")
            ))
        })?;
        let mut table: Table = table
            .into_iter()
            .map(|(key, value)| (key.replace('_', "-"), value))
            .collect();
        match table.remove("version") {
            None | Some(Value::Integer(1..=VERSION)) => Self::from_table(table),
            Some(Value::Integer(later @ 2..)) => wrong(format!(
                "these settings have version {later}, but this GenSART reads up to {VERSION}; update it"
            )),
            Some(other) => wrong(format!(
                "the version is {other}, but must be a number such as {VERSION}, without quotes"
            )),
        }
    }

    /// From a TOML file. Relative paths in it start from its folder.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let text = gensart_io::read_text(path)?;
        let mut settings = Self::from_toml(&text)
            .map_err(|error| Error::Settings(format!("{}: {error}", path.display())))?;
        settings
            .paths_mut()
            .for_each(|named| *named = path.parent().unwrap_or(Path::new("")).join(&named));
        Ok(settings)
    }

    /// As TOML, with the format's version.
    pub fn to_toml(&self) -> String {
        format!("version = {VERSION}\n{}", self.to_table())
    }

    pub(crate) fn to_table(&self) -> Table {
        let mut plain = self.clone();
        // TOML holds only Unicode, and only signed numbers.
        plain
            .paths_mut()
            .for_each(|path| *path = path.to_string_lossy().into_owned().into());
        let most = i64::MAX as usize;
        [
            &mut plain.bin,
            &mut plain.air,
            &mut plain.tv_every,
            &mut plain.passes,
            &mut plain.threads,
        ]
        .into_iter()
        .flatten()
        .for_each(|count| *count = most.min(*count));
        plain.seed = plain.seed.map(|seed| seed & i64::MAX as u64);
        Table::try_from(plain).expect("every setting is a TOML value")
    }

    pub(crate) fn from_table(table: Table) -> Result<Self, Error> {
        for (key, value) in &table {
            let Err(error) = Table::from_iter([(key.clone(), value.clone())]).try_into::<Self>()
            else {
                continue;
            };
            let Some((_, known)) = error
                .message()
                .split_once("expected one of")
                .filter(|_| error.message().starts_with("unknown field"))
            else {
                return wrong(format!("{key}: {}", error.message().trim()));
            };
            let likeness = |name: &&str| (strsim::jaro_winkler(name, key) * 1e6) as u32;
            let nearest = known
                .split(['`', ',', ' '])
                .max_by_key(likeness)
                .unwrap_or_default();
            return wrong(format!(
                "there is no setting `{key}`; did you mean `{nearest}`?"
            ));
        }
        table
            .try_into()
            .map_err(|error| Error::Settings(error.message().into()))
    }

    /// These settings, with what they leave open taken from `others`.
    pub fn or(&self, others: &Self) -> Result<Self, Error> {
        let mut table = others.to_table();
        table.extend(self.to_table());
        Self::from_table(table)
    }

    /// The paths within an HDF5 file.
    #[doc(hidden)]
    pub fn datasets(&self) -> Datasets {
        let mut datasets = Datasets::default();
        (datasets.data, datasets.keys) = (self.data_path.clone(), self.keys_path.clone());
        (datasets.flat, datasets.dark, datasets.angles) = (
            self.flat_path.clone(),
            self.dark_path.clone(),
            self.angles_path.clone(),
        );
        datasets
    }

    /// The inputs that the settings name.
    pub(crate) fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let plain = [
            &mut self.scan,
            &mut self.weights,
            &mut self.variances,
            &mut self.initial,
            &mut self.voxel_weights,
            &mut self.projector_weights,
            &mut self.reference,
            &mut self.spectrum,
        ];
        let numbers = [&mut self.angles, &mut self.vectors].map(|numbers| {
            if let Some(Numbers::File(path)) = numbers {
                Some(path)
            } else {
                None
            }
        });
        let images = [&mut self.flat, &mut self.dark].map(|image| {
            if let Some(Image::File(path)) = image {
                Some(path)
            } else {
                None
            }
        });
        let support = if let Some(Support::File(path)) = &mut self.support {
            Some(path)
        } else {
            None
        };
        let materials = if let Some(Materials::File(path)) = &mut self.materials {
            Some(path)
        } else {
            None
        };
        plain
            .map(Option::as_mut)
            .into_iter()
            .chain(numbers)
            .chain(images)
            .chain([support, materials])
            .flatten()
    }
}
