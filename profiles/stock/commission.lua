-- What `chargehand commission` does with the output on. Each note names the check that follows.

---@class CommissionPlan
---@field voltages number[] Rising.
---@field currents number[] Rising.
---@field tolerance number V
---@field hold boolean Stays on, for the guardian's check, in place of switching off.

---@param plan CommissionPlan
return function(plan)
  log "setpoints"
  for _, current in ipairs(plan.currents) do
    set { current = current }
  end
  for _, voltage in ipairs(plan.voltages) do
    log "setpoints"
    set { voltage = voltage }
    log "on"
    output(true)
    wait(1)
    -- A unit with a slow slew takes longer to charge its own capacitors.
    for _ = 1, 40 do
      if math.abs(read().voltage or 0) >= voltage - plan.tolerance then
        break
      end
      wait(0.1)
    end
    log "meter"
    local limits = { min = voltage - plan.tolerance, max = voltage + plan.tolerance, unit = "V" }
    measure("voltage", math.abs(read().voltage or 0), limits)
  end
  if plan.hold then
    log "guardian"
    wait(60)
  end
  log "off"
  local on_voltage = math.abs(read().voltage or 0)
  output(false)
  -- With nothing connected there is no current, so only the voltage shows that it has obeyed.
  for _ = 1, 150 do
    if math.abs(read().voltage or 0) <= 0.8 * on_voltage then
      return
    end
    wait(0.1)
  end
  abort "it says that it is off, and its voltage stays up."
end
