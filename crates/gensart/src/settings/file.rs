//! Settings as TOML.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::declare::{FRESNEL_NUMBER, FRESNEL_NUMBERS};
use super::history::History;
use super::table::Settings;
use crate::error::{Error, bad_settings};

/// The version of the settings file.
const VERSION: i64 = 3;

impl Settings {
    /// From TOML with the flags' names as keys. Underscores may stand for hyphens.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Self::from_table(text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start));
            Error::Settings(format!(
                "line {} is not valid TOML: {}",
                before.map_or(1, |before| before.matches('\n').count() + 1),
                error.message().trim().replace('\n', "; ")
            ))
        })?)
    }

    /// As [`Settings::from_toml`], from the parsed text.
    #[doc(hidden)]
    pub fn from_table(table: Table) -> Result<Self, Error> {
        let hyphenated = |(key, value): (String, Value)| (key.replace('_', "-"), value);
        let mut table: Table = table.into_iter().map(hyphenated).collect();
        let version = table.remove("version");
        match &version {
            None | Some(Value::Integer(1..=VERSION)) => {}
            Some(Value::Integer(later)) if *later > VERSION => {
                return bad_settings(format!(
                    "these settings have version {later}, but this GenSART reads up to {VERSION}; update it"
                ));
            }
            Some(other) => {
                return bad_settings(format!(
                    "the version is {other}, but must be a number such as {VERSION}, without quotes"
                ));
            }
        }
        let history = match table.remove(History::KEY).map(Value::try_into) {
            None => History::default(),
            Some(Ok(history)) => history,
            Some(Err(error)) => {
                return bad_settings(format!("{}: {}", History::KEY, error.message().trim()));
            }
        };
        let settings = Self {
            history,
            ..Self::from_entries(table)?
        };
        Ok(match version {
            Some(Value::Integer(earlier @ ..VERSION)) => settings.by_rules_of(earlier as u32),
            _ => settings,
        })
    }

    /// One entry at a time, so that a message can name it.
    pub(crate) fn from_entries(table: Table) -> Result<Self, Error> {
        table
            .into_iter()
            .try_fold(Self::default(), |settings, (key, value)| {
                Self::check_name(&key)?;
                let field = if key == FRESNEL_NUMBER && !value.is_float() {
                    FRESNEL_NUMBERS
                } else {
                    &key
                };
                match Table::from_iter([(field.into(), value)]).try_into::<Self>() {
                    Ok(mut entry) => {
                        entry.settle_fresnel_numbers();
                        Ok(settings.over(entry))
                    }
                    Err(error) => bad_settings(format!("{key}: {}", error.message().trim())),
                }
            })
    }

    /// Fails unless a setting has this name.
    #[doc(hidden)]
    pub fn check_name(name: &str) -> Result<(), Error> {
        let names: Vec<String> = Self::default()
            .entries()
            .iter()
            .map(|entry| entry.name())
            .collect();
        if names.iter().any(|known| known == name) {
            return Ok(());
        }
        let likeness = |known: &String| (strsim::jaro_winkler(known, name) * 1e6) as u32;
        let nearest = names.into_iter().max_by_key(likeness).unwrap_or_default();
        bad_settings(format!(
            "there is no setting `{name}`; did you mean `{nearest}`?"
        ))
    }

    /// From a TOML file. Relative paths in it start from its folder.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let mut settings = Self::from_toml(&gensart_io::read_text(path)?)
            .map_err(|error| Error::Settings(format!("{}: {error}", path.display())))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        settings
            .inputs_mut()
            .for_each(|named| *named = folder.join(&named));
        Ok(settings)
    }

    /// As TOML, with the format's version.
    pub fn to_toml(&self) -> String {
        format!(
            "version = {VERSION}\n{}{}",
            self.to_table(),
            self.history.to_lines()
        )
    }

    /// As a settings file holds them: with absolute paths, and without what concerns one run only. The names in
    /// `arrays` are no files.
    pub(crate) fn for_file(&self, arrays: &[PathBuf]) -> Self {
        let mut kept = self.lasting();
        for path in kept.inputs_mut().filter(|path| !arrays.contains(path)) {
            if let Ok(absolute) = path.canonicalize().or_else(|_| std::path::absolute(&path)) {
                *path = absolute;
            }
        }
        kept
    }

    pub(crate) fn to_table(&self) -> Table {
        let mut plain = self.clone();
        // TOML holds only Unicode, and only signed numbers.
        for path in plain
            .entries_mut()
            .into_iter()
            .flat_map(|entry| entry.slot.paths_mut())
        {
            *path = path.to_string_lossy().into_owned().into();
        }
        let counts = [
            &mut plain.bin,
            &mut plain.air,
            &mut plain.tv_every,
            &mut plain.passes,
            &mut plain.threads,
        ];
        for count in counts.into_iter().flatten() {
            *count = (*count).min(i64::MAX as usize);
        }
        plain.seed = plain.storable_seed();
        let table = Table::try_from(plain).expect("every setting is a TOML value");
        let named = |(key, value): (String, Value)| {
            (
                if key == FRESNEL_NUMBERS {
                    FRESNEL_NUMBER.into()
                } else {
                    key
                },
                value,
            )
        };
        table.into_iter().map(named).collect()
    }

    /// The seed, without the top bit that TOML cannot hold.
    pub(crate) fn storable_seed(&self) -> Option<u64> {
        self.seed.map(|seed| seed & i64::MAX as u64)
    }
}
