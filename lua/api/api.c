#include "lua/api/api.h"

#include <string.h>

#include "core/base/text.h"
#include "lua/api/arguments.h"
#include "lua/config/marks.h"
#include "lua/config/syntax.h"

#define WARNINGS_KEY "chargehand.warnings" // in the registry: the set of those given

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

void api_warn(lua_State *lua, const char *format, ...)
{
    struct problem warning;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(warning.text, sizeof warning.text, format, arguments);
    va_end(arguments);
    const struct place place = sandbox_place(lua);
    place_locate(&place, &warning);
    luaL_getsubtable(lua, LUA_REGISTRYINDEX, WARNINGS_KEY);
    if (lua_getfield(lua, -1, warning.text) == LUA_TNIL)
        runner_warn(api_runner(lua), &warning);
    lua_pushboolean(lua, true);
    lua_setfield(lua, -3, warning.text);
    lua_pop(lua, 2);
}

void api_load(lua_State *lua, enum chunk_origin origin, const char *name, char *text)
{
    struct problem problem;
    marks_blank_odd_spaces(text);
    if (sandbox_load(lua, origin, name, text, strlen(text), &problem))
        return;
    syntax_add_remedy(&problem, SYNTAX_PROFILE);
    runner_end(api_runner(lua), CALL_REFUSE, &problem);
}

// Not a Lua error, so that no pcall can carry on past it. Nor may a mistake in the call hide the
// reason.
static int end_with_reason(lua_State *lua, enum call_kind kind)
{
    const int count = argument_count(lua, 1);
    struct problem problem;
    problem_set(&problem, "%s",
                lua_isnoneornil(lua, 1) ? "the profile gave up, and gave no reason."
                                        : luaL_tolstring(lua, 1, NULL));
    if (count > 1)
        TEXT_APPEND(problem.text,
                    " (%s takes one argument, and was given %d. Join them with `..`.)",
                    kind == CALL_FAIL ? "abort" : "refuse", count);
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
    argument_limit(lua, 2, "quantity(\"500 mA\", \"A\")");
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
    api_open_assert(lua);
    api_open_steps(lua);
    api_open_outputs(lua);
    api_open_notes(lua);
    api_open_pack(lua);
}
