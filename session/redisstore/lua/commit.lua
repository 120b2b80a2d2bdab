-- Replaces or deletes the record KEYS[1] if it still starts with ARGV[1], which is
-- empty if there must be none. ARGV[2] is the new record or empty, ARGV[3] a
-- successor for KEYS[2] or empty, and ARGV[4] is 1 if the write may go ahead when
-- memory is short. Then follow commands, each as its number of arguments, its
-- name, the index of its key, and the arguments.
local expected, record, successor = ARGV[1], ARGV[2], ARGV[3]
local header = redis.call('GETRANGE', KEYS[1], 0, HEADER - 1)
if header:sub(1, #expected) ~= expected or (expected == '' and header ~= '') then
  return 'conflict'
end
if successor ~= '' and redis.call('EXISTS', KEYS[2]) == 1 then
  return 'exists'
end

if ARGV[4] == '1' then
  -- Even before a SET, so that this runs when Redis is out of memory: see script.go.
  redis.call('DEL', KEYS[1])
end
if record ~= '' then
  if header ~= '' then
    local access = merge(header:sub(VERSION + 1), record:sub(VERSION + 1, HEADER))
    record = record:sub(1, VERSION) .. access .. record:sub(HEADER + 1)
  end
  redis.call('SET', KEYS[1], record)
end
if successor ~= '' then
  redis.call('SET', KEYS[2], successor)
end

local i = 5
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i])
  redis.call(ARGV[i + 1], KEYS[tonumber(ARGV[i + 2])], unpack(ARGV, i + 3, last))
  i = last + 1
end
return 'done'
