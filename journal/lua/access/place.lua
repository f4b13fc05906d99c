-- Takes one of an invitation's places under a name (change 1), or gives it back (change -1).
-- Returns who has the name afterwards, or false for no one.
local invitations, name = unpack(KEYS)
local id, place, change, retention = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]

local present = redis.call('GET', name)
if (change > 0 and present) or (change < 0 and present ~= place) then return present end

-- The record is edited as text, because cjson would round its times.
local record = redis.call('HGET', invitations, id) or ''
local joined, cap, rest = string.match(record, '^{"joined": (%d+), "cap": (%d+)(.*)$')
if change > 0 and (not joined or tonumber(joined) >= tonumber(cap)) then return false end
if joined then
  local counted = string.format('{"joined": %d, "cap": %s', joined + change, cap)
  redis.call('HSET', invitations, id, counted .. rest)
end
if change < 0 then
  redis.call('DEL', name)
  return false
end
redis.call('SET', name, place, 'EX', retention)
return place
