"""Runs the Tcl suite of Redis against a server, and scores it against Redis itself."""
