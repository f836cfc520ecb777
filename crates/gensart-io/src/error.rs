use std::path::{Path, PathBuf};

/// Why a file cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused.
    #[error("cannot {action} {}: {cause}{}", path.display(), remedy(cause))]
    #[non_exhaustive]
    System {
        /// `read` or `write`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: std::io::Error,
    },
    /// The file is damaged, or holds something else than it should.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Content {
        /// The file.
        path: PathBuf,
        /// The cause and the remedy.
        problem: String,
    },
    /// The file refers to another, which is not there.
    #[error("{}: its data are in {target}, which is missing; put that file beside this one", path.display())]
    #[non_exhaustive]
    MissingLink {
        /// The file that refers.
        path: PathBuf,
        /// The missing file, as it is named there.
        target: String,
        /// What the file does hold.
        findings: Vec<String>,
    },
    /// A request does not fit the data.
    #[error("{0}")]
    Request(String),
}

fn remedy(cause: &std::io::Error) -> &'static str {
    use std::io::ErrorKind::*;
    match cause.kind() {
        NotFound | NotADirectory | IsADirectory => "; check the path",
        PermissionDenied | ReadOnlyFilesystem => "; check the permissions, or choose another place",
        StorageFull | QuotaExceeded | FileTooLarge => "; free some space, or choose another disk",
        UnexpectedEof => "; the file is truncated, so copy it again",
        _ => "",
    }
}

impl Error {
    /// Turns the system's refusal to read `path` into an error.
    #[doc(hidden)]
    pub fn reading(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::System {
            action: "read",
            path: path.into(),
            cause,
        }
    }

    /// Turns the system's refusal to write `path` into an error.
    #[doc(hidden)]
    pub fn writing(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::System {
            action: "write",
            path: path.into(),
            cause,
        }
    }

    pub(crate) fn content(path: &Path, problem: impl Into<String>) -> Self {
        Self::Content {
            path: path.into(),
            problem: problem.into(),
        }
    }

    pub(crate) fn damaged(path: &Path, detail: impl std::fmt::Display) -> Self {
        Self::content(
            path,
            format!("the file is damaged or truncated ({detail}); copy it again"),
        )
    }
}

/// Runs a call into a format's library, which may fail or panic on a damaged file.
pub(crate) fn guarded<T, E: std::fmt::Display>(
    path: &Path,
    call: impl FnOnce() -> Result<T, E>,
) -> Result<T, Error> {
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)) {
        Ok(result) => result.map_err(|error| {
            let reason = error.to_string();
            if ["unsupported", "not supported"]
                .iter()
                .any(|words| reason.to_lowercase().contains(words))
            {
                Error::content(
                    path,
                    format!(
                        "it uses a feature that is not read ({reason}); save it in a plainer form"
                    ),
                )
            } else {
                Error::damaged(path, reason)
            }
        }),
        Err(_) => Err(Error::damaged(path, "its structure is inconsistent")),
    }
}

/// The shape of a stack of frames, if it is within the limits. One image is a stack of one.
pub(crate) fn checked_shape(path: &Path, shape: &[usize]) -> Result<[usize; 3], Error> {
    let (frames, rows, columns) = match *shape {
        [columns] => (1, 1, columns),
        [rows, columns] => (1, rows, columns),
        [frames, rows, columns] => (frames, rows, columns),
        _ => {
            return Err(Error::content(
                path,
                format!(
                    "the array has shape {shape:?}; a scan has two or three axes, or four with a Fresnel number for each distance"
                ),
            ));
        }
    };
    if shape.contains(&0) {
        return Err(Error::content(
            path,
            format!("the array has shape {shape:?} and holds no data"),
        ));
    }
    if frames > 1 << 20
        || rows.max(columns) > 1 << 17
        || rows * columns > 1 << 30
        || frames * rows * columns > 1 << 42
    {
        let limits = "2²⁰ frames, 131072 pixels a side, 2³⁰ a frame, 2⁴² in all";
        return Err(Error::content(
            path,
            format!(
                "the header claims the shape {shape:?}, beyond the limits ({limits}); the file is probably damaged"
            ),
        ));
    }
    Ok([frames, rows, columns])
}

/// The index of the `distance` that is read, if an array of this `shape` has an axis for them. The pair is the index and the count.
pub(crate) fn checked_distance(
    path: &Path,
    shape: &[usize],
    distance: Option<[usize; 2]>,
) -> Result<Option<usize>, Error> {
    match (shape, distance) {
        ([found, _, _, _], Some([index, count])) if *found == count => Ok(Some(index)),
        ([found, _, _, _], Some([_, count])) => Err(Error::content(
            path,
            format!(
                "the array holds {found} distances, but there are {count} Fresnel numbers; give one for each"
            ),
        )),
        _ => Ok(None),
    }
}
