//! Turns the table of settings into a struct, its flags, and a list of its fields.

use super::rules::Rule;

/// Two fields go by the first name: the released one holds one number, and cannot change its type.
pub(super) const FRESNEL_NUMBER: &str = "fresnel-number";
pub(super) const FRESNEL_NUMBERS: &str = "fresnel-numbers";

/// One setting, with its field `slot`.
pub(super) struct Entry<S> {
    field: &'static str,
    pub rule: Rule,
    pub slot: S,
}

impl<S> Entry<S> {
    pub fn new(field: &'static str, rule: Rule, slot: S) -> Self {
        Self { field, rule, slot }
    }

    /// The flag's name, without its dashes.
    pub fn name(&self) -> String {
        self.field
            .replace('_', "-")
            .replace(FRESNEL_NUMBERS, FRESNEL_NUMBER)
    }
}

/// A flag that needs no value, but takes `=true` or `=false`.
#[cfg(feature = "clap")]
pub(super) trait Switch {
    fn switch(self, value_when_named: &'static str) -> Self;
}

#[cfg(feature = "clap")]
impl Switch for clap::Arg {
    fn switch(self, value_when_named: &'static str) -> Self {
        self.num_args(0..=1)
            .require_equals(true)
            .default_missing_value(value_when_named)
            .value_name("BOOL")
            .hide_possible_values(true)
    }
}

/// Each setting is `/// help`, then `name: Type [clap's options] => rule;`.
macro_rules! declare_settings {
    ($($heading:literal {
        $($(#[doc = $help:literal])* $name:ident: $type:ty [$($option:tt)*] => $rule:expr;)*
    })*) => {
        /// What a job should do. Whatever is `None` comes from the scan's metadata, the data or a default.
        #[derive(Debug, Clone, PartialEq, Default, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "kebab-case", deny_unknown_fields)]
        #[cfg_attr(feature = "clap", derive(clap::Args), command(about = None, long_about = None))]
        #[non_exhaustive]
        pub struct Settings {
            /// The scan, where a settings file names it
            #[cfg_attr(feature = "clap", arg(skip))]
            pub scan: Option<PathBuf>,
            $($(
                $(#[doc = $help])*
                #[cfg_attr(feature = "clap", arg(long, help_heading = $heading, $($option)*))]
                pub $name: Option<$type>,
            )*)*
            #[serde(skip)]
            #[cfg_attr(feature = "clap", arg(skip))]
            pub(crate) history: History,
        }

        impl Settings {
            pub(super) fn entries(&self) -> Vec<Entry<&dyn Slot>> {
                vec![
                    Entry::new("scan", ALWAYS, &self.scan),
                    $($(Entry::new(stringify!($name), $rule, &self.$name),)*)*
                ]
            }

            pub(super) fn entries_mut(&mut self) -> Vec<Entry<&mut dyn Slot>> {
                vec![
                    Entry::new("scan", ALWAYS, &mut self.scan),
                    $($(Entry::new(stringify!($name), $rule, &mut self.$name),)*)*
                ]
            }

            /// These settings, with what they leave open taken from `others`.
            pub(crate) fn over(self, others: Self) -> Self {
                Self {
                    scan: self.scan.or(others.scan),
                    $($($name: self.$name.or(others.$name),)*)*
                    history: if self.history.is_empty() { others.history } else { self.history },
                }
            }
        }
    };
}
pub(super) use declare_settings;
