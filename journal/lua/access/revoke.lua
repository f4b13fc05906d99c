-- Revokes the records whose ids follow the time. Returns how many there were.
--include access/retire
local count = 0
for i = 2, #ARGV do count = count + retire(KEYS[1], KEYS[2], ARGV[i], ARGV[1]) end
return count
