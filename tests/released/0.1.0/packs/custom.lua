return {
  chemistry = "custom", series = 4, capacity = 5, max_current = 5, bms = { protocol = "elcon" },
  charge_voltage = 14.4, max_voltage = 14.8, min_voltage = 8, min_temperature = 0,
  max_temperature = 45, max_time = "10 min", max_charge = "0.2 Ah",
}
