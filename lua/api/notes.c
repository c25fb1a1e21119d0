// What a script writes to the log: log, record and measure.
#include <string.h>

#include "core/base/text.h"
#include "lua/api/api.h"
#include "lua/api/arguments.h"

static int api_log(lua_State *lua)
{
    struct script_call call = api_new_call(lua, CALL_NOTE);
    for (int i = 1; i <= lua_gettop(lua); i++) {
        TEXT_APPEND(call.text, "%s%s", i > 1 ? " " : "", luaL_tolstring(lua, i, NULL));
        lua_pop(lua, 1);
    }
    api_call(lua, &call);
    return 0;
}

static int api_record(lua_State *lua)
{
    struct script_call call = api_new_call(lua, CALL_RECORD);
    argument_limit(lua, 2, "record(\"name\", value)");
    argument_name(lua, 1, "the name of the series", call.name);
    call.value = lua_isboolean(lua, 2) ? lua_toboolean(lua, 2)
                                       : argument_quantity(lua, 2, ANY_QUANTITY, "the value");
    api_call(lua, &call);
    return 0;
}

// A figure with a unit of its own comes out in the base unit, so that has to be the measurement's.
static double read_figure(lua_State *lua, int index, const char *what, char unit[NAME_SIZE])
{
    enum quantity kind = ANY_QUANTITY;
    if (strcmp(unit, quantity_unit(QUANTITY_TEMPERATURE)) == 0) // so that "45 C" is no current
        return argument_quantity(lua, index, QUANTITY_TEMPERATURE, what);
    const double value = argument_quantity(lua, index, ANY_QUANTITY, what);
    if (lua_type(lua, index) != LUA_TSTRING || !quantity_kind_of(lua_tostring(lua, index), &kind))
        return value;
    if (unit[0] && strcmp(unit, quantity_unit(kind)) != 0)
        sandbox_raise(lua, "%s is \"%s\", but the measurement is in %s. Give a plain number of %s.",
                      what, lua_tostring(lua, index), unit, unit);
    text_format(unit, NAME_SIZE, "%s", quantity_unit(kind));
    return value;
}

static void read_limits(lua_State *lua, int table, struct script_call *call)
{
    argument_table(lua, table, "the limits", (const char *const[]){"min", "max", "unit", NULL}, 0);
    if (lua_getfield(lua, table, "unit") != LUA_TNIL)
        argument_name(lua, -1, "unit", call->text);
    if (lua_getfield(lua, table, "min") != LUA_TNIL)
        call->lowest = read_figure(lua, -1, "min", call->text);
    if (lua_getfield(lua, table, "max") != LUA_TNIL)
        call->highest = read_figure(lua, -1, "max", call->text);
    if (call->lowest > call->highest)
        sandbox_raise(lua, "min (%g) is above max (%g), so nothing could pass.", call->lowest,
                      call->highest);
}

static int api_measure(lua_State *lua)
{
    struct script_call call = api_new_call(lua, CALL_MEASURE);
    argument_limit(lua, 3,
                   "measure(\"name\", value, { min = 1, max = 2 }), with the limits in one table");
    argument_name(lua, 1, "the measurement's name", call.name);
    if (!lua_isnil(lua, 3))
        read_limits(lua, 3, &call);
    call.value = read_figure(lua, 2, "the value", call.text);
    lua_pushboolean(lua, api_call(lua, &call).value == 1);
    return 1;
}

void api_open_notes(lua_State *lua)
{
    lua_register(lua, "log", api_log);
    lua_register(lua, "print", api_log);
    lua_register(lua, "record", api_record);
    lua_register(lua, "measure", api_measure);
}
