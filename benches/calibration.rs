//! Checks the automatic parameters on objects that they were not chosen on. calibration.md, beside this file, has the results.
//!
//! Each line gives the automatic value, the error at multiples of it, and the error at 1 over the least error.

#[path = "calibration/objects.rs"]
mod objects;

use gensart_core::geom::{Grid, Orbit, Support, even_angles};
use gensart_core::ndarray::{Array3, ArrayView3, s};
use gensart_core::proj::Projector;
use gensart_core::prox::{Huber, PoissonEmission, PoissonTransmission, StudentT};
use gensart_core::{Solver, TotalVariation, WeightedScan};
use gensart_estimate::{AlphaChoice, Circle, Placement, ScanStatistics, Term, padding};
use objects::{Case, DEPTH, Object, Result, measured, objects};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson};

const COLUMNS: usize = 160;
const FACTORS: [f64; 7] = [0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0];
const WIDTH_FACTORS: [f64; 5] = [0.0, 0.5, 1.0, 1.5, 2.0];
/// Views and open-beam counts: a sparse scan and a noisy one.
const EXPOSURES: [(usize, f64); 2] = [(45, 3e4), (180, 1e3)];
/// The share of pixels that robust terms get as outliers.
const OUTLIERS: f64 = 0.01;
/// The weight of total variation that the docs suggest, over the TV scale.
const TV_WEIGHT: f64 = 0.05;

/// A noisy scan as the solver takes it, and its statistics.
struct Measurement {
    data: Array3<f32>,
    weights: Array3<f32>,
    statistics: ScanStatistics,
}

fn measure(case: &Case, term: Term, counts: f64) -> Result<Measurement> {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let emission = term == Term::PoissonEmission;
    let counts = if emission { counts / 10.0 } else { counts };
    let shares = case.scan.mapv(|p| {
        let mean = counts * f64::from(if emission { p } else { (-p).exp() });
        (Poisson::new(mean).map_or(0.0, |law| law.sample(&mut random)) / counts) as f32
    });
    let integrals = shares.mapv(|share| match term {
        Term::PoissonEmission => share,
        _ if term.is_robust() && random.random_bool(OUTLIERS) => {
            random.random_range(0.0..2.0 * DEPTH)
        }
        _ => -share.ln(),
    });
    let weights = Array3::from_elem(
        [1; 3],
        if term.is_poisson() {
            counts as f32
        } else {
            1.0
        },
    );
    let statistics =
        ScanStatistics::of_weighted_scan(integrals.view(), weights.view(), &case.geometry, term)?;
    let data = if term.is_poisson() { shares } else { integrals };
    Ok(Measurement {
        data,
        weights,
        statistics,
    })
}

impl Measurement {
    /// A solver with the data term and a lower bound of zero, warmed up as the command does it.
    fn solver<'a>(&self, projector: &'a Projector, alpha: f64, nu: f64) -> Result<Solver<'a>> {
        let solver = Solver::new(projector)
            .alpha(alpha)
            .bounds(0.0, f32::INFINITY);
        let warm_up = (self.data.dim().0 / 4).min(48);
        Ok(match self.statistics.term() {
            Term::Huber => solver.data_term(Huber::new(nu)?).warm_up(warm_up),
            Term::StudentT => solver.data_term(StudentT::new(nu)?).warm_up(warm_up),
            Term::PoissonTransmission => solver.data_term(PoissonTransmission),
            Term::PoissonEmission => solver.data_term(PoissonEmission),
            _ => solver,
        })
    }

    /// The error of the solver's volume, without its padding.
    fn error(&self, solver: Solver<'_>, truth: &Array3<f32>) -> Result<f64> {
        let data = WeightedScan::new(self.data.view(), self.weights.view())?;
        let (volume, width) = (solver.run(&data)?.to_array(), truth.dim().2);
        let pad = (volume.dim().2 - width) / 2;
        Ok(relative_error(
            volume.slice(s![.., pad..pad + width, pad..pad + width]),
            truth,
        ))
    }
}

/// `‖volume − truth‖ / ‖truth‖` within the inscribed circle.
fn relative_error(volume: ArrayView3<'_, f32>, truth: &Array3<f32>) -> f64 {
    let (middle, mut error, mut norm) = ((truth.dim().2 as f64 - 1.0) / 2.0, 0.0, 0.0);
    for ((z, y, x), &value) in truth.indexed_iter() {
        if (x as f64 - middle).hypot(y as f64 - middle) < middle {
            error += f64::from(volume[[z, y, x]] - value).powi(2);
            norm += f64::from(value).powi(2);
        }
    }
    (error / norm).sqrt()
}

/// The lines for one parameter.
struct Table {
    factors: &'static [f64],
    ratios: Vec<f64>,
}

impl Table {
    fn new(title: &str, factors: &'static [f64]) -> Self {
        let heads: String = factors
            .iter()
            .map(|f| format!("{:>7}", format!("×{f}")))
            .collect();
        println!("\n{title:<34}{:>9}{heads}  ratio", "auto");
        Self {
            factors,
            ratios: Vec::new(),
        }
    }

    /// `error` takes the parameter's value.
    fn line(&mut self, name: &str, auto: f64, error: impl Fn(f64) -> Result<f64>) -> Result<()> {
        print!("  {name:<32}{auto:>9.2e}");
        let (mut least, mut at_auto) = (f64::MAX, f64::NAN);
        for &factor in self.factors {
            let error = error(factor * auto)?;
            least = least.min(error);
            if factor == 1.0 {
                at_auto = error;
            }
            print!("{error:>7.3}");
        }
        println!("{:>7.2}", at_auto / least);
        self.ratios.push(at_auto / least);
        Ok(())
    }

    fn finish(mut self) {
        self.ratios.sort_by(f64::total_cmp);
        let (ratios, count) = (&self.ratios, self.ratios.len());
        let median = (ratios[(count - 1) / 2] + ratios[count / 2]) / 2.0;
        println!(
            "  {count} cases: median ratio {median:.2}, worst {:.2}",
            ratios[count - 1]
        );
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Parameter {
    Alpha,
    Nu,
    TvScale,
}

/// Varies one parameter, and leaves the others at their automatic values.
fn vary(parameter: Parameter, term: Term, cases: &[Case]) -> Result<()> {
    let mut table = Table::new(&format!("{parameter:?}, {term:?}"), &FACTORS);
    let with_tv = parameter == Parameter::TvScale;
    let passes = if with_tv { 20 } else { 2 };
    for (views, counts) in EXPOSURES {
        for case in cases {
            let case = case.thinned(views)?;
            let scan = measure(&case, term, counts)?;
            let projector = Projector::new(&case.geometry, &case.grid, &Support::Cylinder)?;
            let choice = AlphaChoice::new(&scan.statistics, &case.geometry, &case.grid)
                .non_negative(true)
                .passes(passes)
                .total_variation(with_tv);
            let (alpha, nu) = (choice.best(), scan.statistics.nu());
            let auto = match parameter {
                Parameter::Alpha => alpha,
                Parameter::Nu => nu,
                Parameter::TvScale => scan.statistics.tv_scale(&case.geometry),
            };
            table.line(&format!("{}, {views} views", case.name), auto, |value| {
                let prior;
                let solver = match parameter {
                    Parameter::Alpha => scan.solver(&projector, value, nu)?,
                    Parameter::Nu => {
                        scan.solver(&projector, choice.clone().nu(value).best(), value)?
                    }
                    Parameter::TvScale => {
                        prior = TotalVariation::new(TV_WEIGHT * value)?;
                        let every = if views < 48 { views.div_ceil(8) } else { 16 };
                        scan.solver(&projector, alpha, nu)?
                            .prior(&prior)
                            .prior_every(every)
                    }
                };
                scan.error(solver.passes(passes), &case.truth)
            })?;
        }
    }
    table.finish();
    Ok(())
}

/// Least squares with this padding and taper, and the alpha and the margins that go with them.
fn padded_error(case: &Case, scan: &Measurement, pad: usize, taper: Option<&[f32]>) -> Result<f64> {
    let (circle, support) = (Circle::of(&case.geometry), Support::Cylinder);
    let placement = Placement::new(
        circle.as_ref(),
        &case.geometry,
        &case.grid,
        &support,
        [pad, pad, 0],
        true,
    )?;
    let (geometry, grid, [rows, columns]) =
        (placement.geometry(), placement.grid(), placement.margins());
    let alpha = AlphaChoice::new(&scan.statistics, geometry, grid)
        .non_negative(true)
        .best();
    let projector = Projector::new(geometry, grid, &support)?;
    let mut solver = scan
        .solver(&projector, alpha, 1.0)?
        .extrapolate(rows, columns);
    if let Some(taper) = taper {
        solver = solver.column_relaxation(taper);
    }
    scan.error(solver, &case.truth)
}

/// Objects that are wider than the detector.
fn vary_padding(objects: &[Object]) -> Result<()> {
    let mut table = Table::new("Padding", &WIDTH_FACTORS);
    let geometry = Orbit::parallel(1, COLUMNS).geometry(&even_angles(180, 180.0))?;
    let (grid, circle) = (
        geometry.default_grid()?,
        Circle::of(&geometry).ok_or("not level")?,
    );
    for width in [1.25, 1.8] {
        for object in objects {
            let case = object.case(width * COLUMNS as f64 / 2.0, geometry.clone(), grid);
            let scan = measure(&case, Term::LeastSquares, 3e4)?;
            let [pad, ..] = padding(
                &scan.statistics,
                &circle,
                &geometry,
                &grid,
                &Support::Cylinder,
                true,
            );
            table.line(
                &format!("{}, {width} detectors wide", case.name),
                pad as f64,
                |pad| padded_error(&case, &scan, pad.round() as usize, None),
            )?;
        }
    }
    table.finish();
    Ok(())
}

/// A full turn with a shifted detector. The parameter is the taper's width in columns.
fn vary_taper(objects: &[Object]) -> Result<()> {
    let mut table = Table::new("Taper", &WIDTH_FACTORS);
    let (angles, columns) = (even_angles(360, 360.0), 112);
    for short in [8, 32] {
        let geometry = Orbit::parallel(1, columns)
            .center(short as f64 - 0.5)
            .geometry(&angles)?;
        let long = columns - short;
        for object in objects {
            let case = object.case(
                0.9 * long as f64,
                geometry.clone(),
                Grid::new([2 * long, 2 * long, 1], 1.0)?,
            );
            let scan = measure(&case, Term::LeastSquares, 3e4)?;
            table.line(
                &format!("{}, short side {short}", case.name),
                short as f64,
                |width| {
                    let taper = Circle::new([width, f64::MAX])
                        .angles(&angles)
                        .taper(columns);
                    padded_error(&case, &scan, 0, taper.as_deref().filter(|_| width > 0.0))
                },
            )?;
        }
    }
    table.finish();
    Ok(())
}

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()?;
    let objects = objects();
    let geometry = Orbit::parallel(1, COLUMNS).geometry(&even_angles(180, 180.0))?;
    let (grid, radius) = (geometry.default_grid()?, 0.45 * COLUMNS as f64);
    let mut cases: Vec<Case> = objects
        .iter()
        .map(|object| object.case(radius, geometry.clone(), grid))
        .collect();
    match std::env::var_os("GENSART_TEST_DATA") {
        Some(folder) => cases.extend(measured(folder.as_ref())?),
        None => println!("GENSART_TEST_DATA is not set, so the measured scans are skipped"),
    }
    for term in [
        Term::LeastSquares,
        Term::Huber,
        Term::StudentT,
        Term::PoissonTransmission,
        Term::PoissonEmission,
    ] {
        vary(Parameter::Alpha, term, &cases)?;
    }
    vary(Parameter::Nu, Term::Huber, &cases)?;
    vary(Parameter::Nu, Term::StudentT, &cases)?;
    vary(Parameter::TvScale, Term::LeastSquares, &cases)?;
    vary_padding(&objects)?;
    vary_taper(&objects)
}
