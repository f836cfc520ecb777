//! What is known before the first reprojection.

use super::chain::chain;
use super::containment::{Containment, center_masses, reach, remove_coarse};
use super::flow::follow_flow;
use super::motion::{Gauge, Motion};
use super::stack::Stack;
use crate::setup::Setup;

/// The grid's radius over the shadow's, which leaves room for faint edges and for a moving centre.
const GRID_OVER_SHADOW: f64 = 1.15;

/// A first guess, from neighbouring views and centres of mass.
pub(super) struct Start {
    pub motion: Motion,
    pub containment: Containment,
    /// How far from the axis the object reaches, in measured pixels. It is infinite if it fills the frame.
    pub radius: f64,
}

impl Start {
    /// `order` lists the views that hold data, by angle.
    pub fn new(mut stack: Stack, setup: &Setup, gauge: &Gauge, order: &[usize]) -> Self {
        let containment = Containment::of(&stack);
        containment.filter(&mut stack);
        if !containment.is_contained() {
            remove_coarse(&mut stack);
        }
        let mut motion = Motion {
            shifts: chain(&stack, order),
            ..Motion::still(setup)
        };
        if containment.is_contained() {
            center_masses(&stack, &mut motion);
        } else {
            follow_flow(&stack, order, setup.aspect, gauge, &mut motion);
        }
        gauge.fix(&mut motion);
        let radius = if containment.is_contained() {
            GRID_OVER_SHADOW * reach(&stack, &motion)
        } else {
            f64::INFINITY
        };
        Self {
            motion,
            containment,
            radius,
        }
    }
}
