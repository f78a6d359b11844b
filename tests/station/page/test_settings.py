from pathlib import Path

import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.station import parse_config
from tests.system.stations import TOWER


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[page]\nhost = "0.0.0.0"', "page.host: a page that other computers can reach needs token_env"),
        ('[page]\nhost = "mast.local"', "give an IP address"),
        ('[page]\ntoken = "hush"', "use token_env or token_file"),
        ('[health]\nwebhook = "https://hush"', "use webhook_env or webhook_file"),
        ("[health]\nmin_signal_percent.irgo = 60", "did you mean 'irga'"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_repeated(table, message):
    with pytest.raises(InputError, match=message) as refused:
        parse_config(f"{TOWER}\n{table}\n", Path("station.toml"))
    assert "hush" not in str(refused.value)


def test_a_token_that_could_be_guessed_is_refused(monkeypatch):
    monkeypatch.setenv("TOKEN", "1234")
    with pytest.raises(InputError, match="12 or more"):
        parse_config(f'{TOWER}\n[page]\ntoken_env = "TOKEN"\n', Path("station.toml")).page.read_token()
