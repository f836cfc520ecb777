//! The unknowns of an alignment, and their gauge.

use gensart_prep::Resampling;

use super::stack::Stack;
use crate::filters::resample;
use crate::linear::{fit, quantile, rms};
use crate::setup::Setup;

/// The centre is held if a translation of the object imitates it to within this fraction, as over ±20°.
const LEAST_DISTINCTION: f64 = 0.02;

/// A larger factor on the roll's step amplifies noise more than it speeds the roll.
const MOST_LEVERAGE: f64 = 30.0;

/// Where the object fills the frame, a roll that needs more is mostly bias. Half a turn needs 5.3.
const FILLED_LEVERAGE: f64 = 7.0;

/// The half width of a local mean, in degrees. It holds nine tenths of a wave with three periods in a turn.
const LOCAL_MEAN_DEGREES: f64 = 20.0;

/// The upright pixel `q` of a view is measured at `pivot + shift + R (q − pivot)`. The pivot is the centre on the
/// middle row, and `R` turns by the roll.
#[derive(Debug, Clone)]
pub(super) struct Motion {
    /// `[rows, columns]` in measured pixels.
    pub shifts: Vec<[f64; 2]>,
    pub center: f64,
    /// In degrees.
    pub roll: f64,
}

/// What fixes the freedom to move the object and the shifts together.
pub(super) struct Gauge {
    /// `[cos, sin, 1]` of each view that holds data.
    bases: Vec<Option<[f64; 3]>>,
    aspect: f64,
    /// Whether the frames have one row, which is taken as upright.
    flat: bool,
    free_center: bool,
    pub free_roll: bool,
    /// The root mean square of what no translation explains of a unit change of the centre.
    distinction: f64,
}

impl Gauge {
    pub fn new(
        setup: &Setup,
        usable: &[bool],
        flat: bool,
        [refine_center, refine_roll]: [bool; 2],
    ) -> Self {
        let basis = |(angle, usable): (&f64, &bool)| {
            let (sin, cos) = angle.to_radians().sin_cos();
            usable.then_some([cos, sin, 1.0])
        };
        let bases: Vec<_> = setup.angles.iter().zip(usable).map(basis).collect();
        let [x, y] = fit(bases.iter().flatten().map(|b| ([b[0], b[1]], 1.0)));
        let distinction = rms(bases.iter().flatten().map(|b| 1.0 - x * b[0] - y * b[1]));
        Self {
            bases,
            aspect: setup.aspect,
            flat,
            free_center: refine_center && distinction > LEAST_DISTINCTION,
            free_roll: refine_roll && !flat,
            distinction,
        }
    }

    /// About how many times too short a step of the roll is. A roll changes each slice's centre, and the
    /// volume absorbs the part of that which a translation explains.
    /// It is zero where reprojection cannot tell the roll.
    pub fn leverage(&self, contained: bool) -> f64 {
        let leverage = self.distinction.powi(-2);
        if self.free_roll && (contained || leverage < FILLED_LEVERAGE) {
            leverage.min(MOST_LEVERAGE)
        } else {
            0.0
        }
    }

    /// What turns displacements between the measured and the upright frames.
    pub fn turn(&self, motion: &Motion) -> Resampling {
        let roll = if self.flat { 0.0 } else { motion.roll };
        Resampling::new([0; 2])
            .roll(roll, [0.0; 2])
            .aspect(self.aspect)
    }

    /// Moves the object so that, in the upright frames, the vertical shifts have mean zero and the horizontal
    /// ones are orthogonal to `cos` and `sin`. A free centre takes their constant part.
    pub fn fix(&self, motion: &mut Motion) {
        let turn = self.turn(motion);
        let samples = || {
            let views = self.bases.iter().zip(&motion.shifts);
            views.filter_map(|(basis, shift)| Some(((*basis)?, turn.to_upright(*shift))))
        };
        let free = f64::from(self.free_center);
        let [x, y, constant] = fit(samples().map(|(b, shift)| ([b[0], b[1], free], shift[1])));
        let [height] = fit(samples().map(|(_, shift)| ([1.0], shift[0])));
        for (basis, shift) in self.bases.iter().zip(&mut motion.shifts) {
            let [up, across] = turn.to_upright(*shift);
            *shift = basis.map_or([0.0; 2], |b| {
                turn.to_measured([up - height, across - x * b[0] - y * b[1] - constant])
            });
        }
        // The pivot slides along the axis, back to the middle row.
        motion.center += constant / turn.to_upright([0.0, 1.0])[1];
    }
}

impl Motion {
    /// No shifts, with the centre and roll as given.
    pub fn still(setup: &Setup) -> Self {
        Self {
            shifts: vec![[0.0; 2]; setup.angles.len()],
            center: setup.center,
            roll: setup.roll,
        }
    }

    /// The same motion about another centre.
    pub fn about(mut self, center: f64) -> Self {
        for shift in &mut self.shifts {
            shift[1] += self.center - center;
        }
        Self { center, ..self }
    }

    /// Takes the median shift of these views for none. Matching neighbours gives only differences.
    pub fn recenter(&mut self, views: &[usize]) {
        let median =
            [0, 1].map(|axis| quantile(views.iter().map(|&view| self.shifts[view][axis]), 0.5));
        for shift in &mut self.shifts {
            *shift = [shift[0] - median[0], shift[1] - median[1]];
        }
    }

    /// The same about the centre as given, less the shifts' local mean over the angles. `order` is by angle.
    pub fn without_slow_part(&self, setup: &Setup, order: &[usize]) -> Self {
        let mut rest = Self {
            roll: self.roll,
            ..Self::still(setup)
        };
        for &view in order {
            let angle = setup.angles[view];
            let edge = |at: f64| order.partition_point(|&other| setup.angles[other] < at);
            let (mut sum, mut total) = ([0.0; 2], 0.0);
            for &other in order
                .iter()
                .take(edge(angle + LOCAL_MEAN_DEGREES))
                .skip(edge(angle - LOCAL_MEAN_DEGREES))
            {
                let weight = LOCAL_MEAN_DEGREES - (setup.angles[other] - angle).abs();
                sum = [0, 1].map(|axis| sum[axis] + weight * self.shifts[other][axis]);
                total += weight;
            }
            if total > 0.0 {
                rest.shifts[view] = [0, 1].map(|axis| self.shifts[view][axis] - sum[axis] / total);
            }
        }
        rest
    }

    /// The root mean square of the shifts' part that changes at random from view to view.
    pub fn roughness(&self, order: &[usize]) -> f64 {
        let bend = |views: &[usize]| {
            let [a, b, c] = [0, 1, 2].map(|i| self.shifts[views[i]]);
            (a[0] - 2.0 * b[0] + c[0]).hypot(a[1] - 2.0 * b[1] + c[1])
        };
        rms(order.windows(3).map(bend)) / 6f64.sqrt()
    }

    /// Writes a view's upright frame. `aspect` is that of a measured pixel.
    pub fn upright(
        &self,
        stack: &Stack,
        aspect: f64,
        view: usize,
        out: &mut [f32],
        scratch: &mut Vec<f32>,
    ) {
        let roll = if stack.shape[0] == 1 { 0.0 } else { self.roll };
        let map = Resampling::new(stack.shape)
            .roll(roll, stack.pivot(self.center))
            .aspect(stack.aspect(aspect));
        let shift = [0, 1].map(|axis| self.shifts[view][axis] / stack.bin[axis] as f64);
        let map = map.shift(map.to_upright(shift));
        resample(&map, stack.shape, stack.frame(view), out, scratch);
    }

    /// The shifts, and then the roll times `lever`.
    pub fn to_vector(&self, lever: f64) -> Vec<f64> {
        [self.shifts.as_flattened(), &[self.roll * lever]].concat()
    }

    /// The inverse of [`Motion::to_vector`].
    pub fn assign(&mut self, vector: &[f64], lever: f64) {
        let (shifts, roll) = vector.split_at(2 * self.shifts.len());
        self.shifts.as_flattened_mut().copy_from_slice(shifts);
        self.roll = roll[0] / lever;
    }
}
