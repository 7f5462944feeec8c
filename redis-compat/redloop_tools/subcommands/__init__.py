"""One file for each subcommand of `scripts/tools`, found by its name.

Its docstring is its help. It defines `run(arguments)`, which fails by returning a nonzero status or
raising SystemExit, and `add_arguments(parser)` if it has options besides `--binary`.
"""
