import numpy as np
import pytest

from fluxstation.station.output.spreadsheet import write_csv


def test_numbers_missing_values_and_texts(tmp_path):
    path = tmp_path / "new" / "out.csv"
    numbers = [0.1, 2.0, np.float32(0.1), np.int64(3), True, np.nan, -np.inf, None]
    write_csv(path, ["=a"], [numbers, ["=1+1", "@x", "-2+3", "+A1", "-2.5", 'a,"b"', "Müller"]])
    assert path.read_text("utf-8").splitlines() == [
        "'=a",
        "0.1,2,0.1,3,1,-9999,-9999,-9999",
        '\'=1+1,\'@x,\'-2+3,\'+A1,-2.5,"a,""b""",Müller',
    ]


def test_a_failure_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(path, ["a"], [[1]])
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["a"], ([1 / n] for n in (1, 0)))
    assert (path.read_text(), list(tmp_path.iterdir())) == ("a\n1\n", [path])
