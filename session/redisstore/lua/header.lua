-- A record starts with an 8-byte version and its access times.
local VERSION, HEADER, ACCESS = 8, 27, '>I6I6I6B'

-- merge returns the later of each field of two packed accesses.
local function merge(a, b)
  local a1, a2, a3, a4 = struct.unpack(ACCESS, a)
  local b1, b2, b3, b4 = struct.unpack(ACCESS, b)
  return struct.pack(ACCESS, math.max(a1, b1), math.max(a2, b2), math.max(a3, b3), math.max(a4, b4))
end

