//! Which settings have an effect together, and the range of each number.

use super::{Auto, Beam, Fidelity, Method, Model, Order, Settings, Support};
use crate::error::{Error, wrong};

impl Settings {
    pub(crate) fn the_method(&self) -> Method {
        self.method.unwrap_or(Method::Gensart)
    }

    pub(crate) fn the_model(&self) -> Model {
        self.model.unwrap_or(Model::Linear)
    }

    pub(crate) fn the_fidelity(&self) -> Fidelity {
        self.fidelity.unwrap_or(Fidelity::L2)
    }

    pub(crate) fn is_variational(&self) -> bool {
        matches!(self.the_method(), Method::Tikhonov | Method::Spdhg)
    }

    /// Whether the method has a data term, and so an alpha.
    pub(crate) fn has_alpha(&self) -> bool {
        self.the_method() == Method::Gensart || self.is_variational()
    }

    pub(crate) fn is_robust(&self) -> bool {
        self.has_alpha() && matches!(self.the_fidelity(), Fidelity::Huber | Fidelity::StudentT)
    }

    pub(crate) fn takes_views_in_turn(&self) -> bool {
        matches!(self.the_method(), Method::Gensart | Method::Sart)
    }

    /// Whether lengths are in mm, and not in pixels.
    pub(crate) fn has_lengths(&self) -> bool {
        self.pixel_size.is_some() || self.vectors.is_some()
    }

    /// Whether the grid may be enlarged while solving.
    pub(crate) fn can_pad(&self) -> bool {
        let volumes = [
            &self.initial,
            &self.reference,
            &self.voxel_weights,
            &self.projector_weights,
        ];
        volumes.iter().all(|path| path.is_none())
            && !matches!(self.support, Some(Support::File(_)))
            && self.the_method() != Method::Fbp
    }

    /// Fills in the defaults that do not depend on the data.
    pub(crate) fn fill_defaults(&mut self, views: usize) {
        let method = *self.method.get_or_insert(Method::Gensart);
        self.model = Some(self.the_model());
        self.support.get_or_insert(Support::Cylinder);
        let passes = if self.is_variational() { 200 } else { 2 };
        self.passes = self.passes.or((method != Method::Fbp).then_some(passes));
        self.fidelity = self.fidelity.or(self.has_alpha().then_some(Fidelity::L2));
        self.order = self
            .order
            .or(self.takes_views_in_turn().then_some(Order::Multilevel));
        self.relaxation = self.relaxation.or((method == Method::Sart).then_some(0.5));
        self.seed = self
            .seed
            .or((method == Method::Spdhg || self.order == Some(Order::Random)).then_some(0));
        let interlaced = self.tv.is_some() && self.takes_views_in_turn();
        // With few views, steps that are far apart would be too coarse. More than twelve in a pass gain little.
        let every = if views < 48 {
            views.div_ceil(8)
        } else {
            views.div_ceil(12).max(16)
        };
        self.tv_every = self.tv_every.or(interlaced.then_some(every));
    }

    /// The condition under which the setting `name` would have no effect, if that holds.
    fn idle(&self, name: &str, simulating: bool) -> Option<String> {
        let (method, model) = (self.the_method(), self.the_model());
        let unless = |works: bool, condition: &str| (!works).then(|| condition.to_string());
        let method_unless = |works: bool| unless(works, &format!("with --method {method}"));
        let on_orbit = || unless(self.vectors.is_none(), "with --vectors");
        let diverges = if self.vectors.is_some() {
            self.beam == Some(Beam::Cone)
        } else {
            self.source_distance.is_some()
        };
        let derives_fresnel = model == Model::Xpct && self.fresnel_number.is_none();
        match name {
            "angles" | "radians" | "angles-path" | "center" | "pixel-size" | "source-distance"
            | "pitch" | "tilt" => on_orbit(),
            "detector-distance" => on_orbit().or(unless(
                diverges || derives_fresnel,
                "without --source-distance",
            )),
            "detector" => unless(diverges, "in a parallel beam"),
            "beam" => unless(
                self.vectors.is_some(),
                "without --vectors; --source-distance makes a cone beam",
            ),
            "fresnel-number" | "beta-delta" => unless(model == Model::Xpct, "without --model xpct"),
            "energy" => unless(model == Model::Xpct, "without --model xpct")
                .or(unless(derives_fresnel, "with --fresnel-number")),
            "spectrum" | "response" | "materials" | "reference-energy" => unless(
                model == Model::Polychromatic,
                "without --model polychromatic",
            ),
            "vectors" | "size" | "voxel-size" | "model" | "threads" | "force" | "quiet" => None,
            "seed" if simulating => None,
            _ if simulating => Some("in a simulation".into()),
            "flat-path" => unless(self.flat.is_none(), "with --flat"),
            "dark-path" => unless(self.dark.is_none(), "with --dark"),
            "fidelity" | "alpha" | "weights" => method_unless(self.has_alpha()),
            "variances" => method_unless(self.has_alpha()).or(unless(
                self.the_fidelity() != Fidelity::Poisson,
                "with --fidelity poisson",
            )),
            "nu" => unless(self.is_robust(), "without --fidelity huber or student-t"),
            "final-alpha" | "gamma" | "power" | "voxel-weights" | "projector-weights"
            | "reference" => method_unless(method == Method::Gensart),
            "reference-alpha" => method_unless(method == Method::Gensart)
                .or(unless(self.reference.is_some(), "without --reference")),
            "initial" | "order" | "checkpoint" => method_unless(self.takes_views_in_turn()),
            "passes" | "min" | "max" | "tv" => method_unless(method != Method::Fbp),
            "tv-every" => method_unless(self.takes_views_in_turn())
                .or(unless(self.tv.is_some(), "without --tv")),
            "tolerance" => {
                let inner = method == Method::Gensart
                    && (model == Model::Xpct || self.gamma.is_some_and(|gamma| gamma > 0.0));
                unless(
                    inner || self.is_variational(),
                    "without --gamma, --model xpct, or --method tikhonov or spdhg",
                )
            }
            "seed" => unless(
                (self.order == Some(Order::Random) && self.takes_views_in_turn())
                    || method == Method::Spdhg,
                "without --order random or --method spdhg",
            ),
            "relaxation" => unless(method == Method::Sart, "without --method sart"),
            "pad" => unless(
                self.can_pad(),
                "with --method fbp, or with a support, initial, reference or weight volume",
            ),
            "checkpoint-every" => unless(self.checkpoint.is_some(), "without --checkpoint"),
            _ => None,
        }
    }

    /// Without the settings that would have no effect. It is an error if one of those is in `explicit`.
    pub(crate) fn pruned(&self, explicit: &Self, simulating: bool) -> Result<Self, Error> {
        let (mut table, explicit) = (self.to_table(), explicit.to_table());
        for (name, value) in self.to_table() {
            match self.idle(&name, simulating) {
                Some(condition)
                    if explicit.contains_key(&name) && value.as_bool() != Some(false) =>
                {
                    return wrong(format!("--{name} has no effect {condition}; leave it out"));
                }
                Some(_) => drop(table.remove(&name)),
                None => {}
            }
        }
        Self::from_table(table)
    }

    /// Checks what can be checked without the scan.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let count = |setting: Option<usize>| setting.map(|count| count as f64);
        let alpha = self.alpha.and_then(Auto::value);
        let positive = [
            ("pixel-size", self.pixel_size),
            ("source-distance", self.source_distance),
            ("voxel-size", self.voxel_size),
            (
                "size",
                count(self.size.and_then(|size| size.0.into_iter().min())),
            ),
            ("bin", count(self.bin)),
            ("air", count(self.air)),
            ("nu", self.nu),
            ("alpha", alpha.filter(|_| !self.is_variational())),
            ("final-alpha", self.final_alpha),
            ("passes", count(self.passes)),
            ("tv-every", count(self.tv_every)),
            ("fresnel-number", self.fresnel_number),
            ("energy", self.energy),
            ("reference-energy", self.reference_energy),
            ("threads", count(self.threads)),
        ];
        let not_negative = [
            ("alpha", alpha),
            ("tv", self.tv),
            ("beta-delta", self.beta_delta),
            ("reference-alpha", self.reference_alpha),
            ("checkpoint-every", self.checkpoint_every),
        ];
        let finite = [
            ("detector-distance", self.detector_distance),
            ("pitch", self.pitch),
            ("tilt", self.tilt),
        ];
        let require = |settings: &[(&str, Option<f64>)], least: f64, expected: &str| {
            let bad = settings.iter().find_map(|(name, value)| {
                Some((name, value.filter(|x| !(*x >= least && x.is_finite()))?))
            });
            bad.map_or(Ok(()), |(name, value)| {
                wrong(format!("--{name} must be {expected}, but is {value}"))
            })
        };
        require(&positive, f64::MIN_POSITIVE, "positive")?;
        require(&not_negative, 0.0, "zero or positive")?;
        require(&finite, f64::MIN, "finite")?;
        let model = self.the_model();
        let needs = [
            (self.threads > Some(4096), "--threads must be at most 4096"),
            (
                self.vectors.is_some() && self.beam.is_none(),
                "--vectors needs --beam parallel or --beam cone",
            ),
            (
                self.reference.is_some() && self.reference_alpha.is_none(),
                "--reference needs --reference-alpha",
            ),
            (
                self.weights.is_some() && self.variances.is_some(),
                "give --weights or --variances, not both",
            ),
            (
                model != Model::Linear && self.the_method() != Method::Gensart,
                "only --method gensart fits a nonlinear --model",
            ),
            (
                model == Model::Xpct && self.the_fidelity() != Fidelity::L2,
                "--model xpct is derived for --fidelity l2 only",
            ),
            (
                model == Model::Polychromatic
                    && (self.spectrum.is_none() || self.materials.is_none()),
                "--model polychromatic needs --spectrum and --materials",
            ),
        ];
        needs
            .into_iter()
            .find(|need| need.0)
            .map_or(Ok(()), |need| wrong(need.1))
    }
}
