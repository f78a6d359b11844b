"""Stations without hardware: simulated air, devices on pseudo-terminals, and a virtual clock."""
