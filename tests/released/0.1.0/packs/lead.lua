return { chemistry = "agm", series = 6, capacity = 7, max_current = 2, sim = { soc = 90 } }
