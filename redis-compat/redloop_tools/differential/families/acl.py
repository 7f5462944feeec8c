"""Users and their rules, and what a client signed in as one may then do."""

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Steps, Word, cmd

USERS = ("alice", "bob")
# In ACL LOG. Entry ids go on counting from earlier episodes.
VARYING_FIELDS = (
    *(b"age-seconds", b"client-info", b"entry-id"),
    *(b"timestamp-created", b"timestamp-last-updated"),
)

family = Family(
    data=False,
    alone=True,
    setup=lambda g: [
        cmd("CONFIG", "SET", "acl-pubsub-default", g.pick("allchannels", "resetchannels")),
        cmd("CONFIG", "SET", "acllog-max-len", g.pick(0, 3, 128)),
        cmd("ACL", "SETUSER", "alice", "on", ">p", "+@all", "~a*", "&news*"),
        cmd("AUTH", "alice", "p").on("b"),
    ],
    # Mutation can put a user under another name, so no command that creates one is mutated.
    cleanup=[cmd("ACL", "DELUSER", USERS), cmd("ACL", "LOG", "RESET")],
)

COMMANDS = (
    *("get", "GET", "set", "del", "mset", "copy", "lpush", "sort", "publish", "subscribe"),
    *("psubscribe", "multi", "exec", "select", "select|0", "select|1", "echo|a", "object"),
    *("object|encoding", "object|help", "acl", "acl|whoami", "auth"),
    *("@all", "@all", "@read", "@write", "@string", "@list", "@pubsub", "@slow", "@fast"),
    *("@keyspace", "@transaction", "@connection", "@dangerous"),
)
SELECTOR_RULES = (
    *("allkeys", "~*", "resetkeys", "resetkeys", "allchannels", "&*", "resetchannels"),
    *("resetchannels", "allcommands", "nocommands", "&news*", "&news1", "&sport", "&"),
)
USER_RULES = (
    *("on", "on", "ON", "off", "nopass", "resetpass", ">p", ">p", ">q", "<p", "<q", ">", "reset"),
    *("clearselectors", "sanitize-payload", "skip-sanitize-payload", "", "#" + "a" * 64),
    "!" + "a" * 64,
)
BAD_RULES = (
    *("x", "+", "-", "+@", "+@nope", "+nope", "+get|", "+|", "+object|nope", "+object|help|x"),
    *("%", "%~a", "%RR~a", "%X~a", "%R", "~a b", "&a b", "#abc", "!abc", "(", ")", "(on)", "(("),
)


def selector_rule(g: Draw) -> str:
    if g.with_probability(0.5):
        return g.pick("+", "+", "-") + g.pick(*COMMANDS)
    if g.with_probability(0.5):
        return g.pick("~", "~", "%R~", "%W~", "%RW~", "%wr~") + g.pick("a*", "b*", "a1", "?2", "*")
    return g.pick(*SELECTOR_RULES)


def rule(g: Draw) -> Word:
    if g.with_probability(0.12):
        selector = "(" + " ".join(g.some(lambda: selector_rule(g), 0, 4)) + ")"
        return selector if g.with_probability(0.5) else selector.split(" ")
    if g.with_probability(0.04):
        return g.pick(*BAD_RULES)
    return g.pick(*USER_RULES) if g.with_probability(0.25) else selector_rule(g)


def request(g: Draw) -> Word:
    key, other = (g.pick("a1", "a2", "b1", "b2") for _ in range(2))
    channel = g.pick("news1", "news2", "news*", "sport")
    return g.word(
        ["GET", key],
        ["SET", key, 1, g.maybe("GET")],
        ["STRLEN", key],
        ["DEL", key, other],
        ["MSET", key, 1, other, 2],
        ["COPY", key, other],
        ["LPUSH", key, 1],
        # GET can store empty strings, which redloop still sorts as numbers and Redis does not.
        ["SORT", key, "ALPHA", g.maybe("GET", "b*"), g.maybe("STORE", other)],
        ["OBJECT", "ENCODING", key],
        ["SELECT", g.between(0, 1)],
        ["ECHO", g.pick("a", "A", "b")],
        ["ACL", "WHOAMI"],
        [g.pick("PUBLISH", "SPUBLISH"), channel, "hello"],
    )


def subscription(g: Draw) -> Word:
    channels = g.some(lambda: g.pick("news1", "news*", "sport"), 1, 2)
    return [g.pick("SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"), channels]


def without_varying_fields(reply: Reply) -> Reply:
    if not isinstance(reply, Aggregate):
        return reply
    names = [b"", *reply.items]
    items = zip(names, reply.items, strict=False)
    return Aggregate(
        reply.kind,
        [b"_" if name in VARYING_FIELDS else without_varying_fields(item) for name, item in items],
    )


@family.weighted(8)
def set_user(g: Draw) -> Steps:
    name = g.pick(*USERS)
    yield cmd("ACL", "SETUSER", name, g.some(lambda: rule(g), 0, 4))
    yield g.pick(cmd("ACL", "GETUSER", name), cmd("ACL", "LIST"))


@family.weighted(2)
def transaction(g: Draw) -> Steps:
    """Redis does not check a queued command's keys again, so no right to a key is taken away."""
    change = selector_rule(g)
    yield cmd("ACL", "SETUSER", "alice", "clearselectors")
    yield cmd("MULTI").on("b")
    yield from g.some(lambda: cmd(request(g)).on("b"))
    yield cmd("ACL", "SETUSER", "alice", None if change == "resetkeys" else change)
    yield cmd("EXEC").on("b")


@family.add
def any_command(g: Draw) -> Steps:
    """Holds every data command's categories and key permissions to Redis's."""
    category = g.pick("all", "all", "all", "read", "write", "fast", "slow", "keyspace")
    keys = g.some(lambda: g.pick("%R~", "%W~", "~") + g.pick("*", "*1", "*2"), 1, 2)
    yield cmd("ACL", "SETUSER", "bob", "reset", f"+@{category}", keys)
    for _ in range(5):
        for step in g.data_steps():
            # Redis misses the destination of a PFMERGE that has no sources.
            if (step.words[0].upper(), len(step.words)) != (b"PFMERGE", 2):
                yield cmd("ACL", "DRYRUN", "bob", step.words)


family.add(lambda g: cmd(request(g)).on(g.client()), weight=12)
family.add(lambda g: cmd(subscription(g)).on("d"), weight=2)
family.add(lambda g: cmd("ACL", "DRYRUN", g.pick(*USERS), request(g)), weight=5)
family.add(lambda g: cmd("ACL", "DRYRUN", g.pick(*USERS), subscription(g)))
family.add(lambda g: cmd("AUTH", g.pick(*USERS), g.pick("p", "p", "q")).on(g.client()).intact(), 6)
family.add(lambda g: cmd("RESET").on("d"))
# The peer has no modules, so its list of categories is shorter. A Rust test checks ours.
family.add(lambda g: cmd("ACL", g.word("USERS", ["DELUSER", g.pick(*USERS, "default")])))
family.add(lambda g: cmd("ACL", "GENPASS", g.maybe(g.integer(0, 5000))).shape())
family.add(
    lambda g: cmd("ACL", "LOG", g.word(None, g.integer(), "RESET")).normalised(
        without_varying_fields
    ),
    weight=2,
)
