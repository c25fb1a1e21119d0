// Turns a name from the network into a file of the station's folders. The name is only compared
// with what a folder holds, and never becomes part of a path.
#pragma once

#include "core/base/problem.h"
#include "core/config/station_config.h"

// A name is a file's, with or without its `.lua`.
bool files_find_pack(const struct station_config *station, const char *name, char path[PATH_SIZE],
                     struct problem *problem);
// A stock name wins, and stays as it is.
bool files_find_profile(const struct station_config *station, const char *name,
                        char path[PATH_SIZE], struct problem *problem);
