return {
  chemistry = "none", max_voltage = "24 V", max_current = "2 A",
  sim = { resistance = "20 ohm", ambient = "20 °C" },
}
