// Joins a pack file to the DBC file that it names.
#pragma once

#include "drivers/bms/layout.h"

// `*layout` is to be given to bms_layout_free(). It is NULL for a pack without a BMS.
bool bms_layout_load(const struct pack *pack, struct bms_layout **layout, struct problem *problem);
