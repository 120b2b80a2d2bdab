-- Merges access times into the records KEYS[2..]. ARGV holds an id and a packed
-- access for each. KEYS[1] is the index of evictable sessions.
-- Removes nothing, so that this runs when Redis is out of memory: see script.go.
redis.call('ZREM', KEYS[1], '')
for i = 2, 1 + #ARGV / 2 do
  local old = redis.call('GETRANGE', KEYS[i], VERSION, HEADER - 1)
  if #old == HEADER - VERSION then
    local new = merge(old, ARGV[2 * i - 2])
    if new ~= old then
      redis.call('SETRANGE', KEYS[i], VERSION, new)
    end
    if new:byte(-1) ~= old:byte(-1) then
      redis.call('ZREM', KEYS[1], ARGV[2 * i - 3])
    end
  end
end
return 'touched'
