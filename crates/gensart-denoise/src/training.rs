//! Adam's method on random patches, each of which predicts one half from the other.

use ndarray::{ArrayView3, Axis, Zip};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::error::Error;
use crate::layer::Image;
use crate::network::{LAYERS, Network, Pass, REACH, VOXELS};

/// Three times as many steps took a few per cent more off the error.
const STEPS: usize = 1500;
/// The patches of a step, the pixels along their side, and those at their edges that see too little to count.
const PATCHES: usize = 4;
const SIDE: usize = 40;
const EDGE: usize = 4;
/// The first learning rate. It rises over the first steps, and then falls as a cosine.
const RATE: f32 = 1e-2;
const WARM_UP_STEPS: f32 = 30.0;
/// The first weights' variance, times their layer's inputs. From He's 2, the error was 3 % larger after all steps.
const INITIAL_VARIANCE: f32 = 0.67;
/// The share of the gradient's running mean, and of its square's, that each step keeps.
const MOMENTA: [f32; 2] = [0.9, 0.99];
/// The places that are drawn for a patch until one lies in the object's support.
const MOST_DRAWS: usize = 8;

/// How a [`Network`] is trained. Its cost does not depend on the volume's size.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Training {
    steps: usize,
    seed: u64,
}

impl Default for Training {
    fn default() -> Self {
        Self {
            steps: STEPS,
            seed: 0,
        }
    }
}

/// The `[inputs, targets]` of one part of the object, each as two halves.
type Part<'a> = [[ArrayView3<'a, f32>; 2]; 2];

/// One patch, and the gradient of its loss.
#[derive(Default)]
struct Patch {
    pass: Pass,
    target: Image,
    gradient: Vec<f32>,
}

impl Patch {
    /// Takes a random place, from one half's input to the other's target, with its axes flipped or exchanged at random.
    fn learn(&mut self, network: &Network, parts: &[Part<'_>], seed: u64) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let [inputs, targets] = parts[random.random_range(0..parts.len())];
        let choices: [bool; 7] = random.random();
        let mut halves = [
            inputs[usize::from(choices[3])],
            targets[usize::from(!choices[3])],
        ];
        for half in &mut halves {
            (0..3)
                .filter(|&axis| choices[axis])
                .for_each(|axis| half.invert_axis(Axis(axis)));
            half.swap_axes(1, 1 + usize::from(choices[4]));
        }
        let shape: [usize; 3] = halves[0].dim().into();
        // In a thin part most slices lack neighbours, as in a volume only the outermost do. So three patches in four avoid them.
        let ends = [
            if choices[5] && choices[6] {
                0
            } else {
                REACH.min((shape[0] - 1) / 2)
            },
            0,
            0,
        ];
        let draws = std::iter::repeat_with(|| {
            [0, 1, 2].map(|i| random.random_range(ends[i]..shape[i] - ends[i]))
        })
        .take(MOST_DRAWS)
        .collect::<Vec<_>>();
        let [z, y, x] = draws
            .iter()
            .find(|&&place| halves[0][place] != 0.0)
            .unwrap_or(&draws[0])
            .map(|i| i as isize);
        let (top, left) = (y - SIDE as isize, x - SIDE as isize);
        network.gather(
            halves[0],
            [z - REACH as isize, top, left],
            [SIDE, SIDE, LAYERS[0].inputs],
            &mut self.pass.input,
        );
        network.gather(
            halves[1],
            [z, top, left],
            [SIDE, SIDE, VOXELS],
            &mut self.target,
        );
        self.pass.forward(&network.weights);
        let Pass {
            results, slopes, ..
        } = &mut self.pass;
        let counts = |i: usize, first: isize, axis: usize| {
            (EDGE..SIDE - EDGE).contains(&i)
                && (0..shape[axis] as isize).contains(&(first + 2 * i as isize))
        };
        let weights = Vec::from_iter(
            (0..SIDE * SIDE)
                .map(|i| f32::from(counts(i / SIDE, top, 1) && counts(i % SIDE, left, 2))),
        );
        let slope = slopes[5].reshape([SIDE, SIDE, VOXELS]);
        slope.combine(&results[5], |_, result| result);
        slope.combine(&self.target, |result, target| result - target);
        for channel in slope.channels_mut() {
            channel
                .iter_mut()
                .zip(&weights)
                .for_each(|(slope, weight)| *slope *= weight);
        }
        self.gradient.resize(network.weights.len(), 0.0);
        self.pass.backward(&network.weights, &mut self.gradient);
    }
}

/// One that gives the mean level everywhere. Its values are scaled so that the inputs have about the variance 1.
fn untrained(parts: &[Part<'_>], random: &mut ChaCha8Rng) -> Network {
    let add = |[count, sum, squares]: [f64; 3], &a: &f32, &b: &f32| {
        let [a, b] = [a, b].map(f64::from);
        [
            count + 2.0 * f64::from(a != 0.0),
            sum + a + b,
            squares + a * a + b * b,
        ]
    };
    let [count, sum, squares] = parts.iter().fold([0.0; 3], |sums, [halves, _]| {
        Zip::from(halves[0]).and(halves[1]).fold(sums, add)
    });

    let (level, mut weights) = (sum / count.max(1.0), vec![0.0; LAYERS[5].end()]);
    for layer in &LAYERS[..5] {
        let limit = (INITIAL_VARIANCE * 3.0 / (9 * layer.inputs) as f32).sqrt();
        weights[layer.start..][..layer.kernel_size()]
            .fill_with(|| random.random_range(-limit..limit));
    }
    let scale = (squares / count.max(1.0) - level * level).sqrt() as f32;
    Network {
        weights,
        level: level as f32,
        scale: if scale.is_normal() { scale } else { 1.0 },
    }
}

impl Training {
    /// With 1500 steps and the seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The steps, each on four patches of 80² voxels.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps, ..self }
    }

    /// The seed of the first weights and of the patches. With one seed a machine gives one network, on any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Learns from two volumes `[z, y, x]` of one object that have independent noise. A dozen slices are enough. Voxels that
    /// are exactly zero are taken to be outside the support. The work runs on the current rayon pool.
    pub fn run(&self, halves: [ArrayView3<'_, f32>; 2]) -> Result<Network, Error> {
        self.run_towards(halves, halves)
    }

    /// As [`Training::run`], but each of the `halves` learns to predict the other's volume among the `targets`. A network
    /// learns the blur of its target and not its noise, so the best targets are sharp.
    pub fn run_towards(
        &self,
        halves: [ArrayView3<'_, f32>; 2],
        targets: [ArrayView3<'_, f32>; 2],
    ) -> Result<Network, Error> {
        self.run_on_parts(&[[
            halves.map(ArrayView3::reborrow),
            targets.map(ArrayView3::reborrow),
        ]])
    }

    /// As [`Training::run_towards`], on the `[halves, targets]` of several parts of the object. Each gets as many patches.
    #[doc(hidden)]
    pub fn run_on_parts(&self, parts: &[Part<'_>]) -> Result<Network, Error> {
        if parts.is_empty() {
            return Err(Error::Shape([0; 3], [0; 3]));
        }
        for volumes in parts.iter().map(|part| part.as_flattened()) {
            if let Some(other) = volumes
                .iter()
                .find(|other| other.dim() != volumes[0].dim() || other.is_empty())
            {
                return Err(Error::Shape(volumes[0].dim().into(), other.dim().into()));
            } else if !volumes
                .iter()
                .all(|volume| volume.fold(true, |all, value| all & value.is_finite()))
            {
                return Err(Error::NotFinite);
            }
        }
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let (mut network, mut patches) =
            (untrained(parts, &mut random), <[Patch; PATCHES]>::default());
        let mut moments = vec![[0.0f32; 2]; network.weights.len()];
        for step in 0..self.steps {
            let seeds: [u64; PATCHES] = random.random();
            patches
                .par_iter_mut()
                .zip(seeds)
                .for_each(|(patch, seed)| patch.learn(&network, parts, seed));
            let (done, time) = (
                step as f32 + 1.0,
                std::f32::consts::PI * step as f32 / self.steps as f32,
            );
            let rate = RATE * (done / WARM_UP_STEPS).min(1.0) * (0.5 + 0.5 * time.cos());
            let [first, second] = MOMENTA.map(|momentum| 1.0 - momentum.powf(done));
            for (i, (weight, [mean, square])) in
                network.weights.iter_mut().zip(&mut moments).enumerate()
            {
                let gradient: f32 = patches.iter().map(|patch| patch.gradient[i]).sum();
                *mean = MOMENTA[0] * *mean + (1.0 - MOMENTA[0]) * gradient;
                *square = MOMENTA[1] * *square + (1.0 - MOMENTA[1]) * gradient * gradient;
                *weight -= rate * (*mean / first) / ((*square / second).sqrt() + 1e-8);
            }
        }
        Ok(network)
    }
}
