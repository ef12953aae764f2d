"""`sbrctl fit` and its subcommands."""
