//! Reads the frames, leaves out what is damaged, and fits the flats to the rest.

use std::ops::Range;
use std::sync::Arc;

use gensart_estimate::shaded_corners;

use super::data::Data;
use super::input::Input;
use super::pixel_counts::PixelCounts;
use super::references::calibrated;
use super::survey::{LineIntegrals, Survey};
use super::views::Views;
use super::window::Window;
use super::{flats, views};
use crate::error::{Error, bad_data};
use crate::finding::{Finding, FindingKind};
use crate::header::Header;
use crate::machine::Resources;
use crate::settings::{Corners, Flats, Signal};

/// What the solver will need, as far as the header tells.
#[derive(Debug, Clone)]
pub(crate) struct Needs {
    /// The rows that this process surveys, and those that its solver reads.
    pub surveyed: Range<usize>,
    pub solved: Range<usize>,
    /// The memory that is kept free for it.
    pub bytes: u64,
}

/// How the frames are read.
pub(crate) struct Frames {
    pub views: Views,
    /// `None` where the scan has no such flats.
    pub flats: Option<Flats>,
    pub flat_scale: Option<f64>,
    pub omits_corners: bool,
    /// For a checkpoint: of the frames, weights, flats and darks, before any correction.
    pub hash: u64,
    needs: Needs,
}

/// All of the scan's views, and the bytes that they hold.
pub(crate) struct Loaded {
    pub data: Data,
    pub bytes: u64,
}

/// The frames of `input` with their mean flat and dark. `rows` are decoded, into memory if that leaves `reserved` bytes.
fn load(
    header: &Header,
    input: &Input,
    rows: &Range<usize>,
    reserved: u64,
    findings: &mut Vec<Finding>,
) -> Result<Loaded, Error> {
    let Resources { threads, budget } = header.resources;
    let scratch = header
        .destination
        .as_ref()
        .map_or_else(std::env::temp_dir, |output| output.folder().into());
    let reserved = reserved.max(threads as u64 * input.frames.decoding_bytes());
    let fits = |bytes: u64| reserved.saturating_add(bytes) <= budget;
    let (data, cached) = input.data(findings)?.decoded(rows, &scratch, fits)?;
    Ok(Loaded {
        data,
        bytes: cached + input.correction_bytes(),
    })
}

/// Each row's shaded pixels, if there are any and they are to be left out. Filtered back-projection and holograms
/// continue no steps beyond the detector, so there the shade harms only its own slices.
fn shade(
    header: &Header,
    sound: &Data,
    findings: &mut Vec<Finding>,
) -> Result<Option<Arc<[[usize; 2]]>>, Error> {
    let matters = header.method.passes().is_some() && !header.method.forms_images();
    if !matters
        || header.input.signal == Signal::Emission
        || header.settings().corners == Some(Corners::Used)
    {
        return Ok(None);
    }
    let shade = shaded_corners(&LineIntegrals(sound))?;
    findings.extend(shade.as_ref().map(|rows| {
        let pixels: usize = rows.as_flattened().iter().sum();
        let message = format!("the frames' corners are dark in every view, as behind an aperture, so {pixels} pixels there are left out");
        FindingKind::ShadedCorners.says(message).with("pixels", pixels as f64)
    }));
    Ok(shade.map(Arc::from))
}

impl Frames {
    /// This process's part of `data`.
    pub fn survey<'a>(&self, header: &Header, data: &'a Data) -> Survey<'a> {
        let rows = match data.frames.shape()[1] {
            all if all == header.input.frames.shape()[1] => self.needs.surveyed.clone(),
            widened => header.cluster().share(widened),
        };
        let needed = header
            .needed_rows
            .clone()
            .filter(|_| data.frames.shape()[1] == header.input.frames.shape()[1]);
        Survey {
            data,
            needed: needed.unwrap_or(0..data.frames.shape()[1]),
            rows,
            cluster: header.cluster(),
        }
    }

    /// Scales the flats, and corrects by what the sound views show.
    fn calibrate(&self, header: &Header, data: &mut Data) -> Result<(), Error> {
        if let Some(scale) = self.flat_scale.filter(|&scale| scale != 1.0) {
            Arc::make_mut(&mut data.correction).scale_flats(scale as f32);
        }
        let sound = data.selected(&self.views.sound);
        data.correction =
            calibrated(&self.survey(header, &sound), header.input.calibration)?.correction;
        Ok(())
    }

    /// The same frames, with up to `guard` more rows at either end.
    pub fn widened(&self, header: &Header, narrow: Loaded, guard: usize) -> Result<Loaded, Error> {
        let input = Input::new(
            header.request(),
            &header.asked.scan,
            header.settings(),
            Some(header.input.window.guarded(guard)),
        )?;
        let [before, after] = input.window.guard.map(|rows| vec![[0; 2]; rows]);
        let shade = narrow
            .data
            .shade
            .as_ref()
            .map(|rows| [&before, &rows[..], &after].concat().into());
        drop(narrow);
        let rows = 0..input.frames.shape()[1];
        let mut wide = load(header, &input, &rows, self.needs.bytes, &mut Vec::new())?;
        flats::combine(self.flats, &input, &mut wide.data, &mut Vec::new())?;
        wide.data.shade = shade;
        self.calibrate(header, &mut wide.data)?;
        Ok(wide)
    }
}

impl Frames {
    /// The frames of a `window` at a further distance, with their own flats, and their hash. Others hold `held` bytes already.
    pub fn at_distance(
        &self,
        header: &Header,
        index: usize,
        window: &Window,
        held: u64,
        findings: &mut Vec<Finding>,
    ) -> Result<(Loaded, u64), Error> {
        let (settings, mut request) = (header.settings(), header.request().clone());
        request.distance = Some([index, settings.distances()]);
        let input = Input::new(
            &request,
            &header.asked.others[index - 1],
            settings,
            Some(window.clone()),
        )?;
        if input.flat.is_some() != header.input.flat.is_some() {
            return bad_data(format!(
                "only one of the distances 1 and {} has flats; give --flat, with {{distance}} in its name if each has its own",
                index + 1
            ));
        }
        let mut loaded = load(
            header,
            &input,
            &(0..input.frames.shape()[1]),
            self.needs.bytes + held,
            findings,
        )?;
        flats::combine(self.flats, &input, &mut loaded.data, findings)?;
        self.calibrate(header, &mut loaded.data)?;
        let references = settings
            .checkpoint
            .as_ref()
            .map(|_| [input.flat.as_ref(), input.dark.as_ref()]);
        let counts = PixelCounts::take(
            &self.survey(header, &loaded.data.selected(&self.views.used)),
            references,
        )?;
        findings.extend(counts.findings()?);
        Ok((loaded, counts.hash))
    }
}

pub(crate) fn frames(
    header: &Header,
    needs: Needs,
    findings: &mut Vec<Finding>,
) -> Result<(Frames, Loaded), Error> {
    let (input, settings, cluster) = (&header.input, header.settings(), header.cluster());
    // The first process runs the searches alone, and they may ask for any row.
    let decoded = if cluster.rank() == 0 {
        0..input.frames.shape()[1]
    } else {
        needs.solved.clone()
    };
    let mut loaded = load(header, input, &decoded, needs.bytes, findings)?;
    let data = &mut loaded.data;
    let flats = flats::combine(settings.flats, input, data, findings)?;
    let views = views::choose(header, data, findings)?;
    data.shade = shade(header, &data.selected(&views.sound), findings)?;
    let mut frames = Frames {
        views,
        flats,
        flat_scale: None,
        omits_corners: data.shade.is_some(),
        hash: 0,
        needs,
    };

    let sound = data.selected(&frames.views.sound);
    frames.flat_scale = flats::scale(header, &frames.survey(header, &sound), findings)?;
    drop(sound);
    frames.calibrate(header, data)?;
    if header.request().is_counted {
        return Ok((frames, loaded));
    }
    let references = settings
        .checkpoint
        .as_ref()
        .map(|_| [input.flat.as_ref(), input.dark.as_ref()]);
    let counts = PixelCounts::take(
        &frames.survey(header, &data.selected(&frames.views.used)),
        references,
    )?;
    findings.extend(counts.findings()?);
    frames.hash = counts.hash;
    Ok((frames, loaded))
}
