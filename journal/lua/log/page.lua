#!lua flags=no-writes
-- The entries that hold the events from one seq to another, forward or backward, for each pair from
-- ARGV[2] on, until they take ARGV[1] bytes. It reads a few at a time, because one entry can take
-- megabytes. The second value returned is 1 if it stopped for that.
local events, room, page = KEYS[1], tonumber(ARGV[1]), {}
local first, last = 0, -1  -- The events of the newest entry on the page.

local function add(entry)
  page[#page + 1], room = entry, room - #entry[2][2]
  last = tonumber(string.match(entry[1], '^%d+'))
  first = last + 1 - math.max(1, math.floor(#(entry[2][4] or '') / 32))
end

for i = 2, #ARGV, 2 do
  local from, to = tonumber(ARGV[i]), tonumber(ARGV[i + 1])
  if from < first or from > last then
    local entry = redis.call('XRANGE', events, ARGV[i] .. '-1', '+', 'COUNT', 1)[1]
      or redis.call('XREVRANGE', events, '+', '-', 'COUNT', 1)[1]
    if not entry then break end
    if not page[1] or page[#page][1] ~= entry[1] then add(entry) end
  end
  while room >= 0 do
    local missing = from < to and to - last or from > to and first - to or 0
    if missing <= 0 then break end
    local count = math.min(16, math.ceil(missing / (last + 1 - first)))
    local read, bound = 'XRANGE', '+'
    if from > to then read, bound = 'XREVRANGE', '-' end
    local entries = redis.call(read, events, '(' .. page[#page][1], bound, 'COUNT', count)
    for _, entry in ipairs(entries) do
      add(entry)
      if room < 0 or (from < to and last >= to) or (from > to and first <= to) then break end
    end
    if #entries < count and room >= 0 then break end
  end
  if room < 0 then return {page, 1} end
end
return {page, 0}
