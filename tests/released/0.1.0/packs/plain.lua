return { chemistry = "LiFePO4", series = 4, capacity = 2, max_current = 4, sim = { soc = 85 } }
