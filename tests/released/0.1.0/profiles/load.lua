-- What only a load that is no battery, on a supply with slew and wobble, can do.
ramp { voltage = "10 V", current = "1 A", over = "2 s" }
set { slew = "5 V/s", current_slew = "1 A/s", wobble = "5 %", wobble_frequency = "1 Hz" }
cv { voltage = 12, till = { time = 3 } }
