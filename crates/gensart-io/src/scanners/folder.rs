//! What the scanners have in common: a cone, and numbered frames beside the settings.

use std::path::{Path, PathBuf};

use ndarray::{Array3, s};

use crate::raw::extension;
use crate::series::{self, Opener};
use crate::text::Ini;
use crate::{Conventions, Error, Scan, Stack};

/// How the note begins that says so.
pub(crate) const NO_FLAT: &str = "the files give no flat";

/// The share of the columns, on each side, in which air is sought.
const EDGE: f64 = 0.03;

pub(super) struct Reader {
    /// Whether a file is this scanner's settings.
    pub claims: fn(&Path) -> bool,
    /// Whether the file goes on beyond all that is read. `None` if the scanner did not write it, so that there is no
    /// telling what should follow.
    pub is_whole: fn(&Ini) -> Option<bool>,
    pub open: fn(&Path, &Ini, Conventions, Opener<'_>) -> Result<Scan, Error>,
}

/// What every scanner's file states. Lengths are in mm.
pub(super) struct Cone<'a> {
    pub path: &'a Path,
    pub maker: &'static str,
    /// From the source to the axis, and to the detector.
    pub distances: [f64; 2],
    /// A pixel's width and height on the detector.
    pub pixel: [f64; 2],
    pub views: Option<usize>,
    /// `[rows, columns]`
    pub size: Option<[usize; 2]>,
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// How many digits a frame's number has.
#[derive(Clone, Copy)]
pub(super) enum Digits {
    Any,
    /// As many as are stated, or else as in the shortest names that are padded with zeros. Where no separator follows
    /// the prefix, that tells the frames of S1 from those of S11.
    Padded(Option<usize>),
}

impl Digits {
    pub fn padded(stated: Option<usize>, conventions: Conventions) -> Self {
        match conventions {
            Conventions::Current => Self::Padded(stated),
            Conventions::OfVersion2 => Self::Any,
        }
    }

    /// Keeps those of the `files` whose digits fit.
    fn keep(self, files: &mut Vec<(String, PathBuf)>) {
        let Self::Padded(stated) = self else {
            return;
        };
        let mut widths: Vec<usize> = (files.iter().map(|file| &file.0))
            .filter(|digits| digits.starts_with('0'))
            .map(String::len)
            .collect();
        widths.sort();
        let shortest = widths.windows(2).find(|pair| pair[0] == pair[1]);
        let stated = stated.filter(|width| widths.contains(width));
        if let Some(width) = stated.or(shortest.map(|pair| pair[0])) {
            // A counter that has run out of digits takes another.
            let overflows = files.iter().any(|file| file.0 == "9".repeat(width));
            files.retain(|(digits, _)| {
                digits.len() == width
                    || (overflows && digits.len() > width && !digits.starts_with('0'))
            });
        }
    }
}

/// The images in `folder` whose names are `prefix` and a number, by that number. Of several formats, the deepest.
pub(super) fn numbered(
    folder: &Path,
    prefix: &str,
    digits: Digits,
) -> Result<Vec<(usize, PathBuf)>, Error> {
    let (all, prefix) = (series::list(folder)?, prefix.to_lowercase());
    for extensions in [&["tif", "tiff"][..], &["png"], &["bmp"]] {
        let ending = |file: &PathBuf| {
            let stem = file.file_stem()?.to_string_lossy().to_lowercase();
            let rest = stem.strip_prefix(&prefix)?;
            (rest.bytes().all(|byte| byte.is_ascii_digit()))
                .then(|| (rest.to_string(), file.clone()))
        };
        let images = all
            .iter()
            .filter(|file| extensions.contains(&&*extension(file)));
        let mut files: Vec<_> = images.filter_map(ending).collect();
        digits.keep(&mut files);
        let number =
            |(digits, file): (String, _)| Some((digits.parse::<u32>().ok()? as usize, file));
        let mut files: Vec<_> = files.into_iter().filter_map(number).collect();
        files.sort();
        if let Some(pair) = files.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let problem = format!(
                "it has the same number as {}; move one away",
                pair[0].1.display()
            );
            return Err(Error::content(&pair[1].1, problem));
        } else if !files.is_empty() {
            return Ok(files);
        }
    }
    Ok(Vec::new())
}

/// A flat with one level.
pub(super) fn even_flat(scan: &Scan, level: f64) -> Option<Stack> {
    let [_, rows, columns] = scan.frames.shape();
    Some(Stack::new(Array3::from_elem(
        [1, rows, columns],
        level as f32,
    )))
}

/// With a flat at the level of the brightest edge of three frames.
pub(crate) fn with_air_level(mut scan: Scan) -> Result<Scan, Error> {
    let ([views, rows, columns], mut level) = (scan.frames.shape(), 0f32);
    let width = (EDGE * columns as f64).ceil() as usize;
    for view in [0, views / 3, 2 * views / 3] {
        let frame = scan.frames.array(&[view..view + 1, 0..rows, 0..columns])?;
        for edge in [0..width, columns - width..columns] {
            let mut values: Vec<f32> = frame.slice(s![0, .., edge]).iter().copied().collect();
            let middle = values.len() / 2;
            level = level.max(*values.select_nth_unstable_by(middle, f32::total_cmp).1);
        }
    }
    scan.notes.push(format!(
        "{NO_FLAT}, so the level at the frames' edges is used, which is {level}"
    ));
    scan.flat = even_flat(&scan, level.into());
    Ok(scan)
}

impl Cone<'_> {
    /// The scan in these numbered `files`, of which the first should be named `first`.
    pub fn scan(
        &self,
        files: &[(usize, PathBuf)],
        first: &str,
        open_file: Opener<'_>,
    ) -> Result<Scan, Error> {
        let (path, [source, whole]) = (self.path, self.distances);
        if whole < source {
            let problem = format!(
                "it puts the detector {whole} mm from the source, but the object {source} mm; correct it"
            );
            return Err(Error::content(path, problem));
        }
        if files.is_empty() {
            let views = self
                .views
                .map_or(String::new(), |count| format!("{count} "));
            let size = self.size.map_or(String::new(), |[rows, columns]| {
                format!("{rows} × {columns} ")
            });
            let findings = vec![
                format!(
                    "{} cone-beam scan: {views}views of {size}pixels of {} mm",
                    self.maker,
                    crate::three_digits(self.pixel[0])
                ),
                format!(
                    "source {source:.3} mm and detector {:.3} mm from the axis",
                    whole - source
                ),
            ];
            return Err(Error::MissingLink {
                path: path.into(),
                target: format!("{first} and on"),
                findings,
            });
        }
        let mut scan = series::join(
            path,
            files.iter().map(|file| file.1.clone()).collect(),
            open_file,
        )?;
        let [frames, rows, columns] = scan.frames.shape();
        if frames != files.len() {
            return Err(Error::content(
                path,
                "its frames have several pages each; use the scanner's own files",
            ));
        } else if let Some(size) = self.size.filter(|size| *size != [rows, columns]) {
            let problem = format!(
                "it describes frames of {size:?} pixels, but those beside it have {:?}; use the scanner's own frames",
                [rows, columns]
            );
            return Err(Error::content(path, problem));
        }
        // Scanners differ in whether they count a last frame at the first angle.
        if let Some(views) = self.views.filter(|views| views.abs_diff(frames) > 1) {
            scan.warnings.push(format!(
                "{} lists {views} views, but there are {frames}; check that the scan is whole",
                path.display()
            ));
        }
        scan.files.push(path.into());
        Ok(Scan {
            format: self.maker.into(),
            is_image: false,
            angles_have_unit: true,
            sense_is_unsure: true,
            pixel_size: Some(self.pixel),
            source_distance: Some(source),
            detector_distance: Some(whole - source),
            ..scan
        })
    }
}
