--include log/hashes
-- Lists a segment, if it follows the newest one and the log holds its last event.
local segments, events = unpack(KEYS)
local previous, last, last_hash, name, users = unpack(ARGV)

local newest = redis.call('XREVRANGE', segments, '+', '-', 'COUNT', 1)[1]
if (newest and newest[1] or '') ~= previous then return 0 end
if hash_at(events, last) ~= last_hash then return 0 end
redis.call('XADD', segments, last .. '-1', 'name', name, 'users', users)
return 1
