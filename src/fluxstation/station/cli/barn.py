"""`fluxstation barn`."""

from fluxstation.station.cli.options import ConfigOption, InputsArgument, OutOption


def command(inputs: InputsArgument, config: ConfigOption, out: OutOption) -> None:
    """Compute a barn's emissions by hour, day and year, with a report.

    INPUT is the station's store or archive, or analyser logs, ventilation logs and herd records.
    """
    from fluxstation.station.barn.command import run_barn

    for line in run_barn(config, inputs, out):
        print(line)
