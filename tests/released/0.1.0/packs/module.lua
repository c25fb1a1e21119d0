-- Every key of a battery, with a BMS that a DBC file describes.
return {
  id = "module-1", chemistry = "lfp", series = 4, capacity = "10 Ah", max_current = "10 A",
  charge_voltage = "3.55 V/cell", max_voltage = "3.65 V/cell", min_voltage = "2.2 V/cell",
  min_temperature = "2 °C", max_temperature = "44 °C", max_heating = "4 °C/min",
  max_charge = "11 Ah", max_time = "5 h", require_temperature = true,
  profile = "../profiles/hold.lua",
  sim = { soc = "50 %", ambient = 24, cell = "a123-26650", imbalance = "1 %", high_cell = "1 %" },
  bms = {
    dbc = "module.dbc",
    signals = {
      voltage_limit = "Limits.Voltage", current_limit = "Limits.Current", permit = "Enable",
      fault = { "Isolation", "OpenWire" }, voltage = "Pack.Voltage", current = "Pack.Current",
      soc = "Soc", temperature = "Temp*", min_temperature = "Temp*",
      cell_voltage = "Cell*", min_cell_voltage = "Cell*",
    },
    max_age = { soc = "20 s", cell_voltage = "10 s" },
    identity = { signal = "Serial", value = 1042 },
    heartbeat = { { id = 0x100, data = "01 FF", every = "1 s", extended = true } },
  },
}
