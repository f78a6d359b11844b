"""From archive blocks to results. The same code runs live and in replay, and reads no clock."""
