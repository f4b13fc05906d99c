#!lua flags=no-writes
-- How many commands wait in the two lanes.
local function depth(lane, packs)
  return redis.call('XLEN', lane) + math.max(0, redis.call('HGET', packs, 'extra') or 0)
end
return depth(KEYS[1], KEYS[2]) + depth(KEYS[3], KEYS[4])
