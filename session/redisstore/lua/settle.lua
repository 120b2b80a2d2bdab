-- Moves events of the queue named ARGV[1], at the time ARGV[2]. Then follow, for
-- each: what to do, its ref, the end of the caller's lease on its session, when
-- the session is ready again, and its packed attempts. Only the holder of a lease
-- may say when a session is ready, which is all that "extend" does. Returns
-- nextReady and the number moved.
local now, moved = ARGV[2], 0

local function setAttempts(ref, attempts)
  redis.call('HSET', events, ref, attempts .. (redis.call('HGET', events, ref) or ''):sub(#attempts + 1))
end

-- Removes nothing, so that this runs when Redis is out of memory: see script.go.
redis.call('ZREM', ready, '')
for i = 3, #ARGV, 5 do
  local action, ref, lease, at, attempts = unpack(ARGV, i, i + 4)
  local id = ref:sub(1, 16)
  local holder = tonumber(redis.call('ZSCORE', ready, id) or -1) == tonumber(lease)

  if action == 'remove' or action == 'bury' then
    if redis.call('ZREM', order, ref) == 1 then
      moved = moved + 1
      redis.call('ZREM', age, ref)
      if action == 'bury' then
        redis.call('ZADD', dead, now, ref)
      else
        redis.call('HDEL', events, ref)
      end
    end
  elseif action == 'retry' then
    if holder and redis.call('ZSCORE', order, ref) then
      setAttempts(ref, attempts)
    else
      at = now
    end
  elseif action == 'purge' or action == 'revive' then
    if redis.call('ZREM', dead, ref) == 1 then
      moved = moved + 1
      if action == 'revive' then
        setAttempts(ref, attempts)
        redis.call('ZADD', order, 0, ref)
        redis.call('ZADD', age, now, ref)
        redis.call('ZADD', ready, 'NX', now, id)
      else
        redis.call('HDEL', events, ref)
      end
    end
  end

  if not first(id) then
    redis.call('ZREM', ready, id)
  elseif holder then
    redis.call('ZADD', ready, at, id)
  end
end
if redis.call('EXISTS', events) == 0 then
  redis.call('SREM', names, ARGV[1])
end
return {nextReady(), tostring(moved)}
