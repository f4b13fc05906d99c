-- How many commands wait in a lane. One that someone else has emptied may have left counts behind.
local function depth_of(lane, packs)
  local entries = redis.call('XLEN', lane)
  return entries > 0 and entries + math.max(0, redis.call('HGET', packs, 'extra') or 0) or 0
end

