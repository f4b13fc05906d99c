-- Moves a record among the revoked, with the time. Returns 1, or 0 if there is no such record.
local function retire(records, revoked, id, now)
  local record = redis.call('HGET', records, id)
  if not record then return 0 end
  redis.call('HSET', revoked, id, '{"revoked": ' .. now .. ', ' .. string.sub(record, 2))
  return redis.call('HDEL', records, id)
end
