"""One file a family of commands. Each defines `family`, and is found by its name."""
