-- Says for a while that the leader waits for replicas. That is not worth an fsync.
redis.set_repl(redis.REPL_NONE)
redis.call('SET', KEYS[1], '', 'PX', ARGV[1])
