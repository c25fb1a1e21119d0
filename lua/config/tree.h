// A Lua value as JSON, with the lines that lua/config/marks.h noted. Each node is an object with
// "line", which is 0 if it is not known, and one of:
//   "value"             a string, a finite number or a boolean
//   "fields", "items"   a table's named and listed nodes
//   "other"             words for what no key accepts, such as "a function"
#pragma once

#include <jansson.h>
#include <lua.h>

enum {
    TREE_LIMIT_MB = 4
};

// The value on top of the stack, or NULL if it comes to more than the limit. It runs no Lua.
json_t *tree_from_lua(lua_State *lua);
