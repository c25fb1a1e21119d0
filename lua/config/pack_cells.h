// A pack file's `series` and `parallel`: numbers, or as on a pack's label, "7S" and "7S2P".
#pragma once

#include "lua/config/field.h"

bool pack_cells_read(const struct entry *root, struct pack *pack);
