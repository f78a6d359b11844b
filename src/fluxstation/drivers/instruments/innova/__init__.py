"""The INNOVA gas monitor and its multisampler. Start reading at `model`."""
