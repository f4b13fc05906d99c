#!lua flags=no-writes
-- The front of each lane, as far as ARGV[1] commands or ARGV[2] bytes. An entry comes as its id,
-- its fields, and how many of its commands are left, or 0 if it is no pack.
-- The worker may be further than Redis knows. So from ARGV[3] on, an entry has three arguments:
-- the number of its lane, its id, and how many of its commands are left.
local ahead = {{}, {}}
for i = 3, #ARGV, 3 do ahead[tonumber(ARGV[i])][ARGV[i + 1]] = tonumber(ARGV[i + 2]) end

local function front(lane, packs, left_in)
  local wanted, room, found = tonumber(ARGV[1]), tonumber(ARGV[2]), {}
  local from, count = '-', 2
  while true do
    local entries, has_pack = redis.call('XRANGE', lane, from, '+', 'COUNT', count), false
    for _, entry in ipairs(entries) do
      local id, fields = entry[1], entry[2]
      local is_pack = fields[1] == 'commands'
      if left_in[id] ~= 0 then
        local left = left_in[id] or is_pack and tonumber(redis.call('HGET', packs, id)) or 0
        found[#found + 1], entry[3] = entry, left
        wanted, room = wanted - math.max(left, 1), room - #fields[2]
        if wanted <= 0 or room < 0 then return found end
      end
      from, has_pack = '(' .. id, has_pack or is_pack
    end
    -- Redis refuses to look past the last id that there can be.
    if #entries < count or from == '(18446744073709551615-18446744073709551615' then return found end
    count = has_pack and 2 or math.min(4 * count, 32)
  end
end

return {front(KEYS[1], KEYS[2], ahead[1]), front(KEYS[3], KEYS[4], ahead[2])}
