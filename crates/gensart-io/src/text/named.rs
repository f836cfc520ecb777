//! Picks a table's columns by the names in its header.

use crate::units;

/// The words that may name a column, in groups from the surest on.
pub(super) type Names<'a> = &'a [&'a [&'a str]];

/// A column with one of these words counts the rows.
const COUNTERS: [&str; 12] = [
    "index",
    "idx",
    "no",
    "nr",
    "num",
    "number",
    "id",
    "i",
    "view",
    "projection",
    "frame",
    "image",
];
/// Other columns that tables have.
const EXTRAS: [&str; 9] = [
    "time", "exposure", "dose", "weight", "current", "file", "name", "phase", "error",
];
/// A column with one of these words is not the quantity itself.
const UNCERTAINTIES: [&str; 5] = ["error", "err", "sigma", "std", "uncertainty"];
/// A spreadsheet's errors, which begin like comments.
pub(super) const FAILURES: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"];
/// The header is within so many lines.
const REACH: usize = 200;

/// The columns that a reader needs.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub columns: &'a [Names<'a>],
    /// Whether all other columns of numbers follow them.
    pub rest: bool,
}

/// Splits at the `separator`, or at spaces, but not within quotes.
pub(super) fn split(line: &str, separator: Option<char>) -> Vec<String> {
    let mut quoted = false;
    let separates = |c: char| {
        quoted ^= c == '"';
        !quoted && separator.map_or(c.is_whitespace(), |separator| c == separator)
    };
    let cells = line
        .split(separates)
        .map(|cell| cell.trim().trim_matches(['"', '\'']).trim());
    cells
        .filter(|cell| separator.is_some() || !cell.is_empty())
        .map(Into::into)
        .collect()
}

/// A name's words in lower case, and the whole name without its unit as one word.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in " ".chars().chain(name.chars()).zip(name.chars()) {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    let whole = spaced
        .split(['(', '['])
        .next()
        .unwrap_or_default()
        .replace(|c: char| !c.is_alphanumeric(), "");
    let parts = spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty());
    parts.map(Into::into).chain([whole]).collect()
}

pub(super) fn is_number(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '−', '–', '.', ',']);
    digits.starts_with(|c: char| c.is_ascii_digit())
        && digits
            .chars()
            .all(|c| c.is_ascii_digit() || c.is_whitespace() || ".,'eEdD+-−°".contains(c))
}

fn is_counter(name: &str) -> bool {
    let words = words(name);
    let last = words.len().checked_sub(2).map_or("", |i| &words[i]);
    ["#", "n", "N"].contains(&name) || COUNTERS.contains(&last)
}

/// Whether a header's `line` names nothing but running numbers and these `others`.
pub(super) fn names_only(line: &str, others: &[&str]) -> bool {
    let is_other = |word: &String| {
        let singular = word.strip_suffix('s').unwrap_or(word);
        [&COUNTERS[..], others]
            .concat()
            .iter()
            .any(|known| [word, singular].contains(known))
    };
    // A unit says nothing of what is named.
    let mut words = words(line.split(['(', '[']).next().unwrap_or_default());
    words.pop();
    !words.is_empty() && words.iter().all(is_other)
}

fn is_comment(line: &str) -> bool {
    ["#", "%", "//"]
        .iter()
        .any(|mark| line.trim_start().starts_with(mark))
        && !FAILURES
            .iter()
            .any(|failure| line.trim_start().starts_with(failure))
}

/// A line's cells, unless it is blank or a comment.
fn row(line: &str, separator: Option<char>) -> Option<Vec<String>> {
    let data = [" #", " %", " //"]
        .iter()
        .fold(line, |line, mark| line.split(mark).next().unwrap_or(line));
    let cells = split(data, separator);
    (!is_comment(line) && cells.iter().any(|cell| !cell.is_empty())).then_some(cells)
}

/// A header's names. A unit that stands alone belongs to the name before it.
fn names(line: &str, separator: Option<char>) -> Vec<String> {
    let (mut names, is_loose) = (
        Vec::<String>::new(),
        separator.is_none() || line.contains(", "),
    );
    for cell in split(line.trim_start_matches(['#', '%', '/', ';']), separator) {
        let is_unit = (separator.is_none_or(|separator| separator == ',')
            && units::degrees(&cell).is_some())
            || (is_loose
                && (cell.starts_with(['(', '[']) || units::kiloelectronvolts(&cell).is_some()));
        match names.last_mut() {
            Some(name) if is_unit && !name.is_empty() && !is_counter(name) => {
                *name += &format!(" ({cell})")
            }
            _ => names.push(cell),
        }
    }
    names
}

/// The place of one column among `names`. A whole name beats a word of one. It is an error if two fit equally well.
fn place(names: &[String], groups: Names<'_>) -> Option<Result<usize, String>> {
    let ways = [true, false]
        .into_iter()
        .flat_map(|whole| groups.iter().map(move |group| (whole, group)));
    ways.into_iter().find_map(|(whole, group)| {
        let fits = |name: &&String| {
            let words = words(name);
            let is_named =
                |word: &String| group.iter().any(|known| word.eq_ignore_ascii_case(known));
            let is_other = is_counter(name)
                || words
                    .iter()
                    .any(|word| UNCERTAINTIES.contains(&word.as_str()));
            words.last().is_some_and(is_named)
                || (!whole && !is_other && words.iter().any(is_named))
        };
        let mut found = names.iter().enumerate().filter(|(_, name)| fits(name));
        Some(match (found.next()?, found.next()) {
            ((only, _), None) => Ok(only),
            ((_, a), Some((_, b))) => Err(format!(
                "its columns `{a}` and `{b}` could both be meant; rename or remove one"
            )),
        })
    })
}

fn places(names: &[String], wanted: Wanted<'_>) -> Option<Result<Vec<usize>, String>> {
    let found: Vec<_> = wanted
        .columns
        .iter()
        .map(|groups| place(names, groups))
        .collect::<Option<_>>()?;
    let found: Result<Vec<usize>, String> = found.into_iter().collect();
    let repeats = found
        .as_ref()
        .is_ok_and(|found| (1..found.len()).any(|i| found[..i].contains(&found[i])));
    (!repeats).then_some(found)
}

/// The number of cells up to the last that is not empty.
fn filled(cells: &[String]) -> usize {
    cells
        .iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

/// Whether `names` fit the first `row`, which may have only its running number.
fn fits(names: &[String], row: &[String]) -> bool {
    let count = filled(names);
    count >= 2
        && !names
            .iter()
            .any(|name| name.split_whitespace().any(is_number))
        && row.iter().any(|cell| is_number(cell))
        && filled(row) <= count
        && (row.len() >= count || (filled(row) == 1 && is_counter(&names[0])))
}

fn is_numbered(rows: &[Vec<String>]) -> bool {
    rows.iter()
        .zip(0..)
        .all(|(row, i)| [i, i + 1].iter().any(|n| row[0] == n.to_string()))
}

/// Whether `names` are a title such as `Tilt angles, sample A`, whose first words stand above running numbers.
fn is_title(names: &[String], rows: &[Vec<String>], separator: Option<char>) -> bool {
    let is_prose = separator.is_none()
        || names
            .iter()
            .any(|name| name.contains(' ') && !name.contains(['(', '[']));
    let is_known = |name: &String| {
        is_counter(name)
            || words(name)
                .iter()
                .any(|word| EXTRAS.contains(&word.as_str()))
    };
    is_numbered(rows)
        && is_prose
        && !names.iter().any(is_known)
        && rows[0].iter().all(|cell| is_number(cell))
}

/// `text` with only the wanted columns, in their order and between semicolons, if a header names them all. Each line
/// keeps its number.
pub(super) fn select(text: &str, wanted: Wanted<'_>) -> Option<Result<String, String>> {
    let lines: Vec<&str> = text.lines().collect();
    let is_data = |line: &&str| {
        !is_comment(line) && line.split([';', '\t', '|', ',', ' ', '"']).any(is_number)
    };
    let headers = (0..lines.len().min(REACH)).filter(|&at| !is_data(&lines[at]));
    for at in headers.rev() {
        // Titles may hold numbers, but no rows of the table come before its header.
        let before = lines[..at]
            .iter()
            .filter(|line| is_data(line) && !line.contains(char::is_alphabetic))
            .count();
        if before > usize::from(!is_comment(lines[at])) {
            continue;
        }
        for separator in [Some(';'), Some('\t'), Some('|'), Some(','), None] {
            let mut names = names(lines[at], separator);
            let mut rows = lines[at + 1..]
                .iter()
                .filter_map(|line| row(line, separator))
                .take(4)
                .collect::<Vec<_>>();
            // A row of units may follow the names.
            if rows
                .first()
                .is_some_and(|row| !row.iter().any(|cell| is_number(cell)))
            {
                rows.remove(0);
            }
            let Some(first) = rows.first() else {
                continue;
            };
            // Several tabs may line a name up with wide numbers.
            if filled(&names) > filled(first) {
                let lead = usize::from(names[0].is_empty());
                let named: Vec<String> = names
                    .drain(lead..)
                    .filter(|name| !name.is_empty())
                    .collect();
                names.extend(named);
            }
            // `View weights` is a title, unless running numbers stand under its first word.
            let is_list =
                separator.is_none() && rows.iter().all(|row| row.len() == 1) && !is_numbered(&rows);
            if is_list || !fits(&names, first) {
                continue;
            }
            let Some(found) = places(&names, wanted) else {
                continue;
            };
            if found.as_ref().is_ok_and(|found| found.contains(&0))
                && is_title(&names, &rows, separator)
            {
                continue;
            }
            return Some(found.and_then(|mut found| {
                let is_other =
                    |i: &usize| wanted.rest && !found.contains(i) && !is_counter(&names[*i]);
                let others: Vec<usize> = (0..rows[0].len().min(names.len()))
                    .filter(is_other)
                    .filter(|&i| is_number(&rows[0][i]))
                    .collect();
                found.extend(others);
                rewrite(&lines, at, separator, &names, &found)
            }));
        }
    }
    None
}

/// The `lines` with only these `columns`. The header is the line `at`.
fn rewrite(
    lines: &[&str],
    at: usize,
    separator: Option<char>,
    names: &[String],
    columns: &[usize],
) -> Result<String, String> {
    let pick = |cells: &[String]| {
        columns
            .iter()
            .map(|&i| cells.get(i).cloned().unwrap_or_default())
            .collect::<Vec<_>>()
    };
    let mut text: String = lines[..at]
        .iter()
        .map(|line| format!("# {}\n", line.replace('#', " ")))
        .collect();
    text += &format!("# {}\n", pick(names).join(";"));
    let mut is_first = true;
    for (number, line) in (at + 2..).zip(&lines[at + 1..]) {
        if let Some(cells) = row(line, separator) {
            let (picked, has_numbers) = (pick(&cells), cells.iter().any(|cell| is_number(cell)));
            let is_ragged = cells.iter().skip(names.len()).any(|cell| !cell.is_empty())
                || (separator.is_none() && cells.len() < names.len());
            if let Some(empty) = picked
                .iter()
                .position(|cell| cell.trim_matches(['-', '–']).is_empty())
                .filter(|_| has_numbers)
            {
                return Err(format!(
                    "line {number}: the column `{}` is empty; fill it in",
                    names[columns[empty]]
                ));
            } else if is_ragged && has_numbers {
                return Err(format!(
                    "line {number} has {} cells, but the header has {}; make them equal",
                    cells.len(),
                    names.len()
                ));
            }
            // Alone, a damaged cell of the first row would pass for a title.
            let is_damaged = |cell: &&String| {
                is_first
                    && has_numbers
                    && !is_number(cell)
                    && cell.contains(char::is_alphabetic)
                    && cell.parse::<f64>().is_err()
            };
            if let Some(cell) = picked.iter().find(is_damaged) {
                return Err(format!(
                    "line {number}: `{cell}` is not a number; correct it, or fill in the missing value"
                ));
            }
            is_first &= !has_numbers;
            text += &picked.join(";");
        }
        text.push('\n');
    }
    Ok(text)
}
