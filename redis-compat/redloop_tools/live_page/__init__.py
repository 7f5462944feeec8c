"""Tests the page of `redloop ui` in headless Chromium."""
