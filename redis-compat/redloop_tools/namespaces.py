"""Keeps other people's test suites apart from the rest of the machine."""

# A prefix for a command. Its network has only loopback, which starts out down, and every process
# that it starts ends with it.
UNSHARE = "unshare --map-root-user --net --pid --fork --kill-child --mount-proc".split()
