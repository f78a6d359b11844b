"""The `budget` command and the nightly run: inputs, management file, analysis, outputs."""
