"""`fluxstation bridge`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Option("--config", metavar="FILE", help="The bridge's bridge.toml.")],
) -> None:
    """Write the stations' results from the MQTT broker to InfluxDB."""
    import logging

    from fluxstation.station.config.bridge import BridgeConfig
    from fluxstation.station.config.loading import load
    from fluxstation.station.delivery.bridge import run_bridge
    from fluxstation.station.systemd import alive
    from fluxstation.station.tasks import serve

    logging.getLogger("fluxstation").setLevel(logging.INFO)
    serve(run_bridge(load(config, BridgeConfig), on_turn=alive))
