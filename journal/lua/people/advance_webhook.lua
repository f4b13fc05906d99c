-- Stores a webhook's progress and trouble, if the stored progress has the expected version
-- (0 for none).
local webhooks, progress, troubles = unpack(KEYS)
local id, expected, new, trouble = unpack(ARGV)

if redis.call('HEXISTS', webhooks, id) == 0 then return 0 end
local version = string.match(redis.call('HGET', progress, id) or '', '^{"version": (%d+)')
if (version or '0') ~= expected then return 0 end
redis.call('HSET', progress, id, new)
if trouble == '' then redis.call('HDEL', troubles, id) else redis.call('HSET', troubles, id, trouble) end
return 1
