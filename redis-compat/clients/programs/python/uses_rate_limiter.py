"""Three common rate limiters, written in Lua and called from many connections at once."""

# mypy: disable-error-code="import-not-found"

from concurrent.futures import ThreadPoolExecutor

from checks import URL, eventually, run
from redis import Redis

redis = Redis.from_url(URL, decode_responses=True)

fixed_window = redis.register_script("""
    local used = redis.call('INCR', KEYS[1])
    redis.call('PEXPIRE', KEYS[1], ARGV[2], 'NX')
    return used <= tonumber(ARGV[1])
""")

sliding_log = redis.register_script("""
    local clock = redis.call('TIME')
    local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
    redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - ARGV[2])
    if redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[1]) then return 0 end
    return redis.call('ZADD', KEYS[1], now, ARGV[3])
""")

token_bucket = redis.register_script("""
    local rule, now = cjson.decode(ARGV[1]), tonumber(ARGV[2])
    local tokens, seen = unpack(redis.call('HMGET', KEYS[1], 'tokens', 'seen'))
    tokens = math.min(rule.size, (tokens or rule.size) + (now - (seen or now)) * rule.rate)
    local allowed = tokens >= 1
    if allowed then tokens = tokens - 1 end
    redis.call('HSET', KEYS[1], 'tokens', tokens, 'seen', now)
    return {allowed and 1 or 0, tostring(tokens)}
""")


def a_fixed_window_admits_exactly_its_limit() -> None:
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: fixed_window(["fixed"], [50, 900_000]), range(400)))
    assert (answers.count(1), answers.count(None)) == (50, 350)
    assert 0 < redis.pttl("fixed") <= 900_000


def a_fixed_window_opens_again() -> None:
    assert fixed_window(["brief"], [1, 200]) == 1
    eventually(lambda: fixed_window(["brief"], [1, 200]) == 1)


def a_sliding_log_admits_exactly_its_limit() -> None:
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(lambda n: sliding_log(["log"], [50, 900_000, n]), range(400))) == 50
    eventually(lambda: sliding_log(["log"], [50, 100, "later"]) == 1)


def a_token_bucket_refills_by_fractions() -> None:
    rule = '{"size": 2, "rate": 0.1}'
    answers = [token_bucket(["bucket"], [rule, now]) for now in (0, 0, 3, 12, 500)]
    assert answers == [[1, "1"], [1, "0"], [0, "0.3"], [1, "0.2"], [1, "1"]]


def a_flushed_script_is_loaded_again() -> None:
    redis.script_flush()
    assert redis.script_exists(fixed_window.sha) == [False]
    assert fixed_window(["fresh"], [1, 900_000]) == 1


run(
    a_fixed_window_admits_exactly_its_limit,
    a_fixed_window_opens_again,
    a_sliding_log_admits_exactly_its_limit,
    a_token_bucket_refills_by_fractions,
    a_flushed_script_is_loaded_again,
)
