#!lua flags=no-writes
-- The entries of the log from one seq to another, forward or backward, for each pair from ARGV[2]
-- on, until their bodies take ARGV[1] bytes. It reads a few at a time, because one entry can take
-- megabytes. The second value returned is 1 if the page is full.
local events, room, page = KEYS[1], tonumber(ARGV[1]), {}

for i = 2, #ARGV, 2 do
  local read = tonumber(ARGV[i]) > tonumber(ARGV[i + 1]) and 'XREVRANGE' or 'XRANGE'
  local from, to = ARGV[i] .. '-1', ARGV[i + 1] .. '-1'
  repeat
    local entries = redis.call(read, events, from, to, 'COUNT', 16)
    for _, entry in ipairs(entries) do
      room = room - #entry[2][2]
      if room < 0 and page[1] then return {page, 1} end
      page[#page + 1], from = entry, '(' .. entry[1]
    end
  until #entries < 16
end
return {page, 0}
