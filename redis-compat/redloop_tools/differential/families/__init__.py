"""One file for each family of commands. Each defines `family`, and is found by its name.

A file whose name starts with `_` is no family, and can hold what several share.
"""
