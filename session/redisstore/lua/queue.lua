-- The keys of one queue in one shard.
local events, order, age, ready, dead, names = unpack(KEYS)

-- first returns the ref of a session's first pending event, or nil.
local function first(id)
  return redis.call('ZRANGEBYLEX', order, '[' .. id, '[' .. id .. string.rep('\255', 8), 'LIMIT', 0, 1)[1]
end

-- nextReady returns when the next session is ready, or empty.
local function nextReady()
  return redis.call('ZRANGE', ready, 0, 0, 'WITHSCORES')[2] or ''
end

