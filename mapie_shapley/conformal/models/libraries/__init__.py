"""One file per library of models: its aliases, seeds, threads and per-column settings."""
