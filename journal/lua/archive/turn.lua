-- Counts a write to the archive. Returns the writer's id, which the first call sets, and the count.
local archive, new_writer = KEYS[1], ARGV[1]

redis.call('HSETNX', archive, 'writer', new_writer)
return {redis.call('HGET', archive, 'writer'), redis.call('HINCRBY', archive, 'turn', 1)}
