//! The views' shifts.

use gensart_estimate::{Aligner, Judge, view_jitter};

use super::axis::{Held, decimals, moved};
use super::orbit::Orbit;
use super::steady::Steady;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Window};
use crate::settings::Twist;

/// An alignment has not settled if its last round moved the views by more than this many binned pixels.
const SETTLED_PIXELS: f64 = 0.5;

/// A change of the roll that moves the frames' corners by less than this many binned pixels is not made.
const NEGLIGIBLE_PIXELS: f64 = 0.1;

/// A warning if the views are shifted against each other.
pub(crate) fn shifted_views(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
) -> Result<Option<Finding>, Error> {
    let jitter = view_jitter(
        &Steady::new(data, orbit, window),
        &orbit.setup(window, &data.views),
    )?;
    Ok(jitter
        .map(|jitter| jitter * window.bin as f64)
        .map(|pixels| {
            let message = format!(
                "the views are shifted against each other by about {pixels:.1} pixels; give --align"
            );
            FindingKind::ViewsShifted
                .says(message)
                .with("pixels", pixels)
        }))
}

/// The note on the `shifts` of so many `views`.
fn aligned(shifts: &[[f64; 2]], views: usize) -> Finding {
    let [along, across] = [0, 1]
        .map(|i| (shifts.iter().map(|shift| shift[i].powi(2)).sum::<f64>() / views as f64).sqrt());
    let message = format!(
        "the views are aligned; they were shifted by {across:.2} pixels across the axis and {along:.2} along it (root mean square)"
    );
    FindingKind::Aligned
        .says(message)
        .with("across", across)
        .with("along", along)
}

/// The orbit with each view's shifts and the sample's twist, and with its centre and roll refined unless they are held.
pub(crate) fn align(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
    held: Held,
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let mut of_shifts = Vec::new();
    let shifted = shift(data, orbit, window, held, memory, &mut of_shifts)?;
    let (scan, stated) = (
        Steady::new(data, &shifted, window),
        shifted.hypothesis(window, &data.views),
    );
    let judge = orbit
        .twist
        .is_none()
        .then(|| Judge::new(&scan, &stated))
        .transpose()?
        .flatten();
    let Some(twist) = judge
        .map(|judge| judge.twist(&scan, &stated))
        .transpose()?
        .flatten()
    else {
        findings.append(&mut of_shifts);
        return Ok(shifted);
    };
    // The judge counts only the views that are used.
    let place = (twist.view.round() as usize).min(data.views.len() - 1);
    let numbers @ [degrees, view, length] = [
        twist.degrees,
        twist.view + (data.views[place] - place) as f64,
        twist.length.max(1.0),
    ]
    .map(|number| decimals(number, 2));
    let message = format!(
        "the sample twisted by {degrees}° on its mount, over {length:.0} views about view {view:.0}; the volume shows its mean pose"
    );
    findings.push(
        FindingKind::Twisted
            .says(message)
            .with("degrees", degrees)
            .with("view", view),
    );
    // The first shifts took up some of it.
    let mut found = shift(
        data,
        &Orbit {
            twist: Some(Twist(numbers)),
            ..orbit.clone()
        },
        window,
        held,
        memory,
        findings,
    )?;
    let angles = found.setup(window, &data.views).angles;
    if let Some(all) = &mut found.shifts {
        let mut used = Vec::from_iter(data.views.iter().map(|&view| all[view]));
        twist.to_mean_pose(&angles, &mut used);
        data.views
            .iter()
            .zip(used)
            .for_each(|(&view, shift)| all[view] = shift.map(|pixels| decimals(pixels, 3)));
    }
    Ok(found)
}

/// The orbit with each view's shifts.
fn shift(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
    held: Held,
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let setup = orbit.setup(window, &data.views);
    let aligner = Aligner::new(&setup)
        .center(!held.center)
        .roll(!held.roll)
        .memory(memory);
    let alignment = aligner.run(&Steady::new(
        data,
        &Orbit {
            shifts: None,
            ..orbit.clone()
        },
        window,
    ))?;
    let [rows, columns] = window.binned_shape().map(|count| count as f64 / 2.0);
    let moves = (alignment.setup().roll - orbit.roll).to_radians().abs() * rows.hypot(columns);
    let kept = Held {
        source_row: true,
        roll: held.roll || moves < NEGLIGIBLE_PIXELS,
        ..held
    };
    let mut found = moved(orbit, window, alignment.setup(), kept);
    let mut shifts = vec![[0.0; 2]; orbit.stated_angles.len()];
    for (&frame, shift) in data.views.iter().zip(alignment.shifts()) {
        shifts[frame] = [0, 1].map(|i| decimals(shift[i] * window.factors()[i] as f64, 3));
    }
    findings.push(aligned(&shifts, data.views.len()));
    found.shifts = Some(shifts);
    if found.roll != orbit.roll {
        let message = format!(
            "the aligned axis leans by {}°, so the frames are turned upright",
            found.roll
        );
        findings.push(
            FindingKind::RollFound
                .says(message)
                .with("roll", found.roll),
        );
    }
    if alignment.last_change() > SETTLED_PIXELS {
        let pixels = alignment.last_change() * window.bin as f64;
        let message = format!(
            "the alignment was still changing by {pixels:.1} pixels when it ended; check --angles and --axis"
        );
        findings.push(
            FindingKind::AlignmentUnsettled
                .says(message)
                .with("pixels", pixels),
        );
    }
    Ok(found)
}
