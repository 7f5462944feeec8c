"""redis-py, against the server that `redloop run --tls` names."""

import os
import ssl

import redis

URL, CA_FILE = os.environ["REDIS_URL"], os.environ["REDIS_CA_FILE"]


def main() -> None:
    client = redis.Redis.from_url(URL, ssl_ca_certs=CA_FILE, ssl_check_hostname=True)
    value = os.urandom(20 << 20)
    pipeline = client.pipeline(transaction=False)
    pipeline.set("large", value)
    pipeline.get("large")
    for _ in range(10_000):
        pipeline.incr("count")
    if pipeline.execute() != [True, value, *range(1, 10_001)]:
        raise SystemExit("FAILED: redis-py's pipeline gave other replies")
    try:
        redis.Redis.from_url(URL).ping()
    except redis.ConnectionError:
        print(f"ok: redis-py, with {ssl.OPENSSL_VERSION}")
    else:
        raise SystemExit("FAILED: redis-py believed a certificate that it was not given")


if __name__ == "__main__":
    main()
