//! Settings as `key = value` under `[sections]`. Names are compared without case and spaces.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::encoding::read_text;
use crate::Error;

pub(crate) struct Ini {
    path: PathBuf,
    /// In the file's order. Keys before the first section are under an empty name.
    sections: Vec<(String, HashMap<String, Vec<String>>)>,
    /// The last line, if no line break ends it.
    open_line: Option<String>,
}

/// One section, which may be missing.
#[derive(Clone, Copy)]
pub(crate) struct Section<'a> {
    path: &'a Path,
    name: &'a str,
    values: Option<&'a HashMap<String, Vec<String>>>,
}

fn plain(name: &str) -> String {
    name.to_lowercase()
        .replace(['µ', 'μ'], "u")
        .split_whitespace()
        .collect()
}

impl Ini {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (mut sections, mut current) = (vec![Default::default()], 0);
        let mut places = HashMap::new();
        let text = read_text(path)?;
        for line in text.lines().map(str::trim) {
            if let Some(rest) = line.strip_prefix('[') {
                let name = rest.split(']').next().unwrap_or_default().trim();
                current = *places.entry(plain(name)).or_insert_with(|| {
                    sections.push((name.to_string(), HashMap::<_, Vec<_>>::new()));
                    sections.len() - 1
                });
            } else if let Some((key, value)) = line.split_once('=') {
                let value = value.trim().trim_matches('"').trim();
                sections[current]
                    .1
                    .entry(plain(key))
                    .or_default()
                    .push(value.into());
            }
        }
        let last = text.rsplit('\n').next().unwrap_or_default().trim();
        Ok(Self {
            path: path.into(),
            sections,
            open_line: (!last.is_empty() && !last.starts_with([';', '#'])).then(|| last.into()),
        })
    }

    /// Whether the file ends within a name or within quotes.
    pub fn breaks_off(&self) -> bool {
        self.open_line
            .as_ref()
            .is_some_and(|line| match line.split_once('=') {
                _ if line.starts_with('[') => !line.contains(']'),
                Some((_, value)) => {
                    value.matches('"').count() == 1 && value.trim().starts_with('"')
                }
                None => true,
            })
    }

    /// A warning if the last value may lack its end. Editors leave the last line break out too, so it is no error.
    pub fn doubt(&self) -> Option<String> {
        let line = self
            .open_line
            .as_ref()
            .filter(|line| !line.ends_with('"'))?;
        Some(format!(
            "{} ends in `{line}` without a line break, so it may be cut short; check it against the original",
            self.path.display()
        ))
    }

    /// Whether no section follows this one.
    pub fn ends_with(&self, section: &str) -> bool {
        self.sections
            .last()
            .is_some_and(|last| plain(&last.0) == plain(section))
    }

    pub fn sections(&self) -> impl Iterator<Item = Section<'_>> {
        self.sections.iter().map(|(name, values)| Section {
            path: &self.path,
            name,
            values: Some(values),
        })
    }

    pub fn section<'a>(&'a self, name: &'a str) -> Section<'a> {
        let found = self
            .sections()
            .find(|section| plain(section.name) == plain(name));
        Section {
            path: &self.path,
            name,
            values: found.and_then(|section| section.values),
        }
    }
}

impl<'a> Section<'a> {
    pub fn name(&self) -> &'a str {
        self.name
    }

    pub fn exists(&self) -> bool {
        self.values.is_some()
    }

    pub fn has(&self, key: &str) -> bool {
        self.values
            .is_some_and(|values| values.contains_key(&plain(key)))
    }

    /// `None` if the key is missing or empty.
    pub fn text(&self, key: &str) -> Result<Option<&'a str>, Error> {
        let Some(values) = self.values.and_then(|values| values.get(&plain(key))) else {
            return Ok(None);
        };
        if values.iter().any(|value| *value != values[0]) {
            let problem = format!("{key} is given twice, with different values; keep one");
            return Err(Error::content(self.path, problem));
        }
        Ok(Some(&*values[0]).filter(|value| !value.is_empty()))
    }

    /// Whether the value starts with `word`.
    pub fn says(&self, key: &str, word: &str) -> Result<bool, Error> {
        Ok(self
            .text(key)?
            .is_some_and(|text| plain(text).starts_with(&plain(word))))
    }

    /// With a decimal point or a decimal comma, and perhaps a comment.
    pub fn optional(&self, key: &str) -> Result<Option<f64>, Error> {
        let parse = |text: &str| {
            let digits = text.split([';', '#']).next().unwrap_or_default();
            let digits = digits
                .trim()
                .trim_matches(['"', '\''])
                .replace(',', ".")
                .replace('−', "-");
            digits
                .parse()
                .ok()
                .filter(|x: &f64| x.is_finite())
                .ok_or_else(|| {
                    let problem = format!("{key} is `{text}`, which is not a number; correct it");
                    Error::content(self.path, problem)
                })
        };
        self.text(key)?.map(parse).transpose()
    }

    /// `None` for zero too.
    pub fn nonzero(&self, key: &str) -> Result<Option<f64>, Error> {
        Ok(self.optional(key)?.filter(|&value| value != 0.0))
    }

    pub fn number(&self, key: &str) -> Result<f64, Error> {
        self.optional(key)?.ok_or_else(|| {
            let problem = format!(
                "the section [{}] has no {key}, so the file is cut short or edited; use the scanner's own file",
                self.name
            );
            Error::content(self.path, problem)
        })
    }

    pub fn positive(&self, key: &str) -> Result<f64, Error> {
        match self.number(key)? {
            value if value > 0.0 => Ok(value),
            value => Err(Error::content(
                self.path,
                format!("{key} is {value}, but must be positive; correct it"),
            )),
        }
    }

    /// A number of views or of pixels.
    pub fn count(&self, key: &str) -> Result<usize, Error> {
        match self.positive(key)? {
            value if value.fract() == 0.0 && value <= f64::from(1 << 20) => Ok(value as usize),
            value => Err(Error::content(
                self.path,
                format!("{key} is {value}, but must be a whole number up to 2²⁰; correct it"),
            )),
        }
    }
}
