import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.daemon.lock import sole_use_of


def test_a_folder_has_one_daemon_at_a_time_by_whatever_name(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with sole_use_of(tmp_path / "data"), sole_use_of(tmp_path / "other"):
        for name in ("data", "link"):
            with pytest.raises(InputError, match="another fluxstation"), sole_use_of(tmp_path / name):
                pass
    with sole_use_of(tmp_path / "data"):
        assert list((tmp_path / "data").iterdir()) == [], "it needs nothing written"


def test_a_folder_that_cannot_be_made_is_no_reason_to_stop(tmp_path, caplog):
    (tmp_path / "file").touch()
    with sole_use_of(tmp_path / "file/data"):
        assert "cannot use" in caplog.text
