local pack = { id = 'small', chemistry = 'lfp', series = 7, capacity = '2 Ah',
  max_current = '10 A' }
for key, value in pairs {  } do pack[key] = value end
return pack