"""The source of the dashboards and alert rules. See docs/grafana.md."""

import warnings

# The classic layout is the one that every Grafana can load from a file.
warnings.filterwarnings("ignore", "Prefer using dashboardv2", DeprecationWarning)
