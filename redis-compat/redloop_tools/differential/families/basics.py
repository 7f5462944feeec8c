"""The simplest commands, from several clients and in several databases."""

from redloop_tools.differential.api import Family, cmd

family = Family()

family.add(lambda g: cmd("SET", g.key(), g.member()).intact(), weight=3)
family.add(lambda g: cmd("GET", g.key()).on(g.pick("a", "a", "b")), weight=3)
family.add(lambda g: cmd("INCRBY", g.key(), g.integer()), weight=3)
family.add(lambda g: cmd("PING", g.maybe(g.member())))
family.add(lambda g: cmd("ECHO", g.member()))
family.add(lambda g: [cmd("SELECT", g.integer(0, 2)), cmd("GET", g.key()), cmd("SELECT", 0)])
