-- The Lua API, for packs/module.lua on bay1. The last step starts within 2 min, and ends after it.
local expect = require "lib.expect"
local p = params {
  rate = "0.5C", count = 3, flag = true, label = "first",
  ceiling = { 99, "It is moved inside its range", unit = "A", min = 1, max = pack.max_current },
  spare = { nil, "It has no default", unit = "V" },
}
assert(p.rate == 5 and p.count == 3 and p.flag == true and p.label == "first")
assert(p.ceiling == 10 and p.spare == nil)

assert(pack.id == "module-1" and pack.chemistry == "lfp")
for name, value in pairs {
  series = 4, capacity = 10, charge_voltage = 14.2, max_voltage = 14.6, min_voltage = 8.8,
  max_current = 10, min_temperature = 2, max_temperature = 44, max_time = 18000, max_charge = 11,
} do
  expect.near(pack[name], value)
end
expect.types(pack, "number", "allowed_voltage nominal_voltage precharge_voltage storage_voltage")
expect.types(pack, "nil", "float_voltage equalize_voltage temperature_coefficient")

for text, value in pairs {
  ["3.65 V/cell"] = 14.6, ["-1.5 kV"] = -1500, ["3,65 V"] = 3.65, ["500 mA"] = 0.5,
  ["250 µA"] = 250e-6, ["C/20"] = 0.5, ["100 ms"] = 0.1, ["1 h 30 min"] = 5400, ["1h30m"] = 5400,
  ["2 days"] = 172800, ["60ah"] = 60, ["2500 mAh"] = 2.5, ["1.5 kWh"] = 1500, ["300 W"] = 300,
  ["45 degC"] = 45, ["113 °F"] = 45, ["318 K"] = 44.85, ["200 V/s"] = 200, ["5 A/s"] = 5,
  ["2 °C/min"] = 2, ["80 %"] = 80, ["25 mohm"] = 0.025, ["10 MΩ"] = 1e7, ["50 Hz"] = 50,
} do
  expect.near(quantity(text), value)
end
assert(quantity("2 A", "A") == 2 and not pcall(quantity, "2 V", "A"))
assert(string.rep and table.sort and utf8.char and coroutine.wrap and next { 1 })

-- A replay diverges here if the seed or the order of keys changes.
for name in pairs { b = 1, a = 1, c = 1, 1 } do
  record("key_" .. name, math.random(1000))
  wait(0.5 + math.random())
end

local bias = aux "bias"
bias:set { voltage = "5 V", current = "1 A" }
bias:output(true)
expect.types(bias:read(), "number", "voltage current")
assert(type(bias:register "SV") == "number" and type(register "IDN") == "string")
line("fan", true)
line("heater", true)
set { voltage = pack.charge_voltage, current = "1 A" }
output(true)
wait "2 s"
local now = read()
output(false)
line("heater", false)
expect.types(now, "number", [[voltage current temperature time charge energy cell_voltage
  min_cell_voltage min_temperature soc voltage_limit current_limit]])
assert(now.mode == "cc" and now.permit == true and now.fault == false)
assert(measure("voltage", now.voltage, { min = 10, max = "15 V", unit = "V" }))
log("At", now.voltage, "V")
print "25 °C, \"quoted\""

ramp { current = p.rate, over = "3 s" }
for _, till in ipairs {
  { voltage = 12 }, { time = "2 s" }, { charge = "3 mAh" }, { energy = "0.04 Wh" },
  { temperature = "10 °C" }, { cell_voltage = "3 V" }, { soc = "10 %" },
} do
  local step = cc { current = p.rate, voltage = 14, till = till, timeout = "1 min" }
  assert(step.ended_by == next(till))
  expect.types(step, "number", "voltage current duration charge energy")
end
cv { voltage = function() return 14 end, current = 2, till = { current = 3, time = 5 } }
cp { power = "30 W", till = { time = 2 } }
cp { power = function() return 20 end, till = function(r) return r.step_time > 2 end }
rest "2 s"
rest { till = function(r) return r.temperature < 40 end, timeout = "1 min" }
cc {
  name = "last", every = "20 s",
  current = function(r)
    record("step_charge", r.step_charge)
    return r.step_time < 30 and 2 or nil
  end,
  till = { time = "1 h", function(r) return r.step_time > 120 end },
}
bias:output(false)
