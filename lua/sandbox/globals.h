// What the sandbox offers of Lua's own library, and its check on misspelt globals.
#pragma once

#include <lua.h>

#include "core/base/nearest.h"
#include "core/base/problem.h"

void globals_open(lua_State *lua);
// `pairs`, in the order of the keys. Lua's own order changes from one run to the next.
int globals_pairs(lua_State *lua);
// Adds the reason to an error that came of using something withheld, such as `os`.
void globals_explain(struct problem *problem);
// Offers each string key of the table at `index`, which must outlive the search.
void nearest_offer_keys(struct nearest *nearest, lua_State *lua, int index);
