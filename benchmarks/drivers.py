"""What a record costs to simulate and to decode, beside the cost of splitting a line and reading its numbers.

Run from the checkout: python -m benchmarks.drivers
"""

import time
import timeit

from tests.drivers.examples import DISTINCT, link_for

RECORDS = 20_000


def main():
    line = b"-2.17605,-4.00771,0.14649,30.70251,0,11"
    baseline_s = timeit.timeit(
        lambda: tuple(map(float, line.split(b","))), timer=time.process_time, number=RECORDS
    )
    print(f"{'CPU microseconds a record':28}{'simulate':>10}{'decode':>10}")
    print(f"{'baseline: six numbers':28}{'':10}{baseline_s / RECORDS * 1e6:10.1f}")
    for case in DISTINCT:
        link = link_for(case).run(8)
        if link.talking or not link.records[-1].layout.fast:
            continue
        began = time.process_time()
        emissions = link.device.advance(link.now_s + RECORDS / link.bench.setup.rate_hz)
        simulated = time.process_time()
        count = sum(len(link.decoder.feed(emission.data)) for emission in emissions)
        decoded = time.process_time()
        print(
            f"{case:28}{(simulated - began) / count * 1e6:10.1f}{(decoded - simulated) / count * 1e6:10.1f}"
        )


if __name__ == "__main__":
    main()
