"""What a record costs to decode and to simulate, beside splitting a line and reading its numbers."""

import time

from benchmarks.common import Row, cpu_seconds
from tests.drivers.examples import DISTINCT, link_for

RECORDS = 20_000


def rows():
    lines = [b"-2.17605,-4.00771,0.14649,30.70251,0,11"] * RECORDS
    splitting_s = cpu_seconds(lambda: [tuple(map(float, line.split(b","))) for line in lines])
    baseline = f"{splitting_s / RECORDS * 1e6:.1f} us splitting six numbers"
    for case in DISTINCT:
        link = link_for(case).run(8)
        if link.talking or not link.records[-1].layout.fast:
            continue
        began = time.process_time()
        emissions = link.device.advance(link.now_s + RECORDS / link.bench.setup.rate_hz)
        simulated = time.process_time()
        count = sum(len(link.decoder.feed(emission.data)) for emission in emissions)
        decoded = time.process_time()
        yield Row(f"Decoding, {case}", f"{(decoded - simulated) / count * 1e6:.1f} us a record", baseline)
        yield Row("  simulating", f"{(simulated - began) / count * 1e6:.1f} us a record")
