"""What is generated, and where it goes."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.generator.barn import barn
from deploy.grafana.generator.budget import budget
from deploy.grafana.generator.fleet import fleet
from deploy.grafana.generator.fluxes import fluxes
from deploy.grafana.generator.health import health
from deploy.grafana.generator.rules import rules

GRAFANA = Path(__file__).parents[1]


def files() -> dict[Path, str]:
    contents: dict[str, object] = {
        f"dashboards/{make.__name__}.json": make() for make in (fleet, fluxes, health, budget, barn)
    }
    contents["provisioning/alerting/fluxstation.json"] = rules()
    return {
        GRAFANA / name: json.dumps(content, cls=JSONEncoder, indent=1, ensure_ascii=False) + "\n"
        for name, content in contents.items()
    }
