//! The memory limits of Linux's control groups, which containers and batch schedulers set. A process that passes one
//! is killed, however much memory the machine has free.

use std::fs::read_to_string;
use std::path::{Component, Path, PathBuf};

/// The names in one version of the interface.
struct Version {
    file_system: &'static str,
    /// Empty in version 2, whose one hierarchy has every controller.
    controller: &'static str,
    /// Beyond `memory.high` a process is not killed, but throttled until it all but stops.
    limits: &'static [&'static str],
    usage: &'static str,
    /// The entries of memory.stat for cached files, which count as used but give way.
    cached: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        cached: ["total_active_file", "total_inactive_file"],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        cached: ["active_file", "inactive_file"],
    },
];

/// The least room that this process's group, or any above it, has left. `root` is that of the file system.
pub(super) fn room(root: &Path) -> Option<u64> {
    let groups = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mounts = String::from_utf8_lossy(&std::fs::read(root.join("proc/self/mountinfo")).ok()?).into_owned();
    let mut rooms = Vec::new();
    for version in &VERSIONS {
        let Some(group) = groups.lines().find_map(|line| version.group(line)) else { continue };
        for (top, mount_point) in mounts.lines().filter_map(|line| version.mount(line)) {
            // A container may be shown its own group alone, under a name that does not lead to it.
            let is_below = |path: &&Path| path.components().all(|part| matches!(part, Component::Normal(_)));
            let below = group.strip_prefix(top).ok().filter(is_below).unwrap_or(Path::new(""));
            let folder = root.join(mount_point.strip_prefix("/").unwrap_or(&mount_point));
            rooms.extend(below.ancestors().filter_map(|path| version.room(&folder.join(path))));
        }
    }
    rooms.into_iter().min()
}

impl Version {
    /// From a line `number:controllers:path`.
    fn group<'a>(&self, line: &'a str) -> Option<&'a Path> {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        controllers.split(',').any(|name| name == self.controller).then_some(Path::new(path))
    }

    /// The group at the top of a mount, and where it is mounted, from a line of mountinfo (see proc(5)).
    fn mount(&self, line: &str) -> Option<(PathBuf, PathBuf)> {
        let (mount, file_system) = line.split_once(" - ")?;
        let (mut paths, mut file_system) = (mount.split(' ').skip(3).map(unescape), file_system.split(' '));
        let (kind, options) = (file_system.next()?, file_system.nth(1)?);
        let controls_memory = self.controller.is_empty() || options.split(',').any(|name| name == self.controller);
        (kind == self.file_system && controls_memory).then_some((paths.next()?, paths.next()?))
    }

    fn room(&self, group: &Path) -> Option<u64> {
        let number = |name: &str| read_to_string(group.join(name)).ok()?.trim().parse::<u64>().ok();
        let statistics = read_to_string(group.join("memory.stat")).unwrap_or_default();
        let statistic = |name: &str| {
            statistics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse::<u64>().ok())
        };
        // Version 1 also tells the limit of groups above that are out of sight.
        let limits = self.limits.iter().filter_map(|name| number(name)).chain(statistic("hierarchical_memory_limit"));
        let cached = self.cached.into_iter().filter_map(statistic);
        Some(limits.min()?.saturating_sub(cached.fold(number(self.usage).unwrap_or(0), u64::saturating_sub)))
    }
}

fn unescape(path: &str) -> PathBuf {
    path.replace("\\040", " ").replace("\\011", "\t").replace("\\012", "\n").replace("\\134", "\\").into()
}

#[cfg(test)]
mod tests {
    const FIRST: &str =
        "40 36 0:36 / /cg/cpu rw - cgroup cgroup rw,cpu\n41 36 0:37 / /cg/memory rw - cgroup cgroup rw,memory";
    const SECOND: &str = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n46 22 0:42 / /cg rw shared:9 - cgroup2 cgroup2 rw";
    const NO_LIMIT: &str = "9223372036854771712\n";

    fn room(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [("proc/self/cgroup", groups), ("proc/self/mountinfo", mounts)].iter().chain(files) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        super::room(root.path())
    }

    #[test]
    fn the_tightest_group_above_a_task_decides() {
        let mut files = vec![
            ("cg/slurm/memory.max", "9000\n"),
            ("cg/slurm/memory.current", "2000\n"),
            ("cg/slurm/job/memory.max", "4000\n"),
            ("cg/slurm/job/memory.current", "1500\n"),
            ("cg/slurm/job/memory.stat", "anon 900\nfile 600\nshmem 100\ninactive_file 300\nactive_file 200\n"),
            ("cg/slurm/job/task/memory.max", "max\n"),
            ("cg/slurm/job/task/memory.current", "100\n"),
            ("cg/slurm/other/memory.max", "10\n"),
        ];
        assert_eq!(room("0::/slurm/job/task\n", SECOND, &files), Some(3000));
        files.push(("cg/slurm/job/task/memory.high", "2500\n"));
        assert_eq!(room("0::/slurm/job/task\n", SECOND, &files), Some(2400));
        files.push(("cg/slurm/memory.current", "9500\n"));
        assert_eq!(room("0::/slurm/job/task\n", SECOND, &files), Some(0));
    }

    #[test]
    fn the_first_version_is_read_beside_an_empty_second() {
        let files = [
            ("cg/memory/memory.limit_in_bytes", NO_LIMIT),
            ("cg/memory/job/memory.limit_in_bytes", "4000\n"),
            ("cg/memory/job/memory.usage_in_bytes", "1500\n"),
            ("cg/memory/job/memory.stat", "inactive_file 1\ntotal_inactive_file 300\ntotal_active_file 200\n"),
            ("cg/memory/job/step/memory.limit_in_bytes", NO_LIMIT),
            ("cg/cpu/job/memory.limit_in_bytes", "1\n"),
        ];
        let mounts = format!("{FIRST}\n46 36 0:42 / /cg/unified rw - cgroup2 cgroup2 rw\n");
        assert_eq!(room("5:cpu:/\n4:memory:/job/step\n0::/\n", &mounts, &files), Some(3000));
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_mount() {
        let mount = "41 36 0:37 /docker/a:b /my\\040groups ro - cgroup cgroup rw,cpu,memory";
        let files = [
            ("my groups/memory.limit_in_bytes", NO_LIMIT),
            ("my groups/memory.usage_in_bytes", "500\n"),
            ("my groups/memory.stat", "hierarchical_memory_limit 2000\n"),
            ("my groups/inner/memory.limit_in_bytes", "700\n"),
        ];
        assert_eq!(room("4:cpu,memory:/docker/a:b\n", mount, &files), Some(1500));
        assert_eq!(room("4:cpu,memory:/docker/a:b/inner\n", mount, &files), Some(700));
        for group in ["0::/\n", "0::/../elsewhere\n", "0::/not/mounted\n"] {
            assert_eq!(room(group, SECOND, &[("cg/memory.max", "800\n"), ("elsewhere/memory.max", "1\n")]), Some(800));
        }
    }

    #[test]
    fn what_is_missing_or_garbled_sets_no_limit() {
        assert_eq!(super::room(tempfile::tempdir().unwrap().path()), None);
        assert_eq!(room("0::/a\n", SECOND, &[("cg/a/memory.max", "max\n"), ("cg/a/memory.current", "5\n")]), None);
        assert_eq!(room("0::/a\n", SECOND, &[("cg/a/memory.max", "-1 kB")]), None);
        assert_eq!(room("nonsense\n0::/\n", "1 2 - cgroup2\n - \n", &[("cg/memory.max", "800\n")]), None);
    }
}
