"""Runs real client software against redloop and Redis, and compares the outcomes."""
