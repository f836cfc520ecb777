//! How the work is cut up, and the memory that takes.

use std::ops::Range;
use std::path::Path;

use gensart_geom::{Geometry, Grid};
use gensart_proj::Projector;

use crate::error::{Error, wrong};
use crate::settings::{Bytes, Method, Model, Settings, Support};
use crate::{Cluster, threads};

/// Slices in a slab: the lanes of the kernel.
pub(crate) const SLAB: usize = 16;

/// The program itself, the geometry, samples, and a few slices on their way out.
const BASE: u64 = 24 << 20;

/// What each limit on this process's control group, and on those above it, leaves.
fn container_room() -> Option<u64> {
    let number = |path: &Path| {
        std::fs::read_to_string(path)
            .ok()?
            .trim()
            .parse::<u64>()
            .ok()
    };
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let room = |line: &str| {
        let (root, limit, held) = match line.split(':').nth(1)? {
            "" => ("/sys/fs/cgroup", "memory.max", "anon "),
            "memory" => (
                "/sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                "total_rss ",
            ),
            _ => return None,
        };
        let group = Path::new(root).join(line.splitn(3, ':').nth(2)?.trim_start_matches('/'));
        let left = |folder: &Path| {
            // Cached files give way, so only anonymous memory counts as used.
            let statistics =
                std::fs::read_to_string(folder.join("memory.stat")).unwrap_or_default();
            let used = statistics
                .lines()
                .find_map(|line| line.strip_prefix(held)?.parse().ok())
                .unwrap_or(0);
            Some(number(&folder.join(limit))?.saturating_sub(used))
        };
        group
            .ancestors()
            .filter(|folder| folder.starts_with(root))
            .filter_map(left)
            .min()
    };
    groups.lines().filter_map(room).min()
}

/// The threads and the bytes that this process may use.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Resources {
    pub threads: usize,
    pub budget: u64,
}

impl Resources {
    pub fn new(settings: &Settings, cluster: Cluster) -> Self {
        let (free, processors) = sysinfo::System::new().map_or((0, 0), |mut system| {
            system.refresh_memory();
            if cluster.neighbours > 1 {
                system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            }
            (system.available_memory(), system.cpus().len())
        });
        let free = Some(free)
            .filter(|&free| free > 0)
            .into_iter()
            .chain(container_room())
            .min()
            .unwrap_or(4 << 30);
        // A launcher that does not bind its processes leaves each one all processors.
        let unbound = core_affinity::get_core_ids().is_some_and(|cores| cores.len() == processors);
        let threads = (threads::available() / if unbound { cluster.neighbours } else { 1 }).max(1);
        Self {
            threads: settings.threads.unwrap_or(threads),
            budget: settings
                .memory
                .map_or(free / 10 * 9 / cluster.neighbours as u64, |bytes| bytes.0),
        }
    }
}

/// The slabs of one process.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    /// If slabs are separate problems: the detector row of slice 0.
    pub first_row: Option<usize>,
    pub slabs: Vec<Range<usize>>,
    /// The rows that this process surveys, and those that it needs.
    pub surveyed: Range<usize>,
    pub needed: Range<usize>,
}

impl Partition {
    pub fn new(
        settings: &Settings,
        geometry: &Geometry,
        grid: &Grid,
        cluster: Cluster,
    ) -> Result<Self, Error> {
        let (slices, rows) = (grid.size()[2], geometry.rows());
        let coupling = settings.the_model() == Model::Xpct
            || [settings.tv, settings.gamma]
                .into_iter()
                .flatten()
                .any(|weight| weight > 0.0);
        let first_row = Projector::row_of_first_slice(geometry, grid).filter(|_| !coupling);
        let Some(first) = first_row else {
            if cluster.size() > 1 && settings.is_variational() {
                return wrong(
                    "tikhonov and spdhg share only separate slices between ranks; run one process",
                );
            }
            if cluster.size() > 1 && slices < 4 * cluster.size() {
                return wrong(format!(
                    "{slices} slices are too few for {} ranks, which need 4 each; start fewer",
                    cluster.size()
                ));
            }
            return Ok(Self {
                first_row,
                slabs: vec![cluster.share(slices)],
                surveyed: cluster.share(rows),
                needed: 0..rows,
            });
        };
        let own = cluster.share(slices.div_ceil(SLAB));
        let start = if cluster.rank() == 0 {
            0
        } else {
            first + slices.min(own.start * SLAB)
        };
        let end = if cluster.rank() + 1 == cluster.size() {
            rows
        } else {
            first + slices.min(own.end * SLAB)
        };
        let slabs = own
            .map(|slab| slab * SLAB..slices.min((slab + 1) * SLAB))
            .collect();
        Ok(Self {
            first_row,
            slabs,
            surveyed: start..end,
            needed: start..end,
        })
    }
}

/// How many slabs are worked on at once, and what that needs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Memory {
    pub threads: usize,
    pub workers: usize,
    /// Whether each slab's data are read ahead, and finished slabs written while the next is solved.
    pub overlapped: bool,
    pub bytes: u64,
    pub budget: u64,
}

/// What the memory depends on.
pub(super) struct Demand<'a> {
    pub settings: &'a Settings,
    pub geometry: &'a Geometry,
    pub margins: [[usize; 2]; 2],
    pub grid: &'a Grid,
    pub partition: &'a Partition,
    pub path: gensart_proj::KernelPath,
    pub cluster: Cluster,
    /// Held throughout: a cached scan, or a volume that is returned.
    pub held: u64,
}

impl Demand<'_> {
    fn bytes(&self, threads: usize, workers: usize, overlapped: bool) -> u64 {
        use gensart_proj::KernelPath::{Fan, General, SingleSlices};
        let Self {
            settings,
            geometry,
            grid,
            partition,
            ..
        } = self;
        let ([nx, ny, nz], [views, rows, columns]) = (
            grid.size().map(|n| n as u64),
            geometry.shape().map(|n| n as u64),
        );
        let (slices, threads, workers) = (
            partition.slabs.first().map_or(0, |slab| slab.len() as u64),
            threads as u64,
            workers as u64,
        );
        let along_x = matches!(self.path, SingleSlices | Fan | General);
        let padded = if along_x {
            nx.next_multiple_of(16) * slices
        } else {
            nx * slices.next_multiple_of(16)
        };
        // Values, the support's bits and the list of chunks.
        let volume = ny * padded * 17 / 4 + (2 << 20);
        let [more_rows, more_columns] = self.margins.map(|[before, after]| (before + after) as u64);
        let image = 4
            * (columns + more_columns)
            * if partition.first_row.is_some() {
                slices
            } else {
                rows + more_rows
            };
        let tv = u64::from(settings.tv.is_some_and(|tv| tv > 0.0));
        let given = [
            &settings.voxel_weights,
            &settings.projector_weights,
            &settings.reference,
        ]
        .into_iter()
        .flatten()
        .count() as u64;
        let volumes = 1
            + given
            + 3 * u64::from(settings.is_variational())
            + tv * u64::from(self.cluster.size() > 1);
        let (images, channels) = match settings.the_model() {
            Model::Linear => (if settings.gamma.is_some() { 11 } else { 6 }, 2),
            Model::Xpct => (26, 2),
            Model::Polychromatic => (18, 4),
        };
        let sums = channels
            * match self.path {
                General => 4,
                SingleSlices => 32,
                Fan => 16,
                _ => 1,
            };
        let duals = views
            * image
            * u64::from(
                settings.is_variational()
                    || (self.path == Fan && settings.the_method() != Method::Fbp),
            );
        let worker =
            volumes * volume + images * image + duals + u64::from(overlapped) * views * image;
        let plane = volume / if along_x { slices.max(1) } else { ny };
        let thread = sums * image + tv * 26 * plane.min(volume / 8) + (1 << 20);
        let frames = 4 * rows * columns * if settings.rings == Some(true) { 15 } else { 5 };
        let mask = nx * ny * nz * u64::from(matches!(settings.support, Some(Support::File(_))));
        let ahead = u64::from(overlapped) * (volume + views * image);
        BASE + self.held
            + frames
            + mask
            + 8 * nx * ny
            + 16 * views * columns
            + workers * worker
            + threads * thread
            + ahead
    }

    /// The fastest arrangement within the budget.
    pub fn arrange(&self, Resources { threads, budget }: Resources) -> Result<Memory, Error> {
        let slabs = self.partition.slabs.len();
        let counts = (1..=threads.min(slabs).max(1)).rev();
        let choices = counts.flat_map(|workers| [(workers, slabs > workers), (workers, false)]);
        let memory = |(workers, overlapped)| Memory {
            threads,
            workers,
            overlapped,
            bytes: self.bytes(threads, workers, overlapped),
            budget,
        };
        choices
            .map(memory)
            .find(|memory| memory.bytes <= budget)
            .ok_or_else(|| {
                let remedies = match self.partition.first_row {
                    Some(_) => "use --bin, a smaller --size, or raise --memory",
                    None => "use --bin or --rows, start more MPI ranks, or raise --memory",
                };
                Error::Memory(format!(
                    "this run needs {} of memory, but may use {}; {remedies}",
                    Bytes(self.bytes(threads, 1, false)),
                    Bytes(budget)
                ))
            })
    }
}
