-- Switches an auxiliary output on, if it is given a voltage, and then charges for a time.

local p = params { current = 8, voltage = 21.9, bias = 0, time = 600 }

if p.bias > 0 then
  aux("bias"):set { voltage = p.bias, current = 10 }
  aux("bias"):output(true)
end
cc { current = p.current, voltage = p.voltage, till = { time = p.time } }
