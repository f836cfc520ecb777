//! The voxels that may differ from zero.

use gensart_geom::{Grid, Support};
use ndarray::{Array3, s};

use crate::error::Error;
use crate::method::NamedVolume;
use crate::request::Request;
use crate::settings::{self, Settings};

/// The support. Until the `grid` is known, a ball stands in for a mask.
pub(super) fn support(
    request: &Request,
    settings: &Settings,
    grid: Option<&Grid>,
) -> Result<Support, Error> {
    Ok(match (&settings.support, grid) {
        (None | Some(settings::Support::Cylinder), _) => Support::Cylinder,
        (Some(settings::Support::Box), _) => Support::Box,
        (Some(settings::Support::Ball), _) | (_, None) => Support::Ball,
        (Some(settings::Support::File(path)), Some(grid)) => {
            let volume = NamedVolume {
                path: path.clone(),
                stack: request.open_named(path)?.frames,
            };
            let (shape, [_, ny, nx]) = (volume.stack.shape(), grid.shape());
            // One slice serves for all.
            if shape != [1, ny, nx] {
                volume.check_shape(grid)?;
            }
            let mut mask = Array3::default(shape);
            volume.for_each_group(0..shape[0], |part, values| {
                mask.slice_mut(s![part, .., ..])
                    .zip_mut_with(&values, |inside, value| *inside = value.abs() > 0.0);
                Ok(())
            })?;
            Support::Mask(mask.into())
        }
    })
}

/// The support of a grid that is padded by `pad`.
pub(super) fn padded_support(support: &Support, pad: [usize; 3]) -> Support {
    match support {
        // The object goes on beyond the mask, which then only cuts out the result.
        Support::Mask(_) if pad[..2] != [0; 2] => Support::Box,
        Support::Mask(mask) if pad[2] > 0 && !support.is_prism() => {
            let (slices, ny, nx) = mask.dim();
            let nearest =
                |(z, y, x): (usize, _, _)| mask[[z.saturating_sub(pad[2]).min(slices - 1), y, x]];
            Support::Mask(Array3::from_shape_fn([slices + 2 * pad[2], ny, nx], nearest).into())
        }
        _ => support.clone(),
    }
}
