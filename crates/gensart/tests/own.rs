//! A user's own data term, model and prior in a job.

use gensart::geom::{Orbit, Phantom, even_angles};
use gensart::ndarray::Array3;
use gensart::physics::Fresnel;
use gensart::proj::Volume;
use gensart::prox::{DataTerm, Huber, L2};
use gensart::solver::Prior;
use gensart::{Job, Settings};

fn scan() -> Array3<f32> {
    let geometry = Orbit::parallel(20, 48)
        .center(25.0)
        .geometry(&even_angles(60, 180.0))
        .unwrap();
    Phantom::random_ellipsoids(&geometry.default_grid().unwrap(), 12, 1).project(&geometry, 1)
}

fn job(scan: Array3<f32>, text: &str) -> Job {
    Job::from_frames(
        scan,
        Settings::from_toml(&format!("angles = '0..180'\n{text}")).unwrap(),
    )
}

fn volume(job: Job) -> Array3<f32> {
    job.plan().unwrap().run().unwrap().volume.unwrap()
}

fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f32 {
    ((a - b).pow2().sum() / b.pow2().sum()).sqrt()
}

/// The proximal map of `weight · ‖f‖² / 2`.
struct Shrink(f32);

impl Prior for Shrink {
    fn step(&self, volume: &mut Volume, size: f64) {
        volume
            .view_mut()
            .mapv_inplace(|value| value / (1.0 + self.0 * size as f32));
    }
}

#[test]
fn a_term_gives_what_the_built_in_one_does() {
    for projector in ["direct", "fourier"] {
        let shared = format!("projector = '{projector}'\nalpha = 20\n");
        let huber = volume(job(
            scan(),
            &format!("{shared}fidelity = 'huber'\nnu = 0.5"),
        ));
        let own = volume(job(scan(), &shared).data_term(Huber::new(0.5).unwrap()));
        let plain = volume(job(scan(), &shared));
        assert!(distance(&own, &huber) < 1e-5 && distance(&plain, &huber) > 1e-3);
        assert!(distance(&volume(job(scan(), &shared).data_term(L2)), &plain) < 1e-5);
    }
}

/// Least squares, but Huber's term where the residual has this sign.
struct OneSided(f64);

impl DataTerm for OneSided {
    fn value(&self, q: f64, datum: f64) -> f64 {
        let residual = self.0 * (q - datum);
        residual.min(0.5) * (2.0 * residual - residual.min(0.5))
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        2.0 * self.0 * (self.0 * (q - datum)).min(0.5)
    }
}

#[test]
fn a_term_that_is_robust_on_either_side_gets_the_alpha_of_a_robust_one() {
    let clean = volume(job(scan(), ""));
    for sign in [1.0, -1.0] {
        let mut spoiled = scan();
        let height = (sign * 2.0) as f32 * spoiled.fold(0.0, |a: f32, b| a.max(*b));
        spoiled.iter_mut().step_by(101).for_each(|p| *p -= height);
        let found = distance(&volume(job(spoiled, "").data_term(OneSided(sign))), &clean);
        assert!(found < 0.15, "{sign}: {found}");
    }
}

#[test]
fn a_model_gives_what_the_built_in_one_does() {
    let (shared, holograms) = (
        "center = 25\nalpha = 20\nmin = 0\npad = [0, 0, 0]\n",
        scan().mapv(|p| (-0.01 * p).exp()),
    );
    let model = |shape| {
        Fresnel::builder(0.2, shape)
            .continued(true)
            .beta_delta(0.1)
            .build()
            .unwrap()
    };
    let own = volume(job(holograms.clone(), shared).image_formation(model));
    let flags = "model = 'xpct'\nfresnel-number = 0.2\nbeta-delta = 0.1\nstart = 'zero'";
    let found = distance(&own, &volume(job(holograms, &format!("{shared}{flags}"))));
    assert!(found < 1e-3, "{found}");
}

#[test]
fn settings_do_not_repeat_a_run_without_its_own_parts() {
    let plan = job(scan(), "").prior(Shrink(0.3)).plan().unwrap();
    let (text, first) = (
        plan.settings().to_toml(),
        plan.run().unwrap().volume.unwrap(),
    );
    assert!(text.contains("own = [\"prior\"]"), "{text}");
    let unshrunk = volume(job(scan(), "").prior(Shrink(0.0)));
    assert!(first.pow2().sum() < 0.99 * unshrunk.pow2().sum());

    let again = |text: &str| Job::from_frames(scan(), Settings::from_toml(text).unwrap());
    assert_eq!(volume(again(&text).prior(Shrink(0.3))), first);
    for job in [again(&text), again(&text).data_term(L2)] {
        assert!(job.plan().unwrap_err().to_string().contains("own prior"));
    }
}

#[test]
fn what_does_not_go_with_an_own_part_is_refused() {
    for (job, words) in [
        (job(scan(), "tv = 0.1").prior(Shrink(0.1)), "--tv"),
        (
            job(scan(), "method = 'fbp'").prior(Shrink(0.1)),
            "--method fbp",
        ),
        (
            job(scan(), "fidelity = 'huber'").data_term(L2),
            "--fidelity",
        ),
    ] {
        let message = job.plan().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
