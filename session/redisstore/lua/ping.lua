-- A write that fails when sessions' writes would, and leaves nothing behind.
redis.call('SET', KEYS[1], '')
return redis.call('DEL', KEYS[1])
