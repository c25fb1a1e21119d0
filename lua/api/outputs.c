// The low level: set, output, read and register, of the charging output or of aux(name); line;
// wait.
#include <math.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/api/api.h"
#include "lua/api/arguments.h"

// The upvalue of an output's functions: its name, which is empty for the charging output.
#define OUTPUT_NAME lua_upvalueindex(1)
#define AUXILIARY_TYPE "auxiliary output"
#define OR_AUX(call) ", or aux(\"name\"):" call

static const struct {
    const char *key;
    enum setpoint setpoint;
    enum quantity kind;
} settable[] = {
    {"voltage", SETPOINT_VOLTAGE, QUANTITY_VOLTAGE},
    {"current", SETPOINT_CURRENT, QUANTITY_CURRENT},
    {"slew", SETPOINT_VOLTAGE_SLEW, QUANTITY_VOLTAGE_RATE},
    {"current_slew", SETPOINT_CURRENT_SLEW, QUANTITY_CURRENT_RATE},
    {"wobble", SETPOINT_WOBBLE_DEPTH, QUANTITY_PERCENT},
    {"wobble_frequency", SETPOINT_WOBBLE_FREQUENCY, QUANTITY_FREQUENCY},
};

// Also drops the object that a method is given, so that both `:` and `.` work.
static struct script_call new_output_call(lua_State *lua, enum call_kind kind)
{
    struct script_call call = api_new_call(lua, kind);
    TEXT_COPY(call.name, lua_tostring(lua, OUTPUT_NAME));
    if (call.name[0] && lua_gettop(lua) > 0 && luaL_getmetafield(lua, 1, "__name") != LUA_TNIL) {
        lua_pop(lua, 1);
        lua_remove(lua, 1);
    }
    return call;
}

static int api_set(lua_State *lua)
{
    struct script_call call = new_output_call(lua, CALL_SET);
    argument_limit(lua, 1, "set { voltage = \"12 V\", current = \"1 A\" }" OR_AUX("set { ... }"));
    const char *keys[COUNT_OF(settable) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(settable); i++)
        keys[i] = settable[i].key;
    argument_table(lua, 1, "set", keys, 0);
    const struct quantity_basis basis =
        call.name[0] ? (struct quantity_basis){0} : api_runner(lua)->basis;
    bool any = false;
    for (size_t i = 0; i < COUNT_OF(settable); i++) {
        const int type = lua_getfield(lua, 1, keys[i]);
        if (type == LUA_TNIL)
            continue;
        const double value = argument_quantity_of(lua, -1, settable[i].kind, basis, keys[i]);
        const bool percent = settable[i].kind == QUANTITY_PERCENT && type == LUA_TSTRING;
        call.setpoints[settable[i].setpoint] = percent ? value / 100 : value;
        any = true;
    }
    if (!any)
        sandbox_raise(lua, "set has nothing to set: every value is missing or nil.");
    api_call(lua, &call);
    return 0;
}

static int api_output(lua_State *lua)
{
    struct script_call call = new_output_call(lua, CALL_OUTPUT);
    argument_limit(lua, 1, "output(true)" OR_AUX("output(true)"));
    call.flag = argument_boolean(lua, 1, "the output's state");
    api_call(lua, &call);
    return 0;
}

static int api_read(lua_State *lua)
{
    const struct script_call call = new_output_call(lua, CALL_READ);
    argument_limit(lua, 0, "read().voltage" OR_AUX("read().voltage"));
    const struct script_answer answer = api_call(lua, &call);
    api_push_reading(lua, &answer, READING_PLAIN);
    return 1;
}

static int api_register(lua_State *lua)
{
    struct script_call call = new_output_call(lua, CALL_REGISTER);
    argument_limit(lua, 1, "register(\"NAME\"), which only reads");
    argument_name(lua, 1, "the register's name", call.text);
    const struct script_answer answer = api_call(lua, &call);
    if (isnan(answer.value))
        lua_pushstring(lua, answer.text);
    else
        lua_pushnumber(lua, answer.value);
    return 1;
}

static const luaL_Reg output_functions[] = {
    {"set", api_set}, {"output", api_output}, {"read", api_read}, {"register", api_register}, {0}};

static int api_aux(lua_State *lua)
{
    char name[NAME_SIZE];
    argument_limit(lua, 1, "aux(\"name\"):set { voltage = \"12 V\" }");
    argument_name(lua, 1, "the auxiliary output's name", name);
    lua_newtable(lua);
    lua_pushstring(lua, name);
    luaL_setfuncs(lua, output_functions, 1);
    push_name_set(lua, (const char *const[]){"set", "output", "read", "register", NULL});
    make_strict_metatable(lua, "method");
    lua_pushliteral(lua, AUXILIARY_TYPE);
    lua_setfield(lua, -2, "__name");
    lua_setmetatable(lua, -2);
    return 1;
}

static int api_line(lua_State *lua)
{
    struct script_call call = api_new_call(lua, CALL_LINE);
    argument_limit(lua, 2, "line(\"name\", true)");
    argument_name(lua, 1, "the line's name", call.name);
    call.flag = argument_boolean(lua, 2, "the line's state");
    api_call(lua, &call);
    return 0;
}

static int api_wait(lua_State *lua)
{
    struct script_call call = api_new_call(lua, CALL_WAIT);
    argument_limit(lua, 1, "wait \"10 min\"");
    call.value = argument_quantity(lua, 1, QUANTITY_TIME, "the time to wait");
    api_call(lua, &call);
    return 0;
}

void api_open_outputs(lua_State *lua)
{
    lua_pushglobaltable(lua);
    lua_pushliteral(lua, "");
    luaL_setfuncs(lua, output_functions, 1);
    lua_pop(lua, 1);
    lua_register(lua, "aux", api_aux);
    lua_register(lua, "line", api_line);
    lua_register(lua, "wait", api_wait);
}
