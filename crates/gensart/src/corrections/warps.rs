//! All of a frame's warps, as one interpolation.

use gensart_core::Straightening;
use gensart_proj::image::Warp;

use crate::frames::Warping;
use crate::pose::Upright;

/// The frames are turned `upright`. Then those of the `views` go `onto` another detector, whose source has so many
/// `rows` of them. Earlier versions took the two steps `apart`.
pub(super) fn composed(
    upright: Option<&Upright>,
    onto: Option<&Straightening>,
    (views, rows): (&[usize], std::ops::Range<usize>),
    apart: bool,
) -> Vec<Warping> {
    let turn = upright.map(|upright| Warping {
        by_frame: (0..upright.lifts.len())
            .map(|frame| upright.of_frame(frame, None))
            .collect(),
        first_row: 0,
    });
    let straighten = onto.map(|onto| {
        // A frame that is not used takes any warp.
        let place = |frame: usize| views.binary_search(&frame).unwrap_or(0);
        let frames = 0..=views[views.len() - 1];
        Warping {
            by_frame: frames.map(|frame| onto.warp(place(frame))).collect(),
            first_row: rows.start,
        }
    });
    match (turn, straighten) {
        (Some(turn), Some(straighten)) if !apart => {
            let shape = turn.by_frame[0].output_shape();
            let map = [
                [1.0, 0.0, 0.0],
                [0.0, 1.0, rows.start as f64],
                [0.0, 0.0, 1.0],
            ];
            let crop = Warp::projective(shape, [rows.len(), shape[1]], map);
            let pairs = turn.by_frame.iter().zip(straighten.by_frame);
            vec![Warping {
                by_frame: pairs
                    .map(|(turn, onto)| turn.then(crop).then(onto))
                    .collect(),
                first_row: 0,
            }]
        }
        (turn, straighten) => turn.into_iter().chain(straighten).collect(),
    }
}
