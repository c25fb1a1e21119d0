// Reads a step's `till` table.
#pragma once

#include "core/interface/script.h"
#include "lua/sandbox/sandbox.h"

// Reads the table on top of the stack, and replaces it with its function, or nil. Returns whether
// it has any other end.
bool till_read(lua_State *lua, struct step_plan *plan);
