-- What each chemistry gives a pack file that does not say otherwise. Voltages are for one cell.
-- docs/files.md gives the basis of the figures.

---@class Chemistry
---@field aliases? string[] Other names. Case, spaces and hyphens do not count.
---@field charge_voltage Quantity
---@field margin Quantity The default max_voltage is charge_voltage plus this.
---@field headroom? Quantity Profiles may go to max_voltage less this, or else to charge_voltage.
---@field min_voltage Quantity
---@field min_temperature Quantity
---@field max_temperature Quantity
---@field max_heating Quantity
---@field charge_factor number The default max_charge, in capacities.
---@field finish_time Quantity What the default max_time allows beyond the bulk of the charge.
---@field max_resistance Quantity Of a cold, old cell of 1 Ah.
---@field min_capacitance number In farads, for that cell: it bounds how fast its voltage moves.
---@field full_voltage? Quantity A full cell rests above this, or else above 98 % of charge_voltage.
---@field hints table<string, number> Figures for profiles, as `pack.NAME`: V, or V/°C.
---@field plausible table<string, Quantity[]> The lowest and highest that a pack file may say.

---Adds what the lithium chemistries share.
---@param cell table
---@return Chemistry
local function lithium(cell)
  cell.margin = 0.05
  cell.min_temperature = "0 °C"
  cell.max_temperature = "45 °C"
  cell.max_heating = "3 °C/min"
  cell.charge_factor = 1.2
  cell.finish_time = "4 h"
  cell.max_resistance = 0.8
  cell.min_capacitance = 9
  cell.plausible.max_current = { 0, "20C" }
  return cell
end

---Adds what the lead-acid chemistries share.
---@param cell table
---@return Chemistry
local function lead(cell)
  cell.headroom = 0.05
  cell.min_voltage = 1.5
  cell.min_temperature = "-10 °C"
  cell.max_temperature = "50 °C"
  cell.max_heating = "2 °C/min"
  cell.charge_factor = 1.6
  cell.finish_time = "20 h"
  cell.max_resistance = 0.8
  cell.min_capacitance = 0.3
  cell.full_voltage = 2.12
  cell.hints.nominal_voltage = 2.0
  cell.hints.precharge_voltage = 1.75
  cell.hints.temperature_coefficient = -0.004
  cell.plausible.min_voltage = { 0.5, 2.2 }
  cell.plausible.max_current = { 0, "5C" }
  return cell
end

---@type table<string, Chemistry>
return {
  lfp = lithium {
    aliases = { "LiFePO4", "LiFePO₄", "LiFePo", "LiFe", "Li-LFP", "lithium iron phosphate", "IFR" },
    charge_voltage = 3.65,
    full_voltage = 3.36,
    min_voltage = 2.0,
    hints = { nominal_voltage = 3.2, precharge_voltage = 2.8, storage_voltage = 3.3 },
    plausible = {
      charge_voltage = { 3.2, 3.8 }, max_voltage = { 3.2, 3.9 }, min_voltage = { 1.5, 3.4 },
    },
  },
  nmc = lithium {
    aliases = { "NCM", "Li-NMC", "Li-NCM", "LiNiMnCoO2", "INR" },
    charge_voltage = 4.2,
    min_voltage = 2.4,
    hints = { nominal_voltage = 3.65, precharge_voltage = 3.0, storage_voltage = 3.75 },
    plausible = {
      charge_voltage = { 3.5, 4.4 }, max_voltage = { 3.5, 4.45 }, min_voltage = { 1.5, 4.0 },
    },
  },
  nca = lithium {
    aliases = { "Li-NCA", "LiNiCoAlO2" },
    charge_voltage = 4.2,
    min_voltage = 2.4,
    hints = { nominal_voltage = 3.6, precharge_voltage = 3.0, storage_voltage = 3.7 },
    plausible = {
      charge_voltage = { 3.5, 4.25 }, max_voltage = { 3.5, 4.3 }, min_voltage = { 1.5, 4.0 },
    },
  },
  lco = lithium {
    aliases = { "LiCoO2", "Li-LCO", "ICR" },
    charge_voltage = 4.2,
    min_voltage = 2.5,
    hints = { nominal_voltage = 3.7, precharge_voltage = 3.0, storage_voltage = 3.8 },
    plausible = {
      charge_voltage = { 3.5, 4.45 }, max_voltage = { 3.5, 4.5 }, min_voltage = { 1.5, 4.0 },
    },
  },
  lto = lithium {
    aliases = { "Li4Ti5O12", "Li-LTO", "lithium titanate", "titanate" },
    charge_voltage = 2.7,
    full_voltage = 2.6,
    min_voltage = 1.3,
    hints = { nominal_voltage = 2.3, precharge_voltage = 1.8, storage_voltage = 2.25 },
    plausible = {
      charge_voltage = { 2.2, 2.9 }, max_voltage = { 2.2, 3.0 }, min_voltage = { 0.5, 2.5 },
    },
  },
  ["lead-acid"] = lead {
    aliases = { "Pb", "PbA", "Pb-acid", "lead", "flooded", "FLA" },
    charge_voltage = 2.4,
    margin = 0.25,
    hints = { float_voltage = 2.25, equalize_voltage = 2.55 },
    plausible = { charge_voltage = { 2.15, 2.6 }, max_voltage = { 2.15, 2.85 } },
  },
  agm = lead {
    aliases = { "Pb-AGM", "VRLA", "SLA" },
    charge_voltage = 2.4,
    margin = 0.2,
    hints = { float_voltage = 2.27, equalize_voltage = 2.45 },
    plausible = { charge_voltage = { 2.15, 2.5 }, max_voltage = { 2.15, 2.7 } },
  },
  gel = lead {
    aliases = { "Pb-gel" },
    charge_voltage = 2.35,
    margin = 0.2,
    hints = { float_voltage = 2.25, equalize_voltage = 2.35 }, -- gel is not equalised
    plausible = { charge_voltage = { 2.15, 2.45 }, max_voltage = { 2.15, 2.65 } },
  },
  nimh = {
    aliases = { "nickel-metal hydride" },
    charge_voltage = 1.65, -- a ceiling: the charge ends on the shape of the curve
    margin = 0.1,
    headroom = 0.05,
    min_voltage = 0.7,
    min_temperature = "0 °C",
    max_temperature = "50 °C",
    max_heating = "5 °C/min",
    charge_factor = 1.7,
    finish_time = "3 h",
    max_resistance = 0.8,
    min_capacitance = 2,
    full_voltage = 1.4,
    hints = { nominal_voltage = 1.2, precharge_voltage = 1.0 },
    plausible = {
      charge_voltage = { 1.35, 1.85 },
      max_voltage = { 1.35, 1.95 },
      min_voltage = { 0, 1.35 },
      max_current = { 0, "10C" },
    },
  },
}
