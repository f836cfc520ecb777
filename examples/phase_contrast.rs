//! Experiment 6.3 of the paper, simulated and smaller: a colloidal crystal straight from its holograms, in one
//! pass, with and without the gradient penalty and non-negativity.

use gensart::settings::{Auto, Counts};
use gensart::{Job, PhantomKind, Settings, SimulatedScan, Simulation};
use gensart_examples::*;

fn main() -> Result {
    let mut simulation = Simulation::default();
    (simulation.phantom, simulation.views, simulation.pixels) = (
        Some(PhantomKind::Crystal),
        Some(120),
        Some(Counts([256, 256])),
    );
    (simulation.peak, simulation.noise) = (Some(1.5), Some(0.02));
    let scene = Settings::from_toml("model = 'xpct'\nfresnel-number = 0.005\nsize = [96, 96, 96]")?;
    let SimulatedScan {
        scan: holograms,
        truth,
        mut settings,
        ..
    } = simulation.run(&scene)?;
    (settings.support, settings.alpha, settings.passes) =
        (Some("box".parse()?), Some(Auto::Value(300.0)), Some(1));

    let mut picture = picture_of(&truth).columns(3);
    let mut errors = Vec::new();
    for min in [None, Some(0.0)] {
        if min.is_some() {
            picture = picture.unscaled_panel(
                "hologram",
                middle(&holograms, 0).slice_move(gensart::ndarray::s![..;2, ..;2]),
            );
        }
        for gamma in [0.0, 0.8] {
            (settings.gamma, settings.min) = (Some(gamma), min);
            let volume = Job::from_frames(holograms.clone(), settings.clone())
                .plan()?
                .run()?
                .volume
                .unwrap_or_default();
            picture = show(
                picture,
                &format!(
                    "gamma {gamma}{}",
                    if min.is_some() { ", min 0" } else { "" }
                ),
                &volume,
                &truth,
            );
            errors.push(error(&volume, &truth));
        }
    }
    save(&picture, "phase_contrast")?;
    assert!(errors[..3].iter().all(|&other| errors[3] < other));
    Ok(())
}
