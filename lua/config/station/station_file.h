// Reads a station file. docs/files.md gives the keys.
#pragma once

#include "core/config/station_config.h"
#include "lua/config/file_notes.h"

// Fills in what is left to the driver, and checks the rest. On failure `*key` is the key at fault,
// and the problem names no place.
typedef bool supply_completer(struct supply_config *config, const char **key,
                              struct problem *problem);

// Waits for a child process, so it is for use before the loop runs. The station is to be given to
// station_config_free(); after a failure it is empty.
bool station_file_read(const char *path, supply_completer *complete_supply,
                       struct station_config *station, struct file_notes *notes,
                       struct problem *problem);
