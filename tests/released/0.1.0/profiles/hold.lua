-- Holds a current, and then ends as `finish` says.
local p = params { rate = { "2 A", "The current" }, time = "1 h", timeout = "2 h", finish = "" }
if p.finish == "refuse" then
  refuse "This is the wrong pack."
end
cc { name = "hold", current = p.rate, till = { time = p.time }, timeout = p.timeout }
if p.finish == "abort" then
  abort "The pack is swollen."
elseif p.finish == "reject" then
  assert(not measure("voltage", read().voltage, { max = "1 V" }))
end
