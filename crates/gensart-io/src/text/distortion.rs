//! A lens's radial distortion, as Discorpy writes it.

use std::path::Path;

use super::encoding::read_text;
use crate::Error;

/// The most factors that are taken. A fit has about five.
const MOST_FACTORS: usize = 10;

/// A corrected pixel at the radius `r` from the centre reads the frame at `r · Σ factor_k r^k`. Lengths are in pixels.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Distortion {
    /// `[column, row]`
    pub center: [f64; 2],
    /// From that of `r⁰` on.
    pub factors: Vec<f64>,
}

/// A line's number, and the letters and digits before it. A comma is a decimal sign if a digit stands on either side of it, unless
/// that digit ends the name.
fn entry(line: &str) -> Option<(String, f64)> {
    let line = line.replace(['"', '\''], "").replace('−', "-");
    let line = line.trim_matches(|c: char| c.is_whitespace() || ",;|".contains(c));
    let name_end = line
        .find(|c: char| c.is_alphabetic())
        .filter(|&start| start == 0)
        .map_or(0, |_| {
            line.char_indices()
                .find(|&(i, c)| {
                    "=:;,|\t".contains(c)
                        || (c == ' ' && !line[i..].trim_start().contains([' ', '=', ':', '\t']))
                })
                .map_or(line.len(), |end| end.0)
        });
    let value =
        line[name_end..].trim_start_matches(|c: char| c.is_whitespace() || "=:;,|".contains(c));
    let name = line[..name_end]
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .collect::<String>();
    Some((
        name.to_lowercase(),
        value
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())?,
    ))
}

/// Its place in `[xcenter, ycenter, factor0, …]`.
fn place(name: &str) -> Option<usize> {
    match name {
        "xcenter" | "xcentre" => Some(0),
        "ycenter" | "ycentre" => Some(1),
        _ => Some(2 + usize::from(name.strip_prefix("factor")?.parse::<u8>().ok()?)),
    }
}

fn parse(text: &str) -> Result<Distortion, String> {
    const FORM: &str = "give xcenter, ycenter, factor0, factor1 and so on, one on each line";
    let (mut named, mut bare) = (Vec::new(), Vec::new());
    for (number, line) in (1..)
        .zip(text.lines().map(str::trim))
        .filter(|line| !line.1.starts_with(['#', '%']))
    {
        let words = line.to_lowercase().replace(['_', ' ', '"'], "");
        match entry(line) {
            Some((name, value)) if name.is_empty() => bare.push(value),
            Some((name, value)) if let Some(place) = place(&name) => named.push((place, value)),
            _ if words.starts_with(['{']) => return Err(format!("it is JSON; {FORM}")),
            _ if ["xcent", "ycent", "factor"]
                .iter()
                .any(|name| words.starts_with(name))
                && words.contains(|c: char| c.is_ascii_digit() || c == '=') =>
            {
                return Err(format!(
                    "line {number} has no single number for its name; correct it"
                ));
            }
            // A title, unless it stands among numbers that have no names.
            _ if bare.is_empty() || line.chars().all(|c| !c.is_alphanumeric()) => {}
            _ => return Err(format!("line {number} is not a number; {FORM}")),
        }
    }
    named.sort_by_key(|entry| entry.0);
    if let Some(i) = (0..named.len()).find(|&i| named[i].0 != i) {
        let name = [
            "xcenter".into(),
            "ycenter".into(),
            format!("factor{}", i.min(named[i].0).saturating_sub(2)),
        ][i.min(named[i].0).min(2)]
        .clone();
        return Err(format!(
            "it has {name} {}; {FORM}",
            if named[i].0 < i { "twice" } else { "nowhere" }
        ));
    }
    match &(if named.is_empty() {
        bare
    } else {
        named.iter().map(|entry| entry.1).collect()
    })[..]
    {
        [x, y, factors @ ..] if (1..=MOST_FACTORS).contains(&factors.len()) => Ok(Distortion {
            center: [*x, *y],
            factors: factors.into(),
        }),
        all => Err(format!(
            "it has {} values, but needs a centre and from 1 to {MOST_FACTORS} factors; {FORM}",
            all.len()
        )),
    }
}

/// The lines `xcenter`, `ycenter`, `factor0`, `factor1` and so on, each with its value. Without names, the values come in that order.
pub fn read_distortion(path: &Path) -> Result<Distortion, Error> {
    parse(&read_text(path)?).map_err(|problem| Error::content(path, problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_lens_and_a_damaged_file_none() {
        let lens = Distortion {
            center: [120.5, 7.0],
            factors: vec![1.002, -3e-5],
        };
        for text in [
            "xcenter = 120.5\nycenter = 7\nfactor0 = 1.002\nfactor1 = -3e-05\n",
            "Lens of 2024\n\nX_Center : 120.5\nY Center : 7.0\nFactor1 : -3E-5\nFactor0 : 1.002",
            "name;value\nxcenter;120,5\nycenter;7\nfactor0;1,002\nfactor1;-3e-5;;",
            "xcenter,120.5\nycenter,7\nfactor0,1.002\n\"factor1\",\"-3e-5\"",
            "xcenter 120.5\nycenter\t7\nfactor0   1.002\nfactor1 -0.00003",
            "# lens\n120.5\n7\n1.002\n-3e-5",
        ] {
            assert_eq!(parse(text).as_ref(), Ok(&lens), "{text}");
        }
        for (text, words) in [
            (
                "xcenter = 1\nycenter = 2\nfactor0 = 1\nfactor2 = 3",
                "factor1 nowhere",
            ),
            ("xcenter = 1\nxcenter = 2\nfactor0 = 1", "xcenter twice"),
            ("xcenter = 1\nycenter = 2\nfactor0 = 1\nfactor1 =", "line 4"),
            ("1\n2", "2 values"),
        ] {
            assert!(
                parse(text).is_err_and(|problem| problem.contains(words)),
                "{text}"
            );
        }
    }
}
