local function supply() return { driver = 'genesys', port = 'sim',
  model = 'GENH30-25', baud = 19200 } end
local function line(number) return { gpio = 'gpiochip0', line = number } end
return {
  supplies = { psu = supply(), second = supply(), third = supply() },
  interlocks = { lid = line(1) }, sensors = { case = { file = 'case' } },
  lines = { k1 = line(2), horn = line(3), beat = line(4), fan = line(5) },
  channels = { bay1 = { supply = 'psu', interlocks = 'lid',
    temperature = 'case',  } } }