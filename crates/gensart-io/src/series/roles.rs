//! Which files and folders are flats or darks, by the words in their names.

const FLATS: [&str; 3] = ["flat", "white", "openbeam"];
const DARKS: [&str; 1] = ["dark"];
/// These may also be part of a sample's name.
const SHORT_FLATS: [&str; 4] = ["ob", "io", "ref", "bkg"];
const SHORT_DARKS: [&str; 2] = ["dc", "di"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Views,
    Flats,
    Darks,
    /// The name says both.
    Unclear,
}

fn words(name: &str) -> Vec<String> {
    let stem = |word: &str| {
        word.trim_end_matches('s')
            .trim_end_matches("field")
            .to_string()
    };
    name.to_lowercase()
        .split(|c: char| !c.is_alphabetic())
        .map(stem)
        .collect()
}

fn role(words: &[String], flats: &[&str], darks: &[&str]) -> Role {
    match [flats, darks].map(|known| words.iter().any(|word| known.contains(&word.as_str()))) {
        [false, false] => Role::Views,
        [true, false] => Role::Flats,
        [false, true] => Role::Darks,
        [true, true] => Role::Unclear,
    }
}

/// By the long words alone.
pub(crate) fn plain_role(name: &str) -> Role {
    role(&words(name), &FLATS, &DARKS)
}

pub(crate) fn is_reference(name: &str) -> bool {
    plain_role(name) != Role::Views || role(&words(name), &SHORT_FLATS, &SHORT_DARKS) != Role::Views
}

/// The role of each group of files, from its name and its size. A short word counts unless the views have it too.
pub(super) fn roles(groups: &[(String, usize)]) -> Vec<Role> {
    // Flats may outnumber the views, though not fourfold.
    let claim = |(name, size): &(String, usize)| {
        let is_short = |word: &&String| {
            SHORT_FLATS
                .iter()
                .chain(&SHORT_DARKS)
                .any(|short| short == word)
        };
        *size as f64 / 4f64.powi(words(name).iter().filter(is_short).count() as i32)
    };
    let views = groups
        .iter()
        .filter(|group| plain_role(&group.0) == Role::Views)
        .max_by(|a, b| claim(a).total_cmp(&claim(b)));
    let common = views.map(|views| words(&views.0)).unwrap_or_default();
    let of = |name: &str| match plain_role(name) {
        Role::Views => {
            let mut own = words(name);
            own.retain(|word| !common.contains(word));
            role(&own, &SHORT_FLATS, &SHORT_DARKS)
        }
        plain => plain,
    };
    groups.iter().map(|group| of(&group.0)).collect()
}
