"""Barn emissions, live and from files."""
