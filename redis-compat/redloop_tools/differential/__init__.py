"""Sends the same random commands to redloop and to Redis, and compares what comes back."""
