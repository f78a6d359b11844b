"""The station: configuration, daemon, archive, store, delivery and the command line."""
