"""Measures redloop beside Redis and Valkey, in one interleaved run."""
