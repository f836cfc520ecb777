//! Tables of numbers as people and spreadsheets save them.

use std::path::Path;

use super::encoding::read_text;
use super::missing::lacks_a_value;
use super::named::{FAILURES, Wanted, select, split};
use crate::Error;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Table {
    /// Titles, headers and comments.
    pub header: Vec<String>,
    /// At least one row, all of one length.
    pub rows: Vec<Vec<f64>>,
}

/// How cells are separated (`None`: by spaces), and whether the decimal sign is a comma.
#[derive(Clone, Copy)]
struct Dialect(Option<char>, bool);

impl Dialect {
    fn cells(self, line: &str) -> Vec<String> {
        let mut cells = split(line, self.0);
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }

    fn number(self, cell: &str) -> Option<f64> {
        let (decimal, grouping) = if self.1 { (',', '.') } else { ('.', ',') };
        let cell = cell
            .trim_end_matches(['°', ':'])
            .replace(['−', '–'], "-")
            .replace(['d', 'D'], "e");
        let (whole, fraction) = cell.split_once(decimal).unwrap_or((&cell, ""));
        let groups: Vec<&str> = whole
            .split([grouping, '\'', ' ', '\u{a0}', '\u{202f}'])
            .collect();
        let lead = groups[0].trim_start_matches(['-', '+']);
        let grouped = (1..=3).contains(&lead.len())
            && !lead.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        // A plain space between numbers separates cells, unless something else does.
        if groups.len() > 1 && (!grouped || (whole.contains(' ') && self.0 == Some(','))) {
            return None;
        }
        if cell.contains(decimal) {
            format!("{}.{fraction}", groups.concat())
        } else {
            groups.concat()
        }
        .parse()
        .ok()
    }

    /// The table, or how many lines were understood and what is wrong with the next.
    fn parse(self, lines: &[(usize, &str)]) -> Result<Table, (usize, String)> {
        let (mut table, mut first) = (
            Table {
                header: Vec::new(),
                rows: Vec::new(),
            },
            0,
        );
        for &(number, line) in lines {
            let cells = self.cells(line);
            // Spreadsheets pad on the left too.
            let cells = &cells[cells.iter().take_while(|cell| cell.is_empty()).count()..];
            let values: Vec<Option<f64>> = cells.iter().map(|cell| self.number(cell)).collect();
            let fail =
                |problem: String| Err((table.rows.len(), format!("line {number}: {problem}")));
            let wordy = line
                .split(|c: char| !c.is_alphabetic())
                .any(|word| word.chars().count() > 1);
            match values
                .iter()
                .position(|value| !value.is_some_and(f64::is_finite))
            {
                _ if cells.is_empty() => {}
                // A line that is half numbers is a damaged row, and shows that this dialect is the right one.
                Some(bad)
                    if values[bad].is_some()
                        || (self.0.is_some()
                            && 2 * values.iter().flatten().count() >= cells.len()) =>
                {
                    return Err((
                        table.rows.len() + 1,
                        format!(
                            "line {number}: `{}` is not a finite number; correct or remove it",
                            cells[bad]
                        ),
                    ));
                }
                Some(bad)
                    if table.rows.is_empty()
                        && (wordy
                            || (bad == 0 && !line.contains(|c: char| c.is_ascii_digit()))) =>
                {
                    table.header.push(line.into())
                }
                Some(bad) => {
                    return fail(format!(
                        "`{}` is not a number; correct it, or start the line with #",
                        cells[bad]
                    ));
                }
                None => {
                    first = if table.rows.is_empty() { number } else { first };
                    table.rows.push(values.into_iter().flatten().collect());
                    let [.., before, row] = &table.rows[..] else {
                        continue;
                    };
                    // A lone number above a wider table is its count of rows.
                    if before.len() != row.len() && (table.rows.len(), before.len()) != (2, 1) {
                        return Err((
                            table.rows.len(),
                            format!(
                                "line {number} has {} numbers, but those before have {}; make them equal",
                                row.len(),
                                before.len()
                            ),
                        ));
                    }
                }
            }
        }
        if let [count, rest @ ..] = &table.rows[..]
            && rest.first().is_some_and(|row| row.len() != count.len())
        {
            if count[0] < 1.0 || count[0].fract() != 0.0 {
                let problem = format!(
                    "line {first} has one number, but those after have more; make them equal"
                );
                return Err((usize::MAX, problem));
            } else if count[0] != rest.len() as f64 {
                return Err((
                    usize::MAX,
                    format!(
                        "line {first} announces {} rows, but {} follow; the file may be truncated",
                        count[0],
                        rest.len()
                    ),
                ));
            }
            table.rows.remove(0);
        }
        if table.rows.is_empty() {
            Err((0, "it holds no numbers".into()))
        } else {
            Ok(table)
        }
    }
}

/// Reads a table in whichever dialect lets `interpret` make sense of it. Two that make different sense are an
/// error. `interpret` says what it misses.
pub(super) fn read<T: PartialEq>(
    path: &Path,
    wanted: Wanted<'_>,
    interpret: impl Fn(&Table) -> Result<T, String>,
) -> Result<T, Error> {
    let text = read_text(path)?;
    let named = select(&text, wanted)
        .transpose()
        .map_err(|problem| Error::content(path, problem))?;
    let (is_named, text) = (named.is_some(), named.unwrap_or(text));
    let (mut lines, mut comments) = (Vec::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines()) {
        let failed = FAILURES.iter().any(|failure| line.contains(failure));
        let start = ["#", "%", "//"]
            .iter()
            .filter_map(|mark| line.find(mark))
            .min()
            .filter(|_| !failed)
            .unwrap_or(line.len());
        // Below the names, dashes alone are a row of units.
        let is_units = number > 1 && line.chars().all(|c| "-–,;|\t ".contains(c));
        // Some of those words have a `#` in them, and a comment may follow.
        let ends = [start, line.find(" #").unwrap_or(start), line.len()];
        if !is_units && ends.iter().any(|&end| lacks_a_value(&line[..end])) {
            let problem = format!(
                "line {number}: `{}` is not a number, but stands for a missing value; fill it in, or start the line with # if it is no row",
                line.trim()
            );
            return Err(Error::content(path, problem));
        }
        comments.extend((start < line.len()).then(|| line[start..].to_string()));
        lines.push((number, line[..start].trim().trim_matches(['[', ']'])));
    }
    lines.retain(|(_, line)| line.contains(|c: char| !c.is_whitespace() && !",;\"|".contains(c)));
    let separators = [Some(';'), Some('\t'), Some('|'), Some(','), None]
        .into_iter()
        .filter(|&s| match is_named {
            true => s == Some(';'),
            false => s.is_none_or(|c| lines.iter().any(|line| line.1.contains(c))),
        });
    let dialects =
        separators.flat_map(|separator| [false, true].map(|comma| Dialect(separator, comma)));

    let (mut readings, mut best): (Vec<(T, Dialect, Table)>, _) =
        (Vec::new(), (0, "it holds no numbers".to_string()));
    for dialect in dialects {
        let parsed = dialect.parse(&lines).map(|table| Table {
            header: [comments.clone(), table.header].concat(),
            ..table
        });
        match parsed.and_then(|table| {
            Ok((
                interpret(&table).map_err(|problem| (table.rows.len() + 1, problem))?,
                dialect,
                table,
            ))
        }) {
            Ok(reading) => readings.push(reading),
            Err(failure)
                if failure.0 > best.0 || (best.0 == 0 && failure.1.starts_with("line")) =>
            {
                best = failure
            }
            Err(_) => {}
        }
    }
    // Points that could all be separators of thousands are still decimal points, unless commas are used too.
    if !lines
        .iter()
        .any(|line| line.1.contains(',') && !line.1.contains(char::is_alphabetic))
        && readings.iter().any(|reading| !reading.1.1)
    {
        readings.retain(|reading| !reading.1.1);
    }
    let most = readings.iter().map(|reading| reading.2.rows.len()).max();
    readings.retain(|reading| Some(reading.2.rows.len()) == most);
    if let Some(other) = readings.iter().find(|reading| reading.0 != readings[0].0) {
        let (a, b) = readings[0]
            .2
            .rows
            .iter()
            .zip(&other.2.rows)
            .find(|(a, b)| a != b)
            .unwrap_or((&readings[0].2.rows[0], &other.2.rows[0]));
        return Err(Error::content(
            path,
            format!(
                "its commas are ambiguous: a row reads as {a:?} or as {b:?}; use decimal points, and no separators of thousands"
            ),
        ));
    }
    readings
        .into_iter()
        .next()
        .map(|reading| reading.0)
        .ok_or_else(|| Error::content(path, best.1))
}
