// A Lua state that can reach nothing outside itself, for a child process (lua/sandbox/child.h) to
// run users' code in. It has no os, io, debug, load or native modules; math.random, pairs and next
// go alike in every run; and reading a global that was never set is an error that suggests a name.
//
// Going past the limit on memory or on computing ends the process through child_give_up(), with
// the place. It is no Lua error, so nothing in Lua can catch it.
#pragma once

#include <lauxlib.h>
#include <lua.h>

#include "core/base/problem.h"

enum {
    SANDBOX_MEMORY_MB = 64,
    SANDBOX_COMPUTING_S = 2
};

// One for each process. It is never closed, so finalizers get no last word. `name` is the place of
// a problem that has no better one.
lua_State *sandbox_new(const char *name);

enum chunk_origin {
    CHUNK_USER,
    CHUNK_STOCK // named as a place only while none of the user's code is on the stack
};

// Compiles source text, never bytecode, and pushes it as a function.
bool sandbox_load(lua_State *lua, enum chunk_origin origin, const char *name, const char *text,
                  size_t length, struct problem *problem);
// As lua_pcall(). The problem starts with the file and line.
bool sandbox_call(lua_State *lua, int arguments, int results, struct problem *problem);
// Starts the allowance for computing anew.
void sandbox_checkpoint(lua_State *lua);

struct place {
    char file[256];
    int line; // 0 if it is not known
};

// The innermost place in the user's code, or else in stock code.
struct place sandbox_place(lua_State *lua);
// Puts "FILE:LINE: " in front of the problem. Returns false.
bool place_locate(const struct place *place, struct problem *problem);
// Raises a Lua error at sandbox_place().
__attribute__((format(printf, 2, 3))) _Noreturn void sandbox_raise(lua_State *lua,
                                                                   const char *format, ...);
