"""The subcommands of ``lensdelay``, one a file."""
