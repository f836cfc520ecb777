//! The slices' histogram, with a slider for black and one for white. `page.js` applies them.

use ndarray::ArrayView2;

/// The images also hold values this share of their range above white, so that the reader can look into dense parts.
pub(super) const HEADROOM: f32 = 0.25;
const BINS: usize = 128;

/// The `images` are stored on a `range`, of which the reader first sees a `window`.
pub(super) fn grey_sliders<'a>(
    images: impl Iterator<Item = ArrayView2<'a, f32>>,
    [range, window]: [[f32; 2]; 2],
    unit: &str,
) -> String {
    let ([least, most], mut counts) = (range, [0.0_f64; BINS]);
    let place = |value: f32| (value - least) / (most - least).max(f32::MIN_POSITIVE);
    for &value in images
        .flatten()
        .filter(|value| (least..most).contains(value) && **value != 0.0)
    {
        counts[((place(value) * BINS as f32) as usize).min(BINS - 1)] += 1.0;
    }
    // The root keeps small peaks visible beside that of the air.
    let highest = counts.iter().fold(1.0_f64, |a, b| a.max(*b));
    let bars: String = counts
        .iter()
        .map(|count| format!("V{:.0}h1", 100.0 * (1.0 - (count / highest).sqrt())))
        .collect();
    let [black, white] = [("black", window[0]), ("white", window[1])].map(|(name, value)| {
        let place = place(value);
        format!(r#"<input type="range" aria-label="{name}" autocomplete="off" max="1" step="any" value="{place}">"#)
    });
    format!(
        r#"<div id="grey" data-least="{least:e}" data-most="{most:e}"><svg role="img" aria-label="histogram" viewBox="0 0 {BINS} 100" preserveAspectRatio="none"><rect height="100"/><path d="M0 100{bars}V100z"/></svg>{black}{white}<p>black <output></output> <span class="ramp"></span> white <output></output> {unit}</p></div>"#
    )
}
