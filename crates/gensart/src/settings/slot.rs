//! What code that treats all settings alike may ask of one.

use std::path::PathBuf;

/// The type of a setting.
pub(crate) trait Value {
    /// The number whose range is checked.
    fn number(&self) -> Option<f64> {
        None
    }

    /// The files that it names.
    fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        Vec::new()
    }

    /// Whether it leaves the choice to the data.
    fn is_auto(&self) -> bool {
        false
    }

    /// Whether it asks for nothing, and so is never a mistake.
    fn is_off(&self) -> bool {
        false
    }

    /// Its annotation in Python.
    #[cfg(test)]
    fn python() -> String;
}

/// Implements [`Value`].
macro_rules! value {
    ($type:ty, $python:literal $(, path: $file:path)? $(, auto: $auto:pat)?
     $(, number: |$this:ident| $number:expr)?) => {
        impl $crate::settings::slot::Value for $type {
            $(fn number(&self) -> Option<f64> {
                let $this = self;
                $number
            })?

            $(fn paths_mut(&mut self) -> Vec<&mut std::path::PathBuf> {
                if let $file(path) = self { vec![path] } else { Vec::new() }
            })?

            $(fn is_auto(&self) -> bool {
                matches!(self, $auto)
            })?

            #[cfg(test)]
            fn python() -> String {
                $python.into()
            }
        }
    };
}
pub(super) use value;

value!(f64, "float", number: |x| Some(*x));
value!(usize, "int", number: |n| Some(*n as f64));
value!(u64, "int");
value!(String, "str");

impl Value for bool {
    fn is_off(&self) -> bool {
        !self
    }

    #[cfg(test)]
    fn python() -> String {
        "bool".into()
    }
}

impl Value for PathBuf {
    fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        vec![self]
    }

    #[cfg(test)]
    fn python() -> String {
        "Path".into()
    }
}

/// A field of the settings, whatever its type.
pub(super) trait Slot {
    fn is_given(&self) -> bool;
    fn is_auto(&self) -> bool;
    fn is_off(&self) -> bool;
    fn number(&self) -> Option<f64>;
    fn paths_mut(&mut self) -> Vec<&mut PathBuf>;
    fn clear(&mut self);
    #[cfg(test)]
    fn python(&self) -> String;
}

impl<T: Value> Slot for Option<T> {
    fn is_given(&self) -> bool {
        self.is_some()
    }

    fn is_auto(&self) -> bool {
        self.as_ref().is_some_and(T::is_auto)
    }

    fn is_off(&self) -> bool {
        self.as_ref().is_some_and(T::is_off)
    }

    fn number(&self) -> Option<f64> {
        self.as_ref()?.number()
    }

    fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        self.as_mut().map_or(Vec::new(), T::paths_mut)
    }

    fn clear(&mut self) {
        *self = None;
    }

    #[cfg(test)]
    fn python(&self) -> String {
        T::python()
    }
}
