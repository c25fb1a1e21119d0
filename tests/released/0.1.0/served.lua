-- For `serve --sim`. The test puts its own broker's port in place of the 0.
local supply = { driver = "genesys", port = "sim", model = "GENH30-25", link_timeout = "30 s" }
return {
  packs = "packs", profiles = "profiles", power_budget = "1 kW",
  supplies = { one = supply, two = supply },
  interlocks = { plug = { file = "plug" } },
  sensors = { case = { file = "case" } },
  channels = {
    bay1 = { supply = "one", temperature = "case", can = "sim" },
    dock = { supply = "two", can = "sim", auto_start = { presence = "plug" } },
  },
  mqtt = { host = "127.0.0.1", port = 0, prefix = "lab" },
  on_end = 'env | grep ^CHARGEHAND_ > $$ && mv $$ "ended-$CHARGEHAND_OUTCOME"',
}
