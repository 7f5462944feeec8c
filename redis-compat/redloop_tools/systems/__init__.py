"""Runs the binary of another system under an emulator, and checks what differs between systems."""
