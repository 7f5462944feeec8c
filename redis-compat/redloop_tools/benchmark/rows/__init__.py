"""What is measured. Each file here defines `ROWS`, a list of `Row`, and is found by its name."""
