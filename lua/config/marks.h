// A Lua table does not know where it was written, and keeps only the last of two equal keys. So a
// pack or station file is run with marks put into its table constructors, which note the line of
// each key, and refuse a key written twice. The marked text has the same lines as the original.
#pragma once

#include <lua.h>

// Replaces, in place, the non-breaking spaces outside strings with plain ones.
void marks_blank_odd_spaces(char *text);

// The text must be valid Lua. The result is to be given to free().
char *marks_insert(const char *text);
// Pushes the arguments that a marked chunk is to be called with, and returns their count.
int marks_push_arguments(lua_State *lua);

// The line at which the table at `table` was written, or its key at `key`; 0 if it is not known.
int marks_table_line(lua_State *lua, int table);
int marks_key_line(lua_State *lua, int table, int key);
