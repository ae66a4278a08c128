import os

import pytest

from tvmrf._runtime.atomic import atomic_path

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("old")
    return path


def test_content_appears_only_at_the_end(path):
    with atomic_path(path) as temporary:
        temporary.write_text("new")
        assert (temporary.suffix, path.read_text()) == (".csv", "old")
    assert path.read_text() == "new"
    assert list(path.parent.iterdir()) == [path]


def test_interruption_leaves_the_old_file_alone(path):
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@posix_only
def test_links_and_permissions_survive(path):
    path.chmod(0o640)
    link = path.with_name("latest.csv")
    link.symlink_to(path)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


@posix_only
def test_special_file_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="regular file"), atomic_path(tmp_path / "pipe"):
        pass


def test_errors_name_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match="out.csv"), atomic_path(tmp_path / "no/out.csv"):
        pass
    with pytest.raises(IsADirectoryError, match=tmp_path.name), atomic_path(tmp_path):
        pass
