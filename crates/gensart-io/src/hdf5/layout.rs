//! Where the parts of a scan are, by the conventions of Data Exchange and of NeXus.

use super::node::Node;
use crate::{Datasets, Error};

#[derive(Default)]
pub(super) struct Layout {
    pub format: &'static str,
    pub datasets: Datasets,
    /// NeXus keys that mark alignment frames too.
    pub control_keys: Option<String>,
    /// Candidates for each quantity, the best first.
    pub pixel_width: Vec<String>,
    pub pixel_height: Vec<String>,
    pub source_distance: Vec<String>,
    pub detector_distance: Vec<String>,
    pub energy: Vec<String>,
    pub notes: Vec<String>,
    /// The entry and the detector of a NeXus scan.
    pub nexus: Option<[String; 2]>,
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |split| split.0)
}

fn last(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// All links of a file.
struct Index<'a> {
    root: &'a Node,
    paths: Vec<String>,
}

impl Index<'_> {
    fn node(&self, path: &str) -> Option<Node> {
        self.root.find(path).ok().flatten()
    }

    /// The first of `names` in `group`, preferring one that can be read.
    fn first(&self, group: &str, names: &[&str]) -> Option<String> {
        let present: Vec<String> = names
            .iter()
            .map(|name| format!("{group}/{name}"))
            .filter(|path| self.paths.contains(path))
            .collect();
        present
            .iter()
            .find(|path| self.node(path).is_some())
            .or(present.first())
            .cloned()
    }

    fn exchange(&self, group: &str) -> Layout {
        let mut layout = Layout {
            format: "Data Exchange",
            ..Layout::default()
        };
        layout.datasets.data = self.first(group, &["data"]);
        layout.datasets.flat = self.first(group, &["data_white", "data_flat", "data_bright"]);
        layout.datasets.dark = self.first(group, &["data_dark"]);
        layout.datasets.angles = self.first(group, &["theta"]);
        let instrument = |names: &[&str]| {
            names
                .iter()
                .map(|name| format!("/measurement/instrument/{name}"))
                .collect()
        };
        layout.pixel_width = instrument(&[
            "detection_system/objective/resolution",
            "detector/actual_pixel_size_x",
            "detector/x_actual_pixel_size",
        ]);
        layout.pixel_height = instrument(&[
            "detector/actual_pixel_size_y",
            "detector/y_actual_pixel_size",
        ]);
        layout.energy = instrument(&["monochromator/energy"]);
        layout
    }

    /// Goes by the detector, which is the group that holds the image keys. That needs no `definition`.
    fn nexus(&self, detector: &str) -> Layout {
        let (instrument, entry) = (parent(detector), parent(parent(detector)));
        let declared = self
            .node(&format!("{entry}/definition"))
            .and_then(|node| node.text())
            .is_some_and(|text| text.trim() == "NXtomo");
        let mut layout = Layout {
            format: if declared { "NXtomo" } else { "NeXus" },
            nexus: Some([entry.into(), detector.into()]),
            ..Layout::default()
        };
        layout.datasets.keys = self.first(detector, &["image_key", "image_key_control"]);
        layout.control_keys = self.first(detector, &["image_key_control"]);
        layout.datasets.data = self
            .first(detector, &["data"])
            .or_else(|| self.first(entry, &["data/data", &format!("{}/data", last(detector))]));
        let count = layout
            .datasets
            .keys
            .as_ref()
            .and_then(|keys| self.node(keys)?.shape());
        let named_like_angles = |path: &&String| {
            let name = last(path).to_lowercase();
            path.starts_with(entry)
                && ["theta", "angle", "rot"]
                    .iter()
                    .any(|word| name.contains(word))
                && self.node(path).and_then(|node| node.shape()) == count
        };
        layout.datasets.angles = self
            .first(entry, &["sample/rotation_angle", "data/rotation_angle"])
            .or_else(|| {
                self.paths
                    .iter()
                    .filter(named_like_angles)
                    .min_by_key(|path| last(parent(path)) != last(detector))
                    .cloned()
            });
        layout.pixel_width = vec![format!("{detector}/x_pixel_size")];
        layout.pixel_height = vec![format!("{detector}/y_pixel_size")];
        layout.detector_distance = vec![format!("{detector}/distance")];
        layout.source_distance = vec![format!("{instrument}/source/distance")];
        layout.energy = [
            "beam/incident_energy",
            "instrument/beam/incident_energy",
            "instrument/monochromator/energy",
        ]
        .map(|name| format!("{entry}/{name}"))
        .into();
        layout
    }

    /// The only dataset that could be frames.
    fn plain(&self) -> Result<Layout, Error> {
        let of_rank = |rank: usize| {
            self.paths.iter().filter(move |path| {
                self.node(path)
                    .and_then(|node| node.shape())
                    .is_some_and(|shape| shape.len() == rank)
            })
        };
        let candidates: Vec<&String> = if of_rank(3).next().is_some() {
            of_rank(3).collect()
        } else if of_rank(2).next().is_none() {
            of_rank(4).collect()
        } else {
            of_rank(2).collect()
        };
        let problem = match candidates[..] {
            [only] => {
                return Ok(Layout {
                    format: "HDF5",
                    datasets: Datasets {
                        data: Some(only.clone()),
                        ..Datasets::default()
                    },
                    ..Layout::default()
                });
            }
            [] => {
                self.paths
                    .iter()
                    .try_for_each(|path| self.root.find(path).map(drop))?;
                "it holds no readable array of two or three axes".into()
            }
            _ => {
                let names: Vec<&str> = candidates
                    .iter()
                    .take(8)
                    .map(|path| path.as_str())
                    .collect();
                format!(
                    "it is neither Data Exchange nor NXtomo; name the frames with --data-path (it holds {})",
                    names.join(", ")
                )
            }
        };
        Err(Error::content(self.root.file(), problem))
    }
}

/// Named frames go with the `nearest` keys, or else with the first.
pub(super) fn recognise(root: &Node, given: &Datasets, nearest: bool) -> Result<Layout, Error> {
    let index = Index {
        root,
        paths: root.descendants(6),
    };
    let data = given
        .data
        .as_ref()
        .map(|path| format!("/{}", path.trim_start_matches('/')));
    let top = |path: &str| path.split('/').nth(1).map(String::from);
    let related = |group: &&str| data.as_ref().is_none_or(|data| top(data) == top(group));
    let keyed = index
        .paths
        .iter()
        .filter(|path| last(path).starts_with("image_key"))
        .map(|path| parent(path))
        .filter(related);
    let mut layouts: Vec<Layout> = keyed
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .map(|group| index.nexus(group))
        .collect();
    layouts.retain(|layout| {
        layout.datasets.keys.is_some() && (data.is_some() || layout.datasets.data.is_some())
    });
    // Diamond's files repeat the keys for every instrument of a scan, cameras or not.
    let has_frames = |layout: &Layout| {
        layout
            .datasets
            .data
            .as_ref()
            .and_then(|path| index.node(path)?.shape())
            .is_some_and(|shape| shape.len() == 3)
    };
    // The frames that are named go with the keys that lie nearest to them.
    let nearness = |layout: &Layout| {
        let pair = data.as_ref().zip(layout.datasets.keys.as_ref());
        pair.filter(|_| nearest).map_or(0, |(data, keys)| {
            data.split('/')
                .zip(keys.split('/'))
                .take_while(|(a, b)| a == b)
                .count()
                .min(3)
        })
    };
    layouts.sort_by_key(|layout| {
        (
            std::cmp::Reverse(nearness(layout)),
            !has_frames(layout),
            layout.format != "NXtomo",
            layout
                .pixel_width
                .iter()
                .all(|path| !path.contains("/instrument/")),
        )
    });
    let exchanges = index
        .paths
        .iter()
        .filter(|path| path.starts_with("/exchange") && last(path) == "data")
        .map(|path| parent(path));
    layouts.extend(exchanges.filter(related).map(|group| index.exchange(group)));

    // Links may give one array several names.
    let frames = |layout: &Layout| {
        let node = index
            .node(layout.datasets.data.as_deref()?)
            .filter(|_| has_frames(layout))?;
        Some((node.file().to_owned(), node.path))
    };
    let entry = |layout: &Layout| layout.datasets.data.as_deref().and_then(top);
    let other = layouts
        .iter()
        .find(|layout| {
            entry(layout) != entry(&layouts[0])
                || (layout.format == layouts[0].format
                    && frames(layout).is_some_and(|own| Some(own) != frames(&layouts[0])))
        })
        .and_then(|layout| layout.datasets.data.clone());
    let mut layout = match layouts.into_iter().next() {
        Some(layout) => layout,
        None if data.is_some() => Layout {
            format: "HDF5",
            ..Layout::default()
        },
        None => index.plain()?,
    };
    layout.notes.extend(other.map(|path| {
        format!(
            "the file holds more than one scan; choose another with --data-path, such as {path}"
        )
    }));
    if given.keys.is_some() {
        layout.control_keys = None;
    }
    let found = &mut layout.datasets;
    for (slot, given) in [
        (&mut found.data, &data),
        (&mut found.flat, &given.flat),
        (&mut found.dark, &given.dark),
        (&mut found.angles, &given.angles),
        (&mut found.keys, &given.keys),
    ] {
        *slot = given.clone().or(slot.take());
    }
    Ok(layout)
}
