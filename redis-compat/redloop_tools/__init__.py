"""The checks and benchmarks that run against a built redloop. `scripts/tools` runs them."""
