-- The hash of the event `seq`, or false. It is in the first entry that ends at or after it.
local function hash_at(events, seq)
  local entry = redis.call('XRANGE', events, seq .. '-1', '+', 'COUNT', 1)[1]
  if not entry then return false end
  local hashes = entry[2][4] or ''
  local last_byte = #hashes - 32 * (string.match(entry[1], '^%d+') - seq)
  return last_byte >= 32 and string.sub(hashes, last_byte - 31, last_byte)
end

