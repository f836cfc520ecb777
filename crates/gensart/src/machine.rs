//! The threads and the memory that this process may use.

use std::path::Path;

use crate::cluster::Cluster;
use crate::threads;

/// Assumed where the system does not tell what is free.
const ASSUMED_FREE: u64 = 4 << 30;

/// Address space that a thread takes without using it: its stack, and an arena of the C library's allocator.
const ADDRESSES_PER_THREAD: u64 = 66 << 20;

/// Where limits are read. Tests put their own in place of the system's.
struct Limits<'a> {
    root: &'a Path,
    variable: &'a dyn Fn(&str) -> Option<String>,
}

/// The number that follows `label` on one of the lines.
fn field(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

impl Limits<'_> {
    fn read(&self, path: impl AsRef<Path>) -> String {
        std::fs::read_to_string(self.root.join(path)).unwrap_or_default()
    }

    /// What each limit on this process's control group, and on those above it, leaves.
    fn control_group(&self) -> Option<u64> {
        let room = |line: &str| {
            // Beyond `memory.high` the kernel slows a process to a crawl.
            let (top, limits, held): (_, &[_], _) = match line.split(':').nth(1)? {
                "" => ("sys/fs/cgroup", &["memory.max", "memory.high"], "anon "),
                "memory" => (
                    "sys/fs/cgroup/memory",
                    &["memory.limit_in_bytes"],
                    "total_rss ",
                ),
                _ => return None,
            };
            let group = Path::new(top).join(line.splitn(3, ':').nth(2)?.trim_start_matches('/'));
            let left = |folder: &Path| {
                // Cached files give way, so only anonymous memory counts as used.
                let used = field(&self.read(folder.join("memory.stat")), held).unwrap_or(0);
                let limits = limits
                    .iter()
                    .filter_map(|name| field(&self.read(folder.join(name)), ""));
                Some(limits.min()?.saturating_sub(used))
            };
            group
                .ancestors()
                .filter(|folder| folder.starts_with(top))
                .filter_map(left)
                .min()
        };
        self.read("proc/self/cgroup").lines().filter_map(room).min()
    }

    /// What SLURM grants the job on this node. It may enforce that without a control group.
    fn slurm(&self) -> Option<u64> {
        // Zero stands for all of the node's memory.
        let number = |name| {
            (self.variable)(name)?
                .trim()
                .parse::<u64>()
                .ok()
                .filter(|&n| n > 0)
        };
        let by_processor = || {
            let processors = number("SLURM_CPUS_ON_NODE").or(number("SLURM_CPUS_PER_TASK"));
            number("SLURM_MEM_PER_CPU")?.checked_mul(processors.unwrap_or(1))
        };
        number("SLURM_MEM_PER_NODE")
            .or_else(by_processor)?
            .checked_mul(1 << 20)
    }

    /// What `ulimit -v` and `ulimit -d` leave this process, if it starts so many threads.
    fn process(&self, threads: u64) -> Option<u64> {
        let (limits, status) = (self.read("proc/self/limits"), self.read("proc/self/status"));
        let left = |limit, used| {
            Some(field(&limits, limit)?.saturating_sub(field(&status, used).unwrap_or(0) << 10))
        };
        // The allocator does without an arena that it cannot get, so a tight limit is not all spent on those.
        let addresses = left("Max address space", "VmSize:")
            .map(|left| left - (threads * ADDRESSES_PER_THREAD).min(left / 2));
        addresses
            .into_iter()
            .chain(left("Max data size", "VmData:"))
            .min()
    }

    /// The budget of each of `neighbours` processes, on a machine with `free` bytes.
    fn budget(&self, free: u64, neighbours: usize, threads: usize) -> u64 {
        let shared = [self.control_group(), self.slurm()]
            .into_iter()
            .flatten()
            .fold(free, u64::min);
        // Each worker has a pool, and one thread each reads and writes.
        let own = self.process(2 * threads as u64 + 3).unwrap_or(u64::MAX);
        own.min(shared / neighbours as u64) / 10 * 9
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Resources {
    pub threads: usize,
    /// In bytes.
    pub budget: u64,
}

impl Resources {
    /// What is not given is most of what the machine offers.
    pub fn new(threads: Option<usize>, budget: Option<u64>, cluster: Cluster) -> Self {
        let (free, processors) = sysinfo::System::new().map_or((0, 0), |mut system| {
            system.refresh_memory();
            if cluster.neighbours > 1 {
                system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            }
            (system.available_memory(), system.cpus().len())
        });
        // A launcher that does not bind its processes leaves each one all processors.
        let unbound = core_affinity::get_core_ids().is_some_and(|cores| cores.len() == processors);
        let sharers = if unbound { cluster.neighbours } else { 1 };
        let threads = threads.unwrap_or((threads::available() / sharers).max(1));
        let limits = Limits {
            root: Path::new("/"),
            variable: &|name| std::env::var(name).ok(),
        };
        let free = if free > 0 { free } else { ASSUMED_FREE };
        let budget = budget.unwrap_or_else(|| limits.budget(free, cluster.neighbours, threads));
        Self { threads, budget }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const M: u64 = 1 << 20;

    /// The budget in megabytes before its margin, of one of `neighbours` on a machine with 10 000 free.
    fn budget(files: &[(&str, String)], variables: &[(&str, &str)], neighbours: usize) -> u64 {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let variable = |name: &str| Some(variables.iter().find(|pair| pair.0 == name)?.1.into());
        let limits = Limits {
            root: root.path(),
            variable: &variable,
        };
        (limits.budget(10_000 * M, neighbours, 1) / 9 * 10).div_ceil(M)
    }

    #[test]
    fn the_tightest_limit_of_a_control_group_counts() {
        let files = [
            ("proc/self/cgroup", "0::/job/step\n".into()),
            ("sys/fs/cgroup/job/step/memory.max", "max\n".into()),
            ("sys/fs/cgroup/job/memory.max", format!("{}\n", 900 * M)),
            ("sys/fs/cgroup/job/memory.high", format!("{}\n", 600 * M)),
            (
                "sys/fs/cgroup/job/memory.stat",
                format!("file 7\nanon {}\n", 100 * M),
            ),
        ];
        assert_eq!(budget(&files[..2], &[], 1), 10_000);
        assert_eq!(budget(&files[..3], &[], 1), 900);
        assert_eq!(budget(&files, &[], 2), 250);
    }

    #[test]
    fn slurm_grants_memory_by_node_or_by_processor() {
        assert_eq!(budget(&[], &[("SLURM_MEM_PER_NODE", "4000")], 2), 2000);
        assert_eq!(budget(&[], &[("SLURM_MEM_PER_NODE", "0")], 1), 10_000);
        let by_processor = [("SLURM_MEM_PER_CPU", "500"), ("SLURM_CPUS_ON_NODE", "6")];
        assert_eq!(budget(&[], &by_processor, 1), 3000);
    }

    #[test]
    fn a_limit_on_addresses_is_not_shared_between_ranks() {
        let limits = format!(
            "Max data size  unlimited  unlimited  bytes\nMax address space  {}  unlimited  bytes\n",
            2000 * M
        );
        let files = [
            ("proc/self/limits", limits),
            ("proc/self/status", "VmSize:\t  102400 kB\n".into()),
        ];
        assert_eq!(budget(&files, &[], 2), 2000 - 100 - 5 * 66);
    }
}
