"""What applications do with redis-py, across the nodes whose URLs are the arguments."""
import asyncio
import sys
import threading
import time

import redis
import redis.asyncio

a, b, c = (redis.Redis.from_url(url) for url in sys.argv[1:])


def becomes(want, read):
    deadline = time.monotonic() + 30
    while (got := read()) != want:
        assert time.monotonic() < deadline, f"got {got!r}, want {want!r}"
        time.sleep(0.01)


# Pipelines, with and without MULTI, and scan iterators.
with a.pipeline(transaction=False) as p:
    for i in range(100):
        p.set(f"py:page:{i}", i, ex=3600).hset("py:hash", i, i).sadd("py:set", i).zadd("py:zset", {i: i / 2})
    p.execute()
assert a.pipeline().set("py:bytes", b"\x00\xff\r\n").incrby("py:n", 10).execute() == [True, 10]
becomes(b"\x00\xff\r\n", lambda: b.get("py:bytes"))
becomes(100, lambda: len(set(b.scan_iter("py:page:*", count=7))))
becomes(100, lambda: len(dict(b.hscan_iter("py:hash"))))
becomes(100, lambda: len(set(b.sscan_iter("py:set"))))
becomes(49.5, lambda: dict(b.zscan_iter("py:zset")).get(b"99"))
assert 3500 < b.ttl("py:page:1") <= 3600

# One script object serves nodes that have not seen it.
add = a.register_script("return redis.call('INCRBY', KEYS[1], ARGV[1])")
add(["py:n"], [1])
add(["py:n"], [4], client=b)
becomes(b"15", lambda: c.get("py:n"))

with b.pubsub() as sub:
    sub.subscribe("py:news")
    assert sub.get_message(timeout=30)["type"] == "subscribe"
    a.publish("py:news", "hello")
    assert sub.get_message(timeout=30)["data"] == b"hello"

threading.Timer(0.05, a.rpush, ["py:queue", "job"]).start()
assert b.blpop("py:queue", 30) == (b"py:queue", b"job")

b.xgroup_create("py:events", "g", "0", mkstream=True)
entry = a.xadd("py:events", {"k": "v"})
assert b.xreadgroup("g", "c", {"py:events": ">"}, block=30000) == [[b"py:events", [(entry, {b"k": b"v"})]]]
becomes(1, lambda: b.xpending("py:events", "g")["pending"])
assert b.xack("py:events", "g", entry) == 1
assert b.xinfo_stream("py:events")["length"] == 1

# A lock on a strong key has one holder among all nodes.
lock, rival = a.lock("lock:py", timeout=60), b.lock("lock:py", timeout=60)
assert lock.acquire(blocking=False) and not rival.acquire(blocking=False)
assert lock.extend(10)
lock.release()
assert rival.acquire(blocking=False)

# WATCH on a strong key sees a write on another node.
with a.pipeline() as p:
    p.watch("lock:py:watched")
    b.set("lock:py:watched", 1)
    p.multi()
    try:
        p.set("lock:py:watched", 2).execute()
        raise AssertionError("EXEC ran")
    except redis.WatchError:
        pass

# Replies that the library parses.
assert a.info()["redis_version"].startswith("7.2") and a.info("everything")["db0"]["keys"] > 100
assert a.client_info()["db"] == 0 and a.client_list() and a.config_get("maxmemory") == {"maxmemory": "0"}
assert a.memory_stats() and a.command()["get"]["arity"] == 2 and a.acl_getuser("default")["enabled"]
assert isinstance(a.slowlog_get(), list) and a.lastsave()


async def without_blocking():
    r = redis.asyncio.from_url(sys.argv[2])
    assert await asyncio.gather(r.get("py:page:1"), r.get("py:page:2")) == [b"1", b"2"]
    await r.connection_pool.disconnect()


asyncio.run(without_blocking())
print("passed")
