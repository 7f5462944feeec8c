"""Builds the binary for each system, and wraps it as an archive, a wheel and an npm package."""
