-- Writes the head again and returns it, so that a WAIT on this connection covers the whole log.
local head = redis.call('GET', KEYS[1])
if head then redis.call('SET', KEYS[1], head) end
return head
