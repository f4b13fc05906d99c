-- Stores the record of a new secret. If this request was made before, it stores nothing and
-- returns the note that the first attempt left.
--include access/retire
local records, revoked, request, held = unpack(KEYS)
local id, record, note, retention, holder, most, now = unpack(ARGV)

if note ~= '' then
  local earlier = redis.call('GET', request)
  if earlier then return earlier end
  redis.call('SET', request, note, 'EX', retention)
end
redis.call('HSET', records, id, record)

-- A holder keeps only the newest of their secrets.
if holder ~= '' then
  local ids = {}
  for each in string.gmatch(redis.call('HGET', held, holder) or '', '%S+') do
    if redis.call('HEXISTS', records, each) == 1 then ids[#ids + 1] = each end
  end
  ids[#ids + 1] = id
  if #ids > tonumber(most) then retire(records, revoked, table.remove(ids, 1), now) end
  redis.call('HSET', held, holder, table.concat(ids, ' '))
end
return false
