"""One module per instrument family. Each maps model names to devices in `SIMULATORS`."""
