// The functions that profiles call (docs/api.md). They run in the script's own process, and check
// only the shape of what they are given: core/ holds it against the limits.
#pragma once

#include "lua/api/runner.h"

void api_open(lua_State *lua, struct runner *runner);
// Pushes `text` as a function, or ends the script if it does not compile. It may change the text.
void api_load(lua_State *lua, enum chunk_origin origin, const char *name, char *text);

// The rest is shared among the files of this folder.

void api_open_assert(lua_State *lua);
void api_open_steps(lua_State *lua);
void api_open_outputs(lua_State *lua);
void api_open_notes(lua_State *lua);
void api_open_pack(lua_State *lua);
int api_params(lua_State *lua);
int api_require(lua_State *lua);

struct runner *api_runner(lua_State *lua);
// A call made from the script's present place. It raises an error if a step's function is running,
// and may not make it.
struct script_call api_new_call(lua_State *lua, enum call_kind kind);
struct script_answer api_call(lua_State *lua, const struct script_call *call);
// Warns at the script's present place, unless the same has been said there before.
__attribute__((format(printf, 2, 3))) void api_warn(lua_State *lua, const char *format, ...);

enum reading_form {
    READING_PLAIN,   // from read()
    READING_IN_STEP, // for a step's function
    READING_RESULT   // of a step
};

void api_push_reading(lua_State *lua, const struct script_answer *answer, enum reading_form form);
