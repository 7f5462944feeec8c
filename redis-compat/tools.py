#!/usr/bin/env python3
"""Starts the project's tools. scripts/tools links here, beside the package that it imports."""

from redloop_tools.cli import main

if __name__ == "__main__":
    main()
