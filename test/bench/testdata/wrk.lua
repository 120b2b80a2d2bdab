-- Sends the requests of a file in turn. Each line is a path, a Cookie and an X-Want, with tabs between.
-- The arguments are the file, how many lines to skip and, to have each response read, its size.
local requests, turn = {}, 0

-- wrk itself counts only statuses from 400. Reading slows it, so timed rounds do without.
local function check(size, creates)
  return function(status, headers, body)
    if status ~= 200 or body ~= string.rep("x", size) or creates and not headers["Set-Cookie"] then
      print("wrong response", status, #body, headers["Set-Cookie"])
      wrk.thread:stop()
    end
  end
end

function init(args)
  for line in io.lines(args[1]) do
    local path, cookie, want = line:match("(.-)\t(.-)\t(.*)")
    requests[#requests + 1] = wrk.format("GET", path, {
      ["Cookie"] = cookie ~= "" and cookie or nil,
      ["X-Want"] = want,
      ["Accept"] = "text/html",
      ["User-Agent"] = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
    })
  end
  turn = tonumber(args[2])
  if args[3] then
    response = check(tonumber(args[3]), not requests[1]:find("Cookie:"))
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local e = summary.errors
  print("result", summary.requests, summary.duration, summary.bytes, e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(99))
end
