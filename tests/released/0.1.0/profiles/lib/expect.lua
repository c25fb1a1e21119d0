local expect = {}

function expect.near(value, wanted)
  assert(math.abs(value - wanted) <= 1e-9 * math.abs(wanted), value .. " is not " .. wanted)
end

function expect.types(values, wanted, names)
  for name in names:gmatch "%S+" do
    assert(type(values[name]) == wanted, name .. " is not a " .. wanted)
  end
end

return expect
