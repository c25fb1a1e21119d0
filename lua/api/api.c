#include "lua/api/api.h"

#include <string.h>

#include "core/base/text.h"
#include "lua/api/arguments.h"

struct runner *api_runner(lua_State *lua)
{
    return *(struct runner **)lua_getextraspace(lua);
}

struct script_call api_new_call(lua_State *lua, enum call_kind kind)
{
    if (api_runner(lua)->watching && kind != CALL_NOTE && kind != CALL_RECORD &&
        kind != CALL_MEASURE)
        sandbox_raise(lua, "a step's function may only use log, record, measure and abort. It is "
                           "given the reading; do anything else after the step.");
    const struct place place = sandbox_place(lua);
    struct script_call call = script_call_new(kind);
    TEXT_COPY(call.file, place.file);
    call.line = place.line;
    return call;
}

struct script_answer api_call(lua_State *lua, const struct script_call *call)
{
    sandbox_checkpoint(lua);
    return runner_call(api_runner(lua), call);
}

void api_refuse_syntax(lua_State *lua, struct problem *problem)
{
    if (strstr(problem->text, "near 'until'"))
        TEXT_APPEND(problem->text, ". A step's end is spelt till, as Lua keeps until for itself.");
    runner_end(api_runner(lua), CALL_REFUSE, problem);
}

// Not a Lua error, so that no pcall can carry on past it.
static int end_with_reason(lua_State *lua, enum call_kind kind)
{
    struct problem problem;
    problem_set(&problem, "%s",
                lua_isnoneornil(lua, 1) ? "the profile gave up, and gave no reason."
                                        : luaL_tolstring(lua, 1, NULL));
    const struct place place = sandbox_place(lua);
    place_locate(&place, &problem);
    runner_end(api_runner(lua), kind, &problem);
}

static int api_abort(lua_State *lua)
{
    return end_with_reason(lua, CALL_FAIL);
}

static int api_refuse(lua_State *lua)
{
    return end_with_reason(lua, CALL_REFUSE);
}

static int api_quantity(lua_State *lua)
{
    const enum quantity kind = lua_isnoneornil(lua, 2) ? ANY_QUANTITY : argument_unit(lua, 2);
    lua_pushnumber(lua, argument_quantity(lua, 1, kind, "the value"));
    return 1;
}

void api_open(lua_State *lua, struct runner *runner)
{
    *(struct runner **)lua_getextraspace(lua) = runner;
    lua_register(lua, "params", api_params);
    lua_register(lua, "abort", api_abort);
    lua_register(lua, "refuse", api_refuse);
    lua_register(lua, "quantity", api_quantity);
    lua_getfield(lua, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
    lua_pushcclosure(lua, api_require, 1);
    lua_setglobal(lua, "require");
    api_open_steps(lua);
    api_open_outputs(lua);
    api_open_notes(lua);
    api_open_pack(lua);
}
