//! Arrays, settings and errors, between Python and Rust.

use gensart::io::{Frames, Region, Scan, Stack};
use gensart::ndarray::ArrayView3;
use gensart::{Error, Finding, Settings};
use pyo3::exceptions::{
    PyFileExistsError, PyFileNotFoundError, PyMemoryError, PyTypeError, PyValueError,
};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBool, PyDict, PyString, PyTuple};
use toml::{Table, Value};

pub fn raise(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::File(gensart::io::Error::System { cause, .. }) => {
            std::io::Error::new(cause.kind(), message).into()
        }
        Error::File(gensart::io::Error::MissingLink { .. }) => {
            PyFileNotFoundError::new_err(message)
        }
        Error::Exists(_) => PyFileExistsError::new_err(message),
        Error::Memory(_) => PyMemoryError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// The memory of a contiguous `float32` array, which can be read without the interpreter's lock.
#[derive(FromPyObject)]
pub struct Array {
    memory: pyo3_bytes::PyBytes,
    shape: [usize; 3],
    is_image: bool,
}

impl Array {
    pub fn view(&self) -> Result<ArrayView3<'_, f32>, gensart::io::Error> {
        let values = bytemuck::try_cast_slice(self.memory.as_slice()).ok();
        let view = values.and_then(|values| ArrayView3::from_shape(self.shape, values).ok());
        view.ok_or_else(|| {
            gensart::io::Error::Request("the array's memory does not fit its shape".into())
        })
    }

    pub fn into_scan(self) -> Scan {
        let is_image = self.is_image;
        let mut scan = Scan::from_frames(Stack::new(self));
        scan.is_image = is_image;
        scan
    }
}

impl Frames for Array {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), gensart::io::Error> {
        Frames::read(&self.view()?, region, out)
    }
}

fn value(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if object.is_instance_of::<PyBool>() {
        object.extract::<bool>()?.into()
    } else if let Ok(number) = object.extract::<i64>() {
        number.into()
    } else if let Ok(number) = object.extract::<f64>() {
        number.into()
    } else if object.is_instance_of::<PyString>() {
        object.extract::<String>()?.into()
    } else if let Ok(entries) = object.cast::<PyDict>() {
        let entry = |(name, object): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            Ok((name.extract()?, value(&object)?))
        };
        Value::Table(entries.iter().map(entry).collect::<PyResult<_>>()?)
    } else {
        Value::Array(
            object
                .try_iter()?
                .map(|item| value(&item?))
                .collect::<PyResult<_>>()?,
        )
    })
}

pub fn settings(keywords: &Bound<'_, PyDict>) -> PyResult<Settings> {
    let mut table = Table::new();
    for (name, object) in keywords {
        let name = name.extract::<String>()?.replace('_', "-");
        if !["version", "decided"].contains(&name.as_str()) {
            Settings::check_name(&name)
                .map_err(|error| PyTypeError::new_err(error.to_string().replace('-', "_")))?;
        }
        table.insert(name, value(&object)?);
    }
    Settings::from_table(table).map_err(raise)
}

/// The fields of `gensart.Finding`.
pub fn finding<'py>(py: Python<'py>, finding: &Finding) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("kind", finding.kind().name())?;
    fields.set_item("severity", finding.severity().to_string())?;
    fields.set_item("message", finding.message())?;
    fields.set_item("keyword", finding.flag().map(|flag| flag.replace('-', "_")))?;
    fields.set_item(
        "figures",
        finding.figures().iter().copied().into_py_dict(py)?,
    )?;
    fields.set_item("views", PyTuple::new(py, finding.views())?)?;
    Ok(fields)
}
