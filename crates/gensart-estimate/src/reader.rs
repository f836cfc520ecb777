//! Where an estimator gets the frames that it asks for.

use std::ops::Range;

use ndarray::{ArrayBase, Data, Ix3, s};

use crate::error::Error;

/// A scan of line integrals that is read in pieces. Any `f32` array `[view, row, column]` is one.
pub trait ScanReader: Sync {
    /// `[view, row, column]`
    fn shape(&self) -> [usize; 3];

    /// Writes whole `rows` of a view, as `[row][column]`. A pixel that is left out is NaN.
    fn read(&self, view: usize, rows: Range<usize>, out: &mut [f32]) -> Result<(), Error>;
}

impl<S: Data<Elem = f32> + Sync> ScanReader for ArrayBase<S, Ix3> {
    fn shape(&self) -> [usize; 3] {
        self.dim().into()
    }

    fn read(&self, view: usize, rows: Range<usize>, out: &mut [f32]) -> Result<(), Error> {
        let values = self.slice(s![view, rows, ..]);
        for (out, value) in out.iter_mut().zip(values) {
            *out = *value;
        }
        Ok(())
    }
}

/// The scan's shape, if it has this many views.
pub(crate) fn shape_with_views(scan: &dyn ScanReader, views: usize) -> Result<[usize; 3], Error> {
    let found @ [_, rows, columns] = scan.shape();
    let (name, expected) = ("scan", [views, rows, columns]);
    if found != expected {
        return Err(Error::Shape {
            name,
            found,
            expected,
        });
    }
    Ok(found)
}
