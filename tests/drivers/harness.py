"""Runs a driver's dialogue and decoder against its simulator, with no port and no clock.

link = Link(bench_for("csat3", rate_hz=20), "csat3").run(10)
link.records, link.arrivals_s, link.commands, link.transcript, link.decoder
"""

import math
import random
from dataclasses import replace

import numpy as np

from fluxstation.drivers.catalogue import models, simulators
from fluxstation.drivers.protocol import Send, SetBaud, Setup, Wait
from fluxstation.drivers.simulators.device import Bench

START_S = 1_750_000_000.0

# Mean, amplitude and period in seconds.
WAVES = {
    "u": (3.0, 1.5, 7.1),
    "v": (-1.0, 1.2, 5.3),
    "w": (0.05, 0.6, 2.3),
    "sonic_temperature": (293.0, 0.8, 3.7),
    "air_temperature": (291.5, 0.1, 600.0),
    "air_pressure": (98_000.0, 5.0, 90.0),
    "co2": (415e-6, 6e-6, 2.9),
    "h2o": (12e-3, 1e-3, 4.3),
    "ch4": (2e-6, 5e-8, 3.1),
    "n2o": (335e-9, 2e-9, 6.1),
    "nh3": (40e-9, 5e-9, 8.3),
}


class WavyAir:
    """Each quantity is a sine of its own, so that a wrong channel, unit or time shows.

    Nothing is known in the span `unknown_s`. A gas at a sampling point is multiplied by `points[point]`.
    """

    def __init__(self, unknown_s=(0, 0), points=None):
        self.unknown_s = unknown_s
        self.points = points or {}

    def sample(self, quantity, times_s, point=None):
        mean, amplitude, period_s = WAVES.get(quantity, (math.nan, 0, 1))
        values = mean + amplitude * np.sin(2 * np.pi * (times_s - START_S) / period_s)
        if mean < 0.02 and quantity not in ("u", "v", "w"):
            values = values * self.points.get(point, 1)
        return np.where((times_s >= self.unknown_s[0]) & (times_s < self.unknown_s[1]), math.nan, values)


def setup_for(model, rate_hz=10, baud=None, **settings):
    driver = models()[model].driver
    line = replace(driver.line, baud=baud) if baud else driver.line
    return Setup(driver.settings(**settings), rate_hz, line)


def bench_for(model, *, air=None, faults=None, wires=(), drift_ppm=0.0, clock_offset_s=0.0, **setup):
    """Other keywords are those of `setup_for`."""
    setup = setup_for(model, **setup)
    return Bench(setup, air or WavyAir(), START_S, drift_ppm, clock_offset_s, wires, faults or {})


def decoder_for(model, memory=None, **setup):
    return models()[model].driver.decoder(setup_for(model, **setup), memory or {})


def plain(records):
    """Records in a form that compares by value, NaN included."""
    return [
        (
            record.layout.channels,
            tuple(None if value != value else value for value in record.values),
            *record[2:],
        )
        for record in records
    ]


def named(record):
    return dict(zip((channel.name for channel in record.layout.channels), record.values, strict=True))


def column(records, name):
    return np.array([named(record)[name] for record in records])


def decode(model, data, **setup):
    """The records in `data`, having checked that it gives the same ones whole and byte by byte."""
    whole, piecemeal = decoder_for(model, **setup), decoder_for(model, **setup)
    records = whole.feed(data)
    one_by_one = [record for at in range(len(data)) for record in piecemeal.feed(data[at : at + 1])]
    assert plain(one_by_one) == plain(records)
    assert piecemeal.discarded_bytes == whole.discarded_bytes
    return records


class Link:
    """One host and one device. A DialogueError comes out of `run`.

    `transcript` holds ("sent" | "received", bytes) for the present connection. `tamper` may be set to a
    function that changes each emission on its way. If the device has a `baud` attribute, bytes at any
    other speed are garbled both ways.
    """

    STEP_S = 0.02

    def __init__(self, bench, model, *, listen_only=False, device=None):
        self.bench, self.model, self.listen_only = bench, model, listen_only
        self.driver = models()[model].driver
        self.driver.check(bench.setup)
        self.device = device or simulators()[model](bench)
        self.now_s = bench.start_s
        self.records, self.arrivals_s, self.commands = [], [], []
        self.tamper = lambda data: data
        self._noise = random.Random(0)
        self.decoder = None
        self.reconnect()

    def reconnect(self):
        """Begin a new connection, as the station does, handing the decoder's memory on."""
        setup = self.bench.setup
        self.decoder = self.driver.decoder(setup, self.decoder.memory if self.decoder else {})
        self.baud = setup.line.baud
        self.transcript = []
        talks = self.driver.dialogue and not self.listen_only
        self._dialogue = self.driver.dialogue(setup, self.decoder) if talks else None
        self._wait, self._deadline_s = None, math.inf
        return self

    def power_cycle(self):
        """Put a device fresh from the factory on the line, without telling the host."""
        self.device = simulators()[self.model](replace(self.bench, start_s=self.now_s))
        return self

    def unplug(self, seconds):
        """Let time pass with the cable out, then reconnect."""
        self.now_s += seconds
        self.device.advance(self.now_s)
        return self.reconnect()

    @property
    def talking(self):
        """Whether the dialogue is still running."""
        return self._dialogue is not None

    def run(self, seconds):
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            self._talk()
            self.now_s = min(self.now_s + self.STEP_S, end_s, max(self._deadline_s, self.now_s))
            for time_s, emitted in self.device.advance(self.now_s):
                data = self.tamper(self._over_the_line(emitted))
                self.transcript.append(("received", data))
                records = self.decoder.feed(data)
                self.records += records
                self.arrivals_s += [time_s] * len(records)
        return self

    def _over_the_line(self, data):
        return (
            data if getattr(self.device, "baud", self.baud) == self.baud else self._noise.randbytes(len(data))
        )

    def _talk(self):
        while self._dialogue:
            held = None
            if self._wait:
                held = bool(self._wait.until and self._wait.until())
                if not held and self.now_s < self._deadline_s:
                    return
            self._wait, self._deadline_s = None, math.inf
            try:
                step = self._dialogue.send(held)
            except StopIteration:
                self._dialogue = None
            else:
                self._take(step)

    def _take(self, step):
        match step:
            case Send(data, archived):
                self.commands.append(data)
                self.transcript.append(("sent", archived or data))
                self.decoder.sent(archived or data)
                self.device.receive(self._over_the_line(data), self.now_s)
            case SetBaud(baud):
                self.baud = baud
            case Wait(timeout_s):
                assert 0 <= timeout_s < math.inf, "every wait needs a deadline"
                self._wait, self._deadline_s = step, self.now_s + timeout_s


def sample_times_s(link):
    """When each streamed record's air was sampled, going by its arrival and the driver's stated delay."""
    return np.array(link.arrivals_s) - link.driver.timing(link.bench.setup).delay_s


def truth(link, quantity):
    """What the air held, in SI units, at the time of each streamed record."""
    return link.bench.air.sample(quantity, sample_times_s(link))
