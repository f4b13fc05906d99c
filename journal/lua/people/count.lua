-- Counts a change, under the last key. A repeat thereby writes too, which WAIT needs.
redis.call('INCR', KEYS[#KEYS])
