"""RQ across the nodes whose URLs are the arguments, on which rq: is a strong prefix."""
import multiprocessing
import os
import sys
import time

import redis
import rq

JOBS = 12


def job(n):
    """Records its run, and holds its worker until the other node's has had a job too."""
    r = rq.get_current_job().connection
    r.rpush("rq:test:runs", n)
    r.sadd("rq:test:workers", os.getppid())
    deadline = time.monotonic() + 30
    while r.scard("rq:test:workers") < 2:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return n * n


def fail():
    rq.get_current_job().connection.incr("rq:test:failures")
    raise ValueError("as planned")


def work(url):
    rq.Worker(["default"], connection=redis.Redis.from_url(url), name=url.rsplit(":", 1)[1]).work(logging_level="CRITICAL")


def until(what, check):
    deadline = time.monotonic() + 40
    while not check():
        assert time.monotonic() < deadline, what
        time.sleep(0.05)


def main():
    r = redis.Redis.from_url(sys.argv[1])
    queue = rq.Queue(connection=r)
    workers = [multiprocessing.Process(target=work, args=[url], daemon=True) for url in sys.argv[2:]]
    for w in workers:
        w.start()
    until("the workers register", lambda: rq.Worker.count(connection=r) == len(workers))

    jobs = [queue.enqueue("use_rq.job", n) for n in range(JOBS)]
    jobs.append(queue.enqueue("use_rq.job", JOBS, depends_on=jobs[-1]))
    failing = queue.enqueue("use_rq.fail", retry=rq.Retry(max=1))
    until("the jobs finish", lambda: queue.finished_job_registry.count == len(jobs))
    until("the failing job gives up", lambda: failing.id in queue.failed_job_registry)
    assert [j.return_value() for j in jobs] == [n * n for n in range(len(jobs))]

    # The order to stop goes by pub/sub, to other nodes.
    for w in rq.Worker.all(connection=r):
        rq.command.send_shutdown_command(r, w.name)
    for w in workers:
        w.join(20)
        assert w.exitcode == 0, w.exitcode
    runs = sorted(int(n) for n in r.lrange("rq:test:runs", 0, -1))
    assert runs == list(range(len(jobs))), f"each job should run once: {runs}"
    assert r.get("rq:test:failures") == b"2"
    print("passed")


if __name__ == "__main__":
    main()
