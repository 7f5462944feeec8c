"""Tests the page of `redloop trace` in headless Chromium."""
