import os
import sys

import pytest

from tvmrf._runtime import memory as _memory

GIB = 2**30

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="imitates Linux's files")


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Stand in for a machine with 8 GiB available, and return a way to add files to it."""
    monkeypatch.setattr(_memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path / "cgroup")

    def write(folder, files):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (tmp_path / folder / name).write_text(f"{content}\n")

    write("proc", {"meminfo": f"MemTotal: {2**25} kB\nMemAvailable: {2**23} kB"})
    return write


def test_tightest_cgroup_v2_limit_wins_and_page_cache_counts_as_free(write):
    write("proc/self", {"cgroup": "0::/jobs/mine"})
    usage = {"memory.current": 2 * GIB, "memory.stat": f"anon {GIB}\ninactive_file {GIB}"}
    write("cgroup/jobs/mine", usage | {"memory.max": "max"})
    assert _memory.available_memory() == 8 * GIB
    write("cgroup/jobs", usage | {"memory.max": 4 * GIB})
    assert _memory.available_memory() == 3 * GIB


def test_cgroup_v1_limit_mounted_at_the_root_of_a_container(write):
    write("proc/self", {"cgroup": "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1"})
    limits = {"memory.limit_in_bytes": 2 * GIB, "memory.usage_in_bytes": GIB, "memory.stat": ""}
    write("cgroup/memory", limits)
    assert _memory.available_memory() == GIB


def test_installed_memory_is_used_without_meminfo(write, monkeypatch):
    write("proc", {"meminfo": ""})
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 1000, "SC_PAGE_SIZE": 4096}.get)
    assert _memory.available_memory() == 4_096_000


def test_refusal_gives_the_need_and_the_remedy(write):
    _memory.require_memory(8 * GIB, "The fit", "Use fewer variables.")
    with pytest.raises(MemoryError) as refusal:
        _memory.require_memory(1536 * GIB, "The fit", "Use fewer variables.")
    assert str(refusal.value) == (
        "The fit needs about 1.5 TiB of memory, but 8.0 GiB is available. Use fewer variables."
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says how much is in use")
@pytest.mark.parametrize(("name", "counter"), [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_a_limit_on_the_process_counts(tmp_path, monkeypatch, name, counter):
    import resource

    (tmp_path / "self").mkdir()
    (tmp_path / "self" / "status").write_text(f"Name:\tpython\n{counter}:\t    3000 kB\n")
    monkeypatch.setattr(_memory, "_PROC", tmp_path)
    limits = {getattr(resource, name): 5000 * 1024}
    monkeypatch.setattr(
        resource, "getrlimit", lambda k: [limits.get(k, resource.RLIM_INFINITY)] * 2
    )
    assert _memory.available_memory() == 2000 * 1024
