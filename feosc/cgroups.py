"""The memory that Linux's control groups leave to this process.

A container has one group. A scheduler such as SLURM nests them (job, step, task) and may put the limit on any level.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

# By the kind of file system, which is version 1 or 2: the files of the limit and of the use, and the keys in
# memory.stat of the cached files, which count as used and are given up on demand.
_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
    "cgroup2": ("memory.max", "memory.current", ("active_file", "inactive_file")),
}
_USUAL_MOUNTS = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]


def memory_left(root: Path = Path("/")) -> list[int]:
    """The bytes left under each limit of this process's groups and of those above them."""
    left = []
    for kind, folder in _groups(root):
        limit_file, use_file, cache_keys = _FILES[kind]
        statistics = dict(re.findall(r"^(\w+) (\d+)$", _read(folder / "memory.stat"), re.MULTILINE))
        use = _read(folder / use_file)
        used = int(use) - sum(int(statistics.get(key, 0)) for key in cache_keys) if use.isdecimal() else 0
        # Version 1 also tells the least limit of the groups above, which a container may not be able to see.
        for limit in (_read(folder / limit_file), statistics.get("hierarchical_memory_limit", "")):
            if limit.isdecimal():
                left.append(max(int(limit) - max(used, 0), 0))
    return left


@cache
def _groups(root: Path) -> list[tuple[str, Path]]:
    """The kind and the folder of each group that holds this process."""
    own = {}
    for controllers, place in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers:
            own["cgroup2"] = PurePosixPath(place)
        elif "memory" in controllers.split(","):
            own["cgroup"] = PurePosixPath(place)
    groups = []
    for kind, mounted_group, mount_point in list(_mounts(root)) or _USUAL_MOUNTS:
        group = own.get(kind, PurePosixPath("/"))
        inside = group.relative_to(mounted_group) if group.is_relative_to(mounted_group) else PurePosixPath()
        folders = [root / mount_point.lstrip("/") / level for level in (inside, *inside.parents)]
        groups += [(kind, folder) for folder in folders if (folder / _FILES[kind][0]).is_file()]
    return groups


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """The kind of each mounted hierarchy of groups, the group at its top, and where it is mounted."""
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount, _, file_system = line.partition(" - ")
        kind = file_system.partition(" ")[0]
        if kind in _FILES:
            top_group, mount_point = mount.split()[3:5]
            yield kind, top_group, mount_point


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""
