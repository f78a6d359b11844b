"""From samples to a flux result.

`align` makes a Period, `inputs` hands it to `processing.eddy`, and `fields` names the outcome. `final` does
that for a closed period, and `running` for the open one.
"""
