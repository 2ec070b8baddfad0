"""The ``lensdelay`` command. Each subcommand is a module of ``commands``."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from . import __version__
from .commands import INTERRUPTED
from .core.base import InputError

COMMANDS = ("lab", "estimate", "report", "fetch", "study", "app")
BAD_INPUT = 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(words: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy console has no ω; and Windows would write a file or a pipe in its own code page.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        status = _run(list(sys.argv[1:] if words is None else words))
        sys.stdout.flush()
    except InputError as refusal:
        print("lensdelay:", *str(refusal).split(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("lensdelay: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Without this, Python complains once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def _run(words: list[str]) -> int:
    """Parse the command line, and run the subcommand that it names."""
    parser = _Parser(prog="lensdelay", description="Time delays of gravitationally lensed quasars.")
    parser.add_argument("--version", action="version", version=f"lensdelay {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    commands = {name: import_module(f".commands.{name}", __package__) for name in COMMANDS}
    for name, command in commands.items():
        subparser = subparsers.add_parser(
            name, help=command.HELP, description=command.HELP, allow_abbrev=False
        )
        # Declaring a command's options may load NumPy, which `lensdelay --help` must not wait for.
        if words[:1] == [name]:
            command.add_arguments(subparser)
    arguments = parser.parse_args(words)
    if arguments.command is None:
        parser.print_help()
        return 0
    return int(commands[arguments.command].run(arguments))
