"""The memory guard, on mock /proc and /sys directories."""

import pytest

from engine import SettingError, validation
from tests.support.systems import requires_posix

V2 = "30 23 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    "36 32 0:33 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
)
V1_GROUPS = "5:cpu:/other\n4:memory:/job/step\n0::/\n"


@requires_posix("control groups")
@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("0::/job/step\n", V2.format("/"), {"job/step": 5000, "job": 9000, "other": 1}),
        ("0::/job/step\n", V2.format("/"), {"job/step": "max", "job": 5000}),
        ("0::/\n", V2.format("/"), {".": 5000, "job": 1}),
        (V1_GROUPS, V1.format("/"), {"memory/job/step": 2**63 - 4096, "memory/job": 5000}),
        (V1_GROUPS, V1.format("/"), {"memory/job/step": 5000, "memory/other": 1}),
        (V1_GROUPS, V1.format("/job"), {"memory/step": 5000, "memory/job/step": 1}),
    ],
)
def test_memory_limit_is_lowest_of_cgroup_ancestors(tmp_path, groups, mounts, files):
    name = "memory.max" if "cgroup2" in mounts else "memory.limit_in_bytes"
    texts = {f"sys/fs/cgroup/{group}/{name}": f"{size}\n" for group, size in files.items()}
    for path, text in (texts | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    limit = validation.get_memory_limit(tmp_path)
    assert limit.size == 5000 and "cgroup" in str(limit)


def test_memory_limit_without_cgroups_is_physical_memory(tmp_path):
    limit = validation.get_memory_limit(tmp_path)
    assert limit.size > 10**8 and "this machine has" in str(limit)


@requires_posix("ulimit")
@pytest.mark.parametrize(("flag", "kind"), [("v", "RLIMIT_AS"), ("d", "RLIMIT_DATA")])
def test_require_memory_reports_ulimit(monkeypatch, flag, kind):
    import resource

    kind = getattr(resource, kind)
    monkeypatch.setattr(
        resource, "getrlimit", lambda requested: (10**8 if requested == kind else -1, -1)
    )
    monkeypatch.setattr(validation, "get_edge_capacity", validation.get_edge_capacity.__wrapped__)
    validation.require_memory(10**6, "This")
    with pytest.raises(SettingError, match=rf"0.2 GB of memory, but ulimit -{flag} allows 0.1 GB"):
        validation.require_memory(2 * 10**6, "This")
