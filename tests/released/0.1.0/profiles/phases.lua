-- Each function of stock.phases.
local phases = require "stock.phases"
local current, voltage = quantity "1C", pack.charge_voltage
phases.expect "lithium"
phases.start(current, voltage)
cc {
  current = phases.derated(current), till = phases.reaching(voltage),
  timeout = phases.time_limit(current),
}
phases.taper(current, voltage, current / 2)
phases.charge(current / 4, voltage, current / 8)
