-- Stores a user's name, or erases it (''). Returns 0 if the name looks like another user's.
--include people/count
local names, owners = unpack(KEYS)
local user, record = unpack(ARGV)

local function looks(stored)
  return stored and stored ~= '' and cjson.decode(stored).looks or {}
end

for _, look in ipairs(looks(record)) do
  if (redis.call('HGET', owners, look) or user) ~= user then return 0 end
end
for _, look in ipairs(looks(redis.call('HGET', names, user))) do redis.call('HDEL', owners, look) end
for _, look in ipairs(looks(record)) do redis.call('HSET', owners, look, user) end
if record == '' then redis.call('HDEL', names, user) else redis.call('HSET', names, user, record) end
return 1
