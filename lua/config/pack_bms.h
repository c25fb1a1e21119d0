// The pack file's `bms` table. docs/bms.md gives the keys.
#pragma once

#include "core/config/bms_config.h"
#include "lua/config/entry.h"

// `bms` starts as zeros, and stays so if the table is left out. It does not open the DBC file.
bool pack_bms_read(const struct entry *table, double max_voltage_v, struct bms_config *bms);
