"""Checks that data crosses between redloop and the real Redis, Valkey and Sentinel."""
