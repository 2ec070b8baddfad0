"""The subcommands of ``lensdelay``, one a file."""

# The exit status that shells give to Ctrl-C.
INTERRUPTED = 130
