//! The groups of views, and the bands in which a row is searched.

use gensart_prep::fill_gaps;
use rayon::prelude::*;

use super::band::Band;
use super::polar::{stripes_of, tangent_points};
use crate::error::Error;
use crate::reader::ScanReader;
use crate::sums::FiniteSums;

/// The groups of views in half a turn: enough for a median, and cheap to reconstruct from.
const GROUPS: usize = 48;
/// With fewer groups, the object cannot be told from a stripe.
const FEWEST_GROUPS: usize = 6;
/// The scales that are judged in the sinogram.
const SINOGRAM_SCALES: [f32; 2] = [1.0, 2.0];
/// A band holds stripes up to this many times as wide as its scale.
const WIDTH_OVER_SCALE: f32 = 4.0;
/// The detector's width over that of the widest stripe. Wider ones took the shape of simulated objects for rings.
const DETECTOR_OVER_WIDTH: f64 = 9.0;
/// The share of a turn, or of half a turn, that counts as all of it.
const MIN_COVERED_SHARE: f64 = 0.97;

/// Finds the stripes that make rings, and spares the object's own rings about the axis.
#[derive(Debug, Clone)]
#[must_use]
pub struct RingSearch {
    /// Each view's group. Views beyond half a turn may have none.
    groups: Vec<usize>,
    count: usize,
    /// The groups in half a turn, if they cover that evenly.
    half: Option<usize>,
    width: Option<f64>,
}

impl RingSearch {
    /// For views on any path. Only narrow stripes are found.
    pub fn of_views(views: usize) -> Self {
        let count = GROUPS.min(views);
        Self {
            groups: (0..views).map(|view| view * count / views).collect(),
            count,
            half: None,
            width: None,
        }
    }

    /// For a circle with these angles, in degrees. Wide stripes are found if they cover half a turn.
    pub fn of_angles(angles: &[f64]) -> Self {
        let [least, most] =
            [f64::min, f64::max].map(|pick| angles.iter().copied().reduce(pick).unwrap_or(0.0));
        let step = (most - least) / (angles.len().max(2) - 1) as f64;
        let halves = (((most - least + step) / (180.0 * MIN_COVERED_SHARE)) as usize).min(2);
        let mut half = GROUPS.min((180.0 / step).round() as usize);
        // Gaps take larger groups.
        while halves > 0 && half >= 2 * FEWEST_GROUPS {
            let group = |angle: &f64| {
                ((angle - least + 0.25 * step).rem_euclid(360.0) / 180.0 * half as f64) as usize
            };
            let groups: Vec<usize> = angles.iter().map(group).collect();
            if (0..halves * half).all(|group| groups.contains(&group)) {
                return Self {
                    groups,
                    count: halves * half,
                    half: Some(half),
                    width: None,
                };
            }
            half = half * 3 / 4;
        }
        Self::of_views(angles.len())
    }

    /// The widest stripe, in pixels.
    pub fn width(self, pixels: f64) -> Self {
        Self {
            width: Some(pixels),
            ..self
        }
    }

    /// The width that is searched on a detector of so many columns, unless another is given.
    pub fn default_width(columns: usize) -> f64 {
        (columns as f64 / DETECTOR_OVER_WIDTH)
            .round()
            .max(f64::from(WIDTH_OVER_SCALE * SINOGRAM_SCALES[1]))
    }

    /// Each view's place in the scan, from −1 to 1.
    pub fn times(&self) -> Vec<f32> {
        self.groups.iter().map(|&group| self.time(group)).collect()
    }

    fn time(&self, group: usize) -> f32 {
        ((2 * group + 1) as f32 / self.count as f32 - 1.0).min(1.0)
    }

    /// For each pixel of these `rows`, its stripe `[a, b]`: it adds `a + b · time` to the line integral. `center` gives the
    /// axis's column in a row.
    pub fn run(
        &self,
        scan: &dyn ScanReader,
        rows: std::ops::Range<usize>,
        center: impl Fn(usize) -> f64 + Sync,
    ) -> Result<Vec<[f32; 2]>, Error> {
        let shape @ [views, height, columns] = scan.shape();
        if views != self.groups.len() || rows.end > height {
            return Err(Error::Shape {
                name: "scan",
                found: shape,
                expected: [self.groups.len(), rows.end.max(height), columns],
            });
        }
        let pixels = rows.len() * columns;
        if pixels == 0 || self.count < FEWEST_GROUPS {
            return Ok(vec![[0.0; 2]; pixels]);
        }
        let mean = |group: usize| {
            let (mut sums, mut values) = (FiniteSums::of(pixels, []), vec![0.0; pixels]);
            for view in (0..views).filter(|&view| self.groups[view] == group) {
                scan.read(view, rows.clone(), &mut values)?;
                sums.add(&values);
            }
            Ok(sums.means().collect())
        };
        let means: Vec<Vec<f32>> = (0..self.count)
            .into_par_iter()
            .map(mean)
            .collect::<Result<_, Error>>()?;
        let row = |i: usize| {
            let mut lines: Vec<Vec<f32>> = means
                .iter()
                .map(|mean| mean[i * columns..][..columns].to_vec())
                .collect();
            match lines
                .iter_mut()
                .all(|line| fill_gaps(line, |_, value| value.is_finite()))
            {
                true => self.stripes(lines, center(rows.start + i) as f32),
                false => vec![[0.0; 2]; columns],
            }
        };
        Ok((0..rows.len()).into_par_iter().flat_map_iter(row).collect())
    }

    fn stripes(&self, mut lines: Vec<Vec<f32>>, center: f32) -> Vec<[f32; 2]> {
        let columns = lines[0].len();
        let widest = self
            .width
            .unwrap_or(Self::default_width(columns))
            .min(columns as f64) as f32
            / WIDTH_OVER_SCALE;
        let (mut stripes, mut sharp) = (Band::lone_stripes(&lines, center), vec![0.0; columns]);
        for (group, line) in lines.iter_mut().enumerate() {
            line.iter_mut()
                .zip(&stripes)
                .for_each(|(value, [level, change])| *value -= level + change * self.time(group));
        }
        for scale in SINOGRAM_SCALES
            .into_iter()
            .filter(|&scale| scale <= widest.max(1.0))
        {
            let band = Band::take(&mut lines, scale);
            let verdict = band.judge(center, None);
            for (i, fading) in band.fading(&verdict.gains).enumerate() {
                stripes[i] = [
                    stripes[i][0] + verdict.gains[i] * band.level[i],
                    stripes[i][1] + fading,
                ];
                sharp[i] += verdict.rings[i];
            }
        }
        let mut scale = 2.0 * SINOGRAM_SCALES[1];
        let Some(half) = self
            .half
            .filter(|_| scale <= widest && (0.0..columns as f32).contains(&center))
        else {
            return stripes;
        };
        let mut points = tangent_points(&lines, half, center);
        while scale <= widest {
            let band = Band::take(&mut points, scale);
            let gains = band.judge(center, Some(&sharp)).gains;
            // At the axis every detail of the object is a ring.
            let away = |i: usize| ((i as f32 - center).abs() / scale - 0.25).clamp(0.0, 1.0);
            let rings: Vec<f32> = (0..columns)
                .map(|i| away(i) * gains[i] * band.level[i])
                .collect();
            stripes
                .iter_mut()
                .zip(stripes_of(&rings, center, scale))
                .for_each(|(sum, stripe)| sum[0] += stripe);
            scale *= 2.0;
        }
        stripes
    }
}
