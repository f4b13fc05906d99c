-- SET, for a small write that a full Redis would refuse.
return redis.call('SET', KEYS[1], ARGV[1])
