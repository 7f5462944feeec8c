"""The command line of `scripts/tools`."""

import argparse
import signal
import sys

from redloop_tools import subcommands
from redloop_tools.binaries import add_binary_option
from redloop_tools.discovery import modules_in


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/tools",
        description="Checks and measures redloop. Most subcommands need scripts/install-peers.",
        epilog="Each subcommand has its own --help, and takes --binary PATH to skip the build.",
    )
    choices = parser.add_subparsers(title="subcommands", metavar="SUBCOMMAND", required=True)
    for name, module in modules_in(subcommands).items():
        description = module.__doc__ or ""
        subparser = choices.add_parser(
            name.replace("_", "-"),
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        add_binary_option(subparser)
        if hasattr(module, "add_arguments"):
            module.add_arguments(subparser)
        subparser.set_defaults(run=module.run, usage_error=subparser.error)
    return parser


def main() -> None:
    # Unwinding stops the servers.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    arguments = build_parser().parse_args(sys.argv[1:] or ["--help"])
    sys.exit(arguments.run(arguments))
