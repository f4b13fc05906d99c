-- Adds a webhook, unless its id is in use. Returns the record that has the id afterwards, or false
-- if there are too many.
--include people/count
local webhooks, progress = unpack(KEYS)
local id, record, start, most = unpack(ARGV)

local earlier = redis.call('HGET', webhooks, id)
if earlier then return earlier end
if redis.call('HLEN', webhooks) >= tonumber(most) then return false end
redis.call('HSET', webhooks, id, record)
redis.call('HSET', progress, id, start)
return record
