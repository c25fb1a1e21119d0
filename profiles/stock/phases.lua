-- What the stock profiles share. Your own can use it too: require "stock.phases".

local phases = {}

local FAMILIES = {
  lfp = "lithium", nmc = "lithium", nca = "lithium", lco = "lithium", lto = "lithium",
  ["lead-acid"] = "lead-acid", agm = "lead-acid", gel = "lead-acid",
  nimh = "NiMH",
}
local USUAL_PROFILES = { lithium = "cccv", ["lead-acid"] = "lead-acid", NiMH = "nimh" }

-- The current falls to LEAST_SHARE over these many degrees inside the pack's limits.
local COLD_BAND, HOT_BAND, LEAST_SHARE = 10, 5, 0.25
-- The current falls to this share of itself each time that the highest cell is full.
local CELL_TAPER = 0.8

---Refuses a pack of another family. A custom chemistry passes, as its file states every limit.
---@param family "lithium"|"lead-acid"|"NiMH"
function phases.expect(family)
  local actual = FAMILIES[pack.chemistry]
  if actual ~= family and pack.chemistry ~= "custom" then
    refuse(("this profile is for %s packs, and the chemistry of %s is %s. Use %s."):format(
      family, pack.id, pack.chemistry, USUAL_PROFILES[actual] or "a profile of your own"))
  end
end

---@param reading Reading
---@return number share Of the full current, that the pack's temperature allows.
local function allowed_share(reading)
  if not reading.temperature then
    return LEAST_SHARE
  end
  local room = math.min(
    ((reading.min_temperature or reading.temperature) - pack.min_temperature) / COLD_BAND,
    (pack.max_temperature - reading.temperature) / HOT_BAND, 1)
  -- In tenths, so that a noisy sensor does not move the setpoint at every reading.
  room = math.floor(math.max(room, 0) * 10) / 10
  return LEAST_SHARE + (1 - LEAST_SHARE) * room
end

---A step's `current` that is lower near the pack's temperature limits.
---@param current number
---@return Target
function phases.derated(current)
  if not read().temperature then
    return current
  end
  return function(reading) return current * allowed_share(reading) end
end

---@param current number
---@return number seconds What the whole capacity takes.
local function filling_time(current)
  return 3600 * pack.capacity / current
end

---A timeout for charging the whole pack. It allows for the temperature, or a BMS, holding the
---current down to a quarter throughout.
---@param current number
---@return number seconds
function phases.time_limit(current)
  return 5 * filling_time(current)
end

---A step's `till` for a lithium pack: its voltage, or its highest cell's where a BMS gives that.
---@param voltage number Of the whole pack.
---@return Till
function phases.reaching(voltage)
  return { voltage = voltage, cell_voltage = voltage / pack.series }
end

---Precharges a pack that is low, or that cannot be seen while off, then ramps the current up.
---@param current number
---@param voltage number The ceiling.
---@return number current What the supply gave, which may be less than was asked for.
function phases.start(current, voltage)
  local reading = read()
  local low = pack.precharge_voltage and math.min(pack.precharge_voltage, voltage)
  if low and (not reading.voltage or reading.voltage < low) then
    local gentle = math.min(current, quantity "C/10")
    cc {
      name = "precharge", current = gentle, voltage = voltage,
      till = { voltage = math.max(low, pack.min_voltage) }, timeout = filling_time(gentle) / 5,
    }
  end
  reading = read()
  local top = ramp {
    current = current * (reading.temperature and allowed_share(reading) or 1), voltage = voltage,
    over = "5 s", till = phases.reaching(voltage),
  }
  return math.max(math.min(top.current, current), current / 100)
end

---Holds a lithium pack's voltage until the current has tapered. Where the highest cell would pass
---its share of that voltage, the current comes down in stairs instead.
---@param current number The ceiling.
---@param voltage number
---@param cutoff number
function phases.taper(current, voltage, cutoff)
  while true do
    local stair = cv {
      voltage = voltage, current = phases.derated(current), every = "10 s",
      till = { current = cutoff, cell_voltage = voltage / pack.series },
      timeout = quantity "2 h" + filling_time(current),
    }
    current = math.min(current, stair.current)
    if stair.ended_by == "current" or current <= cutoff then
      return
    end
    current = math.max(CELL_TAPER * current, cutoff)
  end
end

---A whole lithium charge: the start, constant current, and the taper.
---@param current number
---@param voltage number
---@param cutoff number
function phases.charge(current, voltage, cutoff)
  local delivered = phases.start(current, voltage)
  cc {
    current = phases.derated(current), voltage = voltage, every = "10 s",
    till = phases.reaching(voltage), timeout = phases.time_limit(delivered),
  }
  phases.taper(current, voltage, cutoff)
end

return phases
