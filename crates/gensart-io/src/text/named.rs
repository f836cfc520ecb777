//! Picks a table's columns by the names in its header.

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

fn is_number(cell: &str) -> bool {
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

fn is_comment(line: &str) -> bool {
    ["#", "%", "//"]
        .iter()
        .any(|mark| line.trim_start().starts_with(mark))
        && !line.trim_start().starts_with("#N/A")
}

/// A line's cells, unless it is blank or a comment.
fn row(line: &str, separator: Option<char>) -> Option<Vec<String>> {
    let data = [" #", " %", " //"]
        .iter()
        .fold(line, |line, mark| line.split(mark).next().unwrap_or(line));
    let cells = split(data, separator);
    (!is_comment(line) && cells.iter().any(|cell| !cell.is_empty())).then_some(cells)
}

/// A header's names. Between spaces, a unit in brackets belongs to the name before it.
fn names(line: &str, separator: Option<char>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in split(line.trim_start_matches(['#', '%', '/', ';']), separator) {
        match names.last_mut() {
            Some(name) if separator.is_none() && cell.starts_with(['(', '[']) => {
                *name += &format!(" {cell}")
            }
            _ => names.push(cell),
        }
    }
    names
}

/// The place of each wanted column among `names`. It is an error if two fit equally well.
fn places(names: &[String], wanted: Wanted<'_>) -> Option<Result<Vec<usize>, String>> {
    let place = |groups: &Names<'_>| {
        let fitting = |group: &&[&str]| {
            let fits = |&i: &usize| {
                let words = words(&names[i]);
                let is_named =
                    |word: &String| group.iter().any(|known| word.eq_ignore_ascii_case(known));
                // `ImgNr` counts, and is wanted by its whole name.
                words.last().is_some_and(is_named)
                    || (words.iter().any(is_named) && !is_counter(&names[i]))
            };
            let mut found: Vec<usize> = (0..names.len()).filter(fits).collect();
            let is_exact = |&i: &usize| {
                group.iter().any(|known| {
                    words(&names[i])
                        .last()
                        .is_some_and(|word| word.eq_ignore_ascii_case(known))
                })
            };
            if found.iter().any(is_exact) {
                found.retain(is_exact);
            }
            match found[..] {
                [] => None,
                [only] => Some(Ok(only)),
                [a, b, ..] => Some(Err(format!(
                    "its columns `{}` and `{}` could both be meant; rename or remove one",
                    names[a], names[b]
                ))),
            }
        };
        groups.iter().find_map(fitting)
    };
    let found: Vec<_> = wanted.columns.iter().map(place).collect::<Option<_>>()?;
    let found: Result<Vec<usize>, String> = found.into_iter().collect();
    let repeats = found
        .as_ref()
        .is_ok_and(|found| (1..found.len()).any(|i| found[..i].contains(&found[i])));
    (!repeats).then_some(found)
}

/// Whether `names` head these first `rows`, and are no title above them.
fn is_header(names: &[String], rows: &[Vec<String>], separator: Option<char>) -> bool {
    let filled = |cells: &[String]| {
        cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    };
    let count = filled(names);
    let has_number = |name: &String| name.split_whitespace().any(is_number);
    if count < 2 || rows.is_empty() || names.iter().any(has_number) {
        return false;
    }
    // `Tilt angles, sample A` may stand above running numbers and angles.
    let is_numbered = rows
        .iter()
        .zip(0..)
        .all(|(row, i)| [i, i + 1].iter().any(|n| row[0] == n.to_string()));
    let is_prose = separator.is_none()
        || names
            .iter()
            .any(|name| name.contains(' ') && !name.contains(['(', '[']));
    if is_numbered
        && count == 2
        && is_prose
        && !is_counter(&names[0])
        && rows[0].get(1).is_some_and(|cell| is_number(cell))
    {
        return false;
    }
    filled(&rows[0]) <= count && (rows[0].len() >= count || is_counter(&names[0]))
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
            let names = names(lines[at], separator);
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
            if !is_header(&names, &rows, separator) || !rows[0].iter().any(|cell| is_number(cell)) {
                continue;
            }
            let Some(found) = places(&names, wanted) else {
                continue;
            };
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
    for (number, line) in (at + 2..).zip(&lines[at + 1..]) {
        if let Some(cells) = row(line, separator) {
            let (picked, has_numbers) = (pick(&cells), cells.iter().any(|cell| is_number(cell)));
            let is_ragged = cells.iter().skip(names.len()).any(|cell| !cell.is_empty())
                || (separator.is_none() && cells.len() < names.len());
            if let Some(empty) = picked
                .iter()
                .position(String::is_empty)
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
            text += &picked.join(";");
        }
        text.push('\n');
    }
    Ok(text)
}
