-- Every key of a station file. It is only for `check` and --sim, which open none of its devices.
local function supply(driver, model, more)
  more.driver, more.model, more.port = driver, model, more.port or "sim"
  return more
end
local function hpx(more)
  return supply("hpx", "HPA1K5-24", more)
end
local function gpio(number)
  return { gpio = "gpiochip0", line = number }
end

return {
  packs = "packs", profiles = "profiles", power_budget = "3 kW", estop = { "button" },
  supplies = {
    psu = supply("genesys", "GENH30-25", {
      port = "/dev/ttyUSB0", address = 6, baud = 19200, parity = "none", stop_bits = 1,
      poll = "1 s", gap = "5 ms", reply_timeout = "1 s", link_timeout = "5 s",
      multidrop = true, foldback = false,
    }),
    bias = supply("cotek", "AE-800-12", { protocol = "uart", poll = 1, link_timeout = 5 }),
    slow = supply("genesys", "GENH20-38", { poll = 2, link_timeout = 5 }),
    left = hpx { protocol = "modbus", port = "/dev/ttyUSB1", address = 0xBE, hardened = true },
    right = hpx { protocol = "scpi", port = "/dev/ttyUSB2", parity = "even" },
    third = hpx { protocol = "canopen", port = "can2" },
    fourth = hpx { protocol = "pmbus", port = "/dev/i2c-1" },
    fifth = supply("cotek", "AE-800-24", { protocol = "i2c", port = "/dev/i2c-2" }),
    low = supply("ae", "LV30-25", { port = "tcp://127.0.0.1:5025", poll = "max" }),
    high = supply("ae", "EG353", { output = "F", serial = "1234" }),
  },
  interlocks = {
    button = { gpio = "gpiochip0", line = 17, bias = "pull-down", debounce = "100 ms" },
    plug = { gpio = "gpiochip0", line = 18, bias = "pull-up", active_low = true },
    door = { file = "door" },
    lid = { port = "/dev/ttyS0", line = "cts", active_low = true },
    enable = { supply = "psu" },
  },
  sensors = { case = { file = "case", scale = 0.001, offset = -0.5, stale_after = "10 s" } },
  lines = {
    k1 = gpio(20), k2 = gpio(21), horn = gpio(22), pulse = gpio(23), fan = gpio(24),
    heater = { gpio = "gpiochip0", line = 25, active_low = true },
  },
  channels = {
    bay1 = {
      supply = "psu", interlocks = { "door", "lid", "enable" }, temperature = { "case" },
      can = "can0", can_bitrate = 500000, contactor = "k1", alarm = "horn", heartbeat = "pulse",
      lines = { "fan", heater = { max_on = "10 min" } }, stop_rate = "5 A/s", auto_start = true,
      auxiliary = { bias = { supply = "bias", max_voltage = 12, max_current = 2 } },
      shutdown = {
        "heater", { "confirm", timeout = "2 s" }, "contactor", { "bias", rate = "10 V/s" }, "alarm",
      },
    },
    bay2 = { supply = "slow", temperature = "case", can = "sim" },
    parallel = {
      supply = { "left", "right", "third", "fourth", "fifth" }, diode_drop = "0.4 V",
      contactor = "k2", auto_start = { presence = "plug", pack = "plain" },
    },
    load = { supply = "low", stop_rate = "200 V/s" },
    filament = { supply = "high", interlocks = "door" },
  },
  mqtt = {
    host = "127.0.0.1", port = 8883, prefix = "lab/bench1", client_id = "bench1", tls = true,
    username = "bench1", password_file = "password", ca_file = "ca.pem",
    cert_file = "client.pem", key_file = "client.key",
  },
  on_end = { "true", "--loud", timeout = "2 min" },
}
