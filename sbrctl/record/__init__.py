"""The database: its format, writing and reading it, and resuming or replaying a run from it."""
