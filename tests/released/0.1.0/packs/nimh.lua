return { chemistry = "nimh", series = 8, capacity = 2, max_current = 2, sim = { soc = 85 } }
