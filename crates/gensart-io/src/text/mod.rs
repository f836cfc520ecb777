//! Text files: angles, shifts, weights, view vectors, spectra and attenuation tables.

mod distortion;
mod encoding;
mod ini;
mod missing;
mod named;
mod table;

use std::path::Path;

pub use distortion::{Distortion, read_distortion};
pub use encoding::read_text;
pub(crate) use ini::{Ini, Section};
use named::{Names, Wanted};
use table::Table;

use crate::raw::bytes_at;
use crate::{Error, npy, units};

const ANGLE: Names<'_> = &[
    &["angle", "angles", "theta", "tiltangle"],
    &["tilt", "tilts", "rotation", "rot", "omega", "phi"],
    &["deg", "degree", "degrees", "rad", "radian", "radians"],
];
const WEIGHT: Names<'_> = &[&["weight", "weights"]];
const SHIFTS: [Names<'_>; 2] = [
    &[
        &["across"],
        &[
            "x",
            "dx",
            "xshift",
            "shiftx",
            "horizontal",
            "u",
            "col",
            "column",
        ],
    ],
    &[
        &["along"],
        &["y", "dy", "yshift", "shifty", "vertical", "v", "row"],
    ],
];
const ENERGY: Names<'_> = &[&["energy", "energies", "e"], &["kev", "ev", "mev"]];
const PHOTONS: Names<'_> = &[
    &["photons", "fluence", "flux", "counts"],
    &["intensity", "weight", "n"],
];

/// Just these columns.
fn only<'a>(columns: &'a [Names<'a>]) -> Wanted<'a> {
    Wanted {
        columns,
        rest: false,
    }
}

/// Reads a table from text or from a small `.npy` array.
fn read<T: PartialEq>(
    path: &Path,
    wanted: Wanted<'_>,
    interpret: impl Fn(&Table) -> Result<T, String>,
) -> Result<T, Error> {
    if !bytes_at(path, 0, 6)?.starts_with(npy::MAGIC) {
        return table::read(path, wanted, interpret);
    }
    let frames = npy::open(path, None)?.frames;
    let [1, _, columns] = frames.shape() else {
        return Err(Error::content(
            path,
            "a table has one or two axes, but this array has three",
        ));
    };
    let values: Vec<f64> = frames
        .to_array()?
        .iter()
        .map(|&value| value.into())
        .collect();
    interpret(&Table {
        header: Vec::new(),
        rows: values.chunks(columns).map(Vec::from).collect(),
    })
    .map_err(|problem| Error::content(path, problem))
}

/// The unit that the last header line with one mentions.
fn unit(table: &Table, convert: fn(&str) -> Option<f64>) -> Option<f64> {
    table
        .header
        .iter()
        .rev()
        .find_map(|line| line.split(|c: char| !c.is_alphabetic()).find_map(convert))
}

/// Whether the first column counts the rows, from 0 or from 1.
fn is_numbered(table: &Table) -> bool {
    let first = table.rows[0][0];
    [0.0, 1.0].contains(&first)
        && (0..)
            .zip(&table.rows)
            .all(|(i, row)| row[0] == first + f64::from(i))
}

/// Numbers that stand one to a line, all on one line, or each after its running number. `others` are the words
/// for columns that hold something else.
fn one_for_each_view(table: &Table, name: &str, others: &[&str]) -> Result<Vec<f64>, String> {
    let rows = &table.rows;
    // `Views (deg)` are angles.
    let is_angular = name == "angle" && unit(table, units::degrees).is_some();
    if let Some(header) = table.header.last()
        && !is_angular
        && named::names_only(header, others)
    {
        return Err(format!(
            "its header `{}` names no column of {name}s; add one that is named `{name}`",
            header.trim_start_matches(['#', '%', '/']).trim()
        ));
    }
    match rows[0].len() {
        1 => Ok(rows.concat()),
        _ if rows.len() == 1 => Ok(rows.concat()),
        2 if is_numbered(table) => Ok(rows.iter().map(|row| row[1]).collect()),
        columns => Err(format!(
            "it has {columns} columns; give one {name} on each line"
        )),
    }
}

/// One weight for each view, laid out as [angles](read_angles) may be.
pub fn read_weights(path: &Path) -> Result<Vec<f64>, Error> {
    read(path, only(&[WEIGHT]), |table| {
        let others = [&ANGLE.concat()[..], &["time", "timestamp"]].concat();
        one_for_each_view(table, "weight", &others)
    })
}

/// Each view's shift `[across, along]` the axis, in pixels. A line may start with its running number. A header with
/// those two words gives their order.
pub fn read_shifts(path: &Path) -> Result<Vec<[f64; 2]>, Error> {
    read(path, only(&SHIFTS), |table| {
        let order = |line: &String| {
            let line = line.to_lowercase();
            let place = |names: [&str; 2]| {
                line.split(|c: char| !c.is_alphabetic())
                    .position(|word| names.contains(&word))
            };
            Some(place(["along", "y"])? < place(["across", "x"])?)
        };
        let swapped = table.header.iter().rev().find_map(order) == Some(true);
        let first = match table.rows[0].len() {
            2 if table.rows.len() > 2 && is_numbered(table) => {
                return Err("it has a running number and one shift on each line; give two, across and along the axis".into());
            }
            2 => 0,
            3 if is_numbered(table) => 1,
            columns => {
                return Err(format!(
                    "it has {columns} columns; give two shifts on each line, across and along the axis"
                ));
            }
        };
        let shift = |row: &Vec<f64>| {
            if swapped {
                [row[first + 1], row[first]]
            } else {
                [row[first], row[first + 1]]
            }
        };
        Ok(table.rows.iter().map(shift).collect())
    })
}

/// The angles of a table.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Angles {
    /// In degrees, if the unit is known; else as they stand.
    pub values: Vec<f64>,
    /// Whether a header states their unit.
    pub has_unit: bool,
}

/// Angles, one to a line, all on one line, or each after its running number.
pub fn read_angles(path: &Path) -> Result<Angles, Error> {
    read(path, only(&[ANGLE]), |table| {
        let others = ["weight", "time", "timestamp", "exposure", "dose", "current"];
        let angles = one_for_each_view(table, "angle", &others)?;
        let factor = unit(table, units::degrees);
        let values = angles
            .iter()
            .map(|angle| angle * factor.unwrap_or(1.0))
            .collect();
        Ok(Angles {
            values,
            has_unit: factor.is_some(),
        })
    })
}

/// ASTRA's twelve numbers for each view.
pub fn read_vectors(path: &Path) -> Result<Vec<[f64; 12]>, Error> {
    let row = |row: &Vec<f64>| {
        let layout = "source or ray, detector centre, column step, row step";
        row[..].try_into().map_err(|_| {
            format!(
                "it has {} numbers on a line, but a view needs 12: {layout}",
                row.len()
            )
        })
    };
    let parts = [
        &["src", "source", "s", "ray", "r"][..],
        &["d", "det", "detector"],
        &["u"],
        &["v"],
    ];
    let spellings: Vec<Vec<String>> = parts
        .iter()
        .flat_map(|part| {
            ["x", "y", "z"].map(|axis| part.iter().map(|name| format!("{name}{axis}")).collect())
        })
        .collect();
    let words: Vec<Vec<&str>> = spellings
        .iter()
        .map(|words| words.iter().map(String::as_str).collect())
        .collect();
    let groups: Vec<[&[&str]; 1]> = words.iter().map(|words| [&words[..]]).collect();
    let columns: Vec<Names<'_>> = groups.iter().map(|group| &group[..]).collect();
    read(path, only(&columns), |table| {
        table.rows.iter().map(row).collect()
    })
}

/// The columns with these names, which the header must have.
pub(crate) fn read_columns<const N: usize>(
    path: &Path,
    names: [&str; N],
) -> Result<Vec<[f64; N]>, Error> {
    let words = names.map(|name| [name]);
    let groups = words.each_ref().map(|words| [&words[..]]);
    let columns = groups.each_ref().map(|group| &group[..]);
    let missing = || {
        format!(
            "it has no table with the columns {}; use the scanner's own file",
            names.join(", ")
        )
    };
    if named::select(&read_text(path)?, only(&columns)).is_none() {
        return Err(Error::content(path, missing()));
    }
    table::read(path, only(&columns), |table| {
        table
            .rows
            .iter()
            .map(|row| row[..].try_into().map_err(|_| missing()))
            .collect()
    })
}

/// IMOD's transform of each view: `A11 A12 A21 A22 DX DY`.
pub(crate) fn read_transforms(path: &Path) -> Result<Vec<[f64; 6]>, Error> {
    const COLUMNS: [Names<'_>; 6] = [
        &[&["a11"]],
        &[&["a12"]],
        &[&["a21"]],
        &[&["a22"]],
        &[&["dx"]],
        &[&["dy"]],
    ];
    let transform = |row: &Vec<f64>| match row[..] {
        [a, b, c, d, x, y] if (0.25..4.0).contains(&(a * d - b * c).abs()) => {
            Ok([a, b, c, d, x, y])
        }
        [_, _, _, _, _, _] => Err(format!(
            "{row:?} is far from a rotation and a shift; use IMOD's own file"
        )),
        _ => Err(format!(
            "it has {} numbers on a line, but a transform has 6",
            row.len()
        )),
    };
    read(path, only(&COLUMNS), |table| {
        table.rows.iter().map(transform).collect()
    })
}

/// The first column in keV. Headers mention many energies, so their unit counts only where it is MeV.
fn energies(table: &Table) -> Vec<f64> {
    let highest = table.rows.iter().map(|row| row[0]).fold(0.0, f64::max);
    let factor = match unit(table, units::kiloelectronvolts) {
        Some(factor) if factor > 1.0 && highest < 25.0 => factor,
        _ if highest > 2000.0 => 1e-3,
        _ => 1.0,
    };
    table.rows.iter().map(|row| row[0] * factor).collect()
}

/// Pairs of an energy in keV and a number of photons. Energies that go beyond 2000 are taken as eV.
///
/// A negative last value ends the table, as in MC-GPU, whose energies are the bins' lower edges.
pub fn read_spectrum(path: &Path) -> Result<Vec<(f64, f64)>, Error> {
    read(path, only(&[ENERGY, PHOTONS]), |table| {
        if !(2..=3).contains(&table.rows[0].len()) {
            return Err(format!(
                "a spectrum has an energy and a number of photons on each line, but these lines hold {}",
                table.rows[0].len()
            ));
        }
        let ordered = |i: usize| {
            let column = || table.rows.iter().map(|row| row[i]);
            column().is_sorted() || column().rev().is_sorted()
        };
        if table.rows.len() > 4 && !ordered(0) && ordered(1) {
            return Err(
                "its second column is in order and its first is not; put the energies first".into(),
            );
        }
        let lines: Vec<(f64, f64)> = energies(table)
            .into_iter()
            .zip(table.rows.iter().map(|row| row[1]))
            .collect();
        Ok(match lines[..] {
            [_, .., (_, last)] if last < 0.0 => lines
                .windows(2)
                .map(|pair| ((pair[0].0 + pair[1].0) / 2.0, pair[0].1))
                .collect(),
            _ => lines,
        })
    })
}

/// For each material, pairs of an energy in keV and an attenuation in 1/mm. The file has a column of energies,
/// then one for each material.
pub fn read_attenuation(path: &Path) -> Result<Vec<Vec<(f64, f64)>>, Error> {
    let wanted = Wanted {
        columns: &[ENERGY],
        rest: true,
    };
    read(path, wanted, |table| {
        if table.rows[0].len() < 2 {
            return Err(
                "it has one column; give the energy in keV, then each material's attenuation in 1/mm".into(),
            );
        }
        let header = table
            .header
            .concat()
            .to_lowercase()
            .replace([' ', '^'], "")
            .replace('²', "2");
        let says = |units: &[&str]| units.iter().any(|unit| header.contains(unit));
        let per_cm = says(&["1/cm", "cm-1", "cm⁻¹"]);
        if says(&["cm2/g", "cm2g", "m2/kg"]) && !per_cm && !says(&["1/mm", "mm-1", "mm⁻¹"]) {
            return Err(
                "it holds mass attenuation; multiply that by the density, and give it in 1/cm or 1/mm".into(),
            );
        }
        let column = |i: usize| {
            energies(table)
                .into_iter()
                .zip(
                    table
                        .rows
                        .iter()
                        .map(|row| row[i] / if per_cm { 10.0 } else { 1.0 }),
                )
                .collect()
        };
        Ok((1..table.rows[0].len()).map(column).collect())
    })
}
