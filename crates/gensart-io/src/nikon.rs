//! Nikon's `.xtekct`: settings in INI form, beside one TIFF for each view.

use std::collections::HashMap;
use std::path::Path;

use ndarray::Array3;

use crate::series::Opener;
use crate::{Error, Scan, Stack, read_text, series, units};

struct Settings<'a> {
    path: &'a Path,
    values: HashMap<String, String>,
}

impl<'a> Settings<'a> {
    fn read(path: &'a Path) -> Result<Self, Error> {
        let (mut values, mut section) = (HashMap::new(), String::new());
        for line in read_text(path)?.lines().map(str::trim) {
            if line.starts_with('[') {
                section = line.to_lowercase();
            } else if let (Some((key, value)), true) =
                (line.split_once('='), section.starts_with("[xtekct]"))
            {
                let value = value.trim().trim_matches('"');
                if values
                    .insert(key.trim().to_lowercase(), value.to_string())
                    .is_some_and(|earlier| earlier != value)
                {
                    return Err(Error::content(
                        path,
                        format!(
                            "{} is given twice, with different values; keep one",
                            key.trim()
                        ),
                    ));
                }
            }
        }
        Ok(Self { path, values })
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.values
            .get(&key.to_lowercase())
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    fn optional(&self, key: &str) -> Result<Option<f64>, Error> {
        let parse = |text: &str| {
            let number = text
                .replace(',', ".")
                .parse()
                .ok()
                .filter(|x: &f64| x.is_finite());
            number.ok_or_else(|| {
                Error::content(
                    self.path,
                    format!("{key} is `{text}`, which is not a number; correct it"),
                )
            })
        };
        self.text(key).map(parse).transpose()
    }

    fn number(&self, key: &str) -> Result<f64, Error> {
        self.optional(key)?.ok_or_else(|| {
            Error::content(
                self.path,
                format!("the section [XTekCT] has no {key}; use the scanner's own file"),
            )
        })
    }
}

pub(crate) fn open(path: &Path, open_file: Opener<'_>) -> Result<Scan, Error> {
    let settings = Settings::read(path)?;
    let unit = settings.text("Units").unwrap_or("mm");
    let mm = units::millimetres(unit)
        .ok_or_else(|| Error::content(path, format!("the unit `{unit}` is not known; use mm")))?;
    let (source, whole) = (
        settings.number("SrcToObject")? * mm,
        settings.number("SrcToDetector")? * mm,
    );
    let pixel = [
        settings.number("DetectorPixelSizeX")? * mm,
        settings.number("DetectorPixelSizeY")? * mm,
    ];
    let (count, step) = (
        settings.number("Projections")? as usize,
        settings.number("AngularStep")?,
    );
    let size = [
        settings.number("DetectorPixelsY")? as usize,
        settings.number("DetectorPixelsX")? as usize,
    ];
    let (first, white) = (
        settings.optional("InitialAngle")?.unwrap_or(0.0),
        settings.number("WhiteLevel")?,
    );

    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = settings
        .text("InputName")
        .or(settings.text("Name"))
        .unwrap_or(&stem);
    let prefix = format!("{name}{}", settings.text("InputSeparator").unwrap_or("_"));
    let beside = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let inner = settings
        .text("InputFolderName")
        .map(|folder| beside.join(folder.replace('\\', "/")))
        .filter(|folder| folder.is_dir());
    let mut files = series::list(inner.as_deref().unwrap_or(beside))?;
    let numbered = |stem: &str| {
        stem.strip_prefix(&prefix)
            .is_some_and(|number| number.parse::<u32>().is_ok())
    };
    files.retain(|file| {
        series::is_tiff(file) && numbered(&file.file_stem().unwrap_or_default().to_string_lossy())
    });
    if files.is_empty() {
        let findings = vec![
            format!(
                "Nikon cone-beam scan: {count} views of {} × {} pixels of {} mm, {step}° apart",
                size[0], size[1], pixel[0]
            ),
            format!(
                "source {source:.3} mm and detector {:.3} mm from the axis; white level {white}",
                whole - source
            ),
        ];
        return Err(Error::MissingLink {
            path: path.into(),
            target: format!("{prefix}0001.tif and on"),
            findings,
        });
    }
    let mut scan = series::join(path, files, open_file)?;
    let [frames, rows, columns] = scan.frames.shape();
    // Scanners often add a last frame at the first angle.
    if !(frames == count || (frames == count + 1 && scan.gaps.is_none())) || [rows, columns] != size
    {
        let gaps = scan.gaps.map_or(String::new(), |gaps| format!(" ({gaps})"));
        let problem = format!(
            "it lists {count} views of {size:?} pixels, but there are {frames} of {:?}{gaps}; copy the scan again",
            [rows, columns]
        );
        return Err(Error::content(path, problem));
    }
    for key in ["ObjectTilt", "ObjectRoll", "DetectorOffsetY"] {
        if let Some(value) = settings.optional(key)?.filter(|value| *value != 0.0) {
            scan.warnings.push(format!(
                "{key} = {value} is not applied; describe such a scan with vectors"
            ));
        }
    }
    scan.files.push(path.into());
    Ok(Scan {
        format: "Nikon".into(),
        flat: Some(Stack::new(Array3::from_elem(
            [1, rows, columns],
            white as f32,
        ))),
        angles: Some((0..frames).map(|i| first + step * i as f64).collect()),
        sense_is_unsure: true,
        pixel_size: Some(pixel),
        source_distance: Some(source),
        detector_distance: Some(whole - source),
        ..scan
    })
}
