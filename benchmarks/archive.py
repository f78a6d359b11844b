"""The archive's size beside the gzipped CSV of the same records.

A simulated CSAT3 and LI-7000 play recorded turbulence on the real clock, so the arrival times jitter. The
CSV has one stamp a row, and a logger's seven significant digits where the instrument gives so many.
"""

import gzip
import re
import time

import pandas

from benchmarks.common import Row, scratch
from benchmarks.raw_files import sites
from benchmarks.real_time import archived_blocks, started
from fluxstation.station.archive.blocks import Kind, pack
from tests.system.stations import station_config

SECONDS = 40
# These hold the configuration and the set-up dialogues, which a day has only in its 24 first blocks.
FIRST_BLOCKS = 3
DAY_S = 86_400


def with_ports(settings):
    settings = re.sub(r'model = "li\d+"', 'model = "li7000"\nport = "ports/irga"', settings)
    return settings.replace('model = "csat3"', 'model = "csat3"\nport = "ports/sonic"')


def decoded(config, name, blocks):
    """The values of the instrument's records, but for those of the first blocks."""
    instrument, values = config.instruments[name], []
    decoder = instrument.spec.driver.decoder(instrument.setup(config.processing.rate_hz), {})
    for number, block in enumerate(blocks):
        for entry in (entry for entry in block.entries if entry.source == name):
            if entry.kind == Kind.SENT:
                decoder.sent(entry.data)
            elif entry.kind == Kind.RECEIVED:
                records = decoder.feed(entry.data)
                values += [record.values for record in records if number >= FIRST_BLOCKS]
    return pandas.DataFrame(values)


def rows():
    site = sites()[0]
    with scratch() as folder:
        config = station_config(site.write(folder, 1), with_ports(site.settings))
        with started(folder, "simulate", "--from", folder / "raw"), started(folder, "run"):
            time.sleep(SECONDS)
        blocks = archived_blocks(config)[:-1]
    table = pandas.concat([decoded(config, name, blocks) for name in config.wired], axis=1).dropna()
    rate_hz = config.processing.rate_hz
    table.index = pandas.date_range(
        "2026-06-21", periods=len(table), freq=pandas.Timedelta(seconds=1 / rate_hz)
    )
    text = table.to_csv(float_format="%.7g", header=False).encode()
    to_mb_a_day = DAY_S / (len(table) / rate_hz) / 1e6
    ours = sum(len(pack(block)) for block in blocks[FIRST_BLOCKS:]) * to_mb_a_day
    theirs = len(gzip.compress(text, 6)) * to_mb_a_day
    yield Row(
        f"Archive a day, {site.name}",
        f"{ours:.1f} MB",
        f"{theirs:.1f} MB gzipped CSV",
        "smaller",
        ours < theirs,
    )
