return {
  chemistry = "nmc", series = 4, capacity = 5, max_current = 5, profile = "cccv",
  sim = { voltage = "4.1 V/cell" },
  bms = {
    protocol = "pylontech", voltage_scale = "0.01 V", max_age = "10 s",
    identity = { id = 0x35E, data = "50 59" },
  },
}
