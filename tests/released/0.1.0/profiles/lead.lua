-- The fields that only a lead-acid pack has.
local expect = require "lib.expect"
expect.types(pack, "number", "float_voltage equalize_voltage temperature_coefficient")
