"""What the service's Redis user must be allowed. docs/redis.md gives it as an ACL."""

from fran_service.store.celery_messages import QUEUE_PREFIX

_USES = f"""
    brpop {QUEUE_PREFIX}x 1; llen {QUEUE_PREFIX}x; lpop {QUEUE_PREFIX}x;
    lpush {QUEUE_PREFIX}x 0;
    del fran:x; exists fran:x; unlink fran:x; get fran:x; set fran:x 0 get; scan 0;
    expire fran:x 0; persist fran:x; pexpire fran:x 0; pexpireat fran:x 0;
    hdel fran:x 0; hget fran:x 0; hgetall fran:x; hincrby fran:x 0 0; hincrbyfloat fran:x 0 0; hlen fran:x;
    hmget fran:x 0; hset fran:x 0 0;
    zadd fran:x 0 0; zcard fran:x; zrange fran:x 0 0; zrangebyscore fran:x 0 0; zrem fran:x 0;
    zremrangebyscore fran:x 0 0; zrevrangebylex fran:x + -;
    publish fran:ended 0; publish fran:changed 0; publish fran:replicated 0;
    subscribe fran:ended; subscribe fran:changed;
    evalsha 0 0; script load 0; ping; time; info memory; wait 0 0
"""
# An example of each command, for Redis to check without running it.
NEEDED = [use.split() for use in _USES.split(";")]
