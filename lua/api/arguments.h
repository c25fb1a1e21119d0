// Reading what a script passes to the API. Each of these raises a Lua error, at the script's own
// line, that says what `what` should have been.
#pragma once

#include "core/base/quantity.h"
#include "core/config/pack.h"
#include "lua/sandbox/sandbox.h"

#define ANY_QUANTITY QUANTITY_COUNT // whatever its own unit says

// How many arguments the call has, where it takes `most`. Of those beyond that, trailing nils do
// not count, nor does the message that comes along in wait(assert(time, "message")).
int argument_count(lua_State *lua, int most);
// Allows no more than `most`, and leaves exactly that many. `example` starts with the call's name.
void argument_limit(lua_State *lua, int most, const char *example);

// A finite number in the base unit. A time is never negative.
double argument_quantity(lua_State *lua, int index, enum quantity kind, const char *what);
// The same, where "C" and "/cell" refer to something other than the pack.
double argument_quantity_of(lua_State *lua, int index, enum quantity kind,
                            struct quantity_basis basis, const char *what);
// The table's `key` as a quantity, or NaN if it has none.
double argument_field(lua_State *lua, int table, const char *key, enum quantity kind);
// The kind of a unit such as "A".
enum quantity argument_unit(lua_State *lua, int index);
bool argument_boolean(lua_State *lua, int index, const char *what);
void argument_name(lua_State *lua, int index, const char *what, char name[NAME_SIZE]);
// A table with none but the `keys`, which end with NULL, and at most `items` values without a key.
void argument_table(lua_State *lua, int index, const char *what, const char *const *keys,
                    lua_Integer items);
// The first of `keys` that the value at `index` has, if it is a table; or NULL.
const char *argument_find_key(lua_State *lua, int index, const char *const *keys);
// Whether `name` is among `names`, which end with NULL.
bool is_listed(const char *const *names, const char *name);

// Pushes the set of `names`, which end with NULL.
void push_name_set(lua_State *lua, const char *const *names);
// Replaces the set of names on top of the stack with a metatable. Under it, those names may be
// absent, and reading any other absent one is an error that calls it a `noun`.
void make_strict_metatable(lua_State *lua, const char *noun);
// Appends to the problem the name in the set at `index` that is nearest to `word`, or all of them.
void suggest_name(lua_State *lua, int index, const char *word, struct problem *problem);
