"""Campbell Scientific dataloggers, over PakBus. Start reading at `model`."""
