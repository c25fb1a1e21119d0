-- For `supply`, with an emulator at ./psu.
return {
  supplies = { psu = { driver = "genesys", port = "./psu", reply_timeout = 5, link_timeout = 30 } },
  channels = { bay1 = { supply = "psu" } },
}
