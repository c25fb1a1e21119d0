// The tables that a script is given: readings, and the pack.
#include <math.h>

#include "core/config/limit_fields.h"
#include "core/interface/bms.h"
#include "core/interface/supply.h"
#include "lua/api/api.h"
#include "lua/api/arguments.h"
#include "lua/sandbox/globals.h"

#define READING_FIELDS                                                                            \
    "voltage", "current", "temperature", "mode", "time", "charge", "energy", "cell_voltage",      \
        "min_cell_voltage", "min_temperature", "soc", "voltage_limit", "current_limit", "permit", \
        "fault"

static const char *const *const reading_fields[] = {
    [READING_PLAIN] = (const char *const[]){READING_FIELDS, NULL},
    [READING_IN_STEP] = (const char *const[]){READING_FIELDS, "step_time", "step_charge", NULL},
    [READING_RESULT] = (const char *const[]){READING_FIELDS, "ended_by", "duration", NULL},
};

// The pack's fields that are nil where its chemistry has no such figure.
static const char *const hints[] = {"nominal_voltage",
                                    "precharge_voltage",
                                    "storage_voltage",
                                    "float_voltage",
                                    "equalize_voltage",
                                    "temperature_coefficient",
                                    NULL};

static void set_number(lua_State *lua, const char *key, double value)
{
    if (isnan(value))
        return;
    lua_pushnumber(lua, value);
    lua_setfield(lua, -2, key);
}

static void set_text(lua_State *lua, const char *key, const char *text)
{
    lua_pushstring(lua, text);
    lua_setfield(lua, -2, key);
}

// The BMS's own voltage, current and temperature would hide the reading's, and are left out.
static void set_bms_values(lua_State *lua, const double values[BMS_ROLE_COUNT])
{
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        if (isnan(values[role]) || role == BMS_VOLTAGE || role == BMS_CURRENT ||
            role == BMS_TEMPERATURE)
            continue;
        if (role == BMS_PERMIT || role == BMS_FAULT) // in Lua, 0 would count as true
            lua_pushboolean(lua, values[role] != 0);
        else
            lua_pushnumber(lua, values[role]);
        lua_setfield(lua, -2, bms_role_name(role));
    }
}

static void push_reading_metatable(lua_State *lua, const char *const *fields)
{
    if (lua_rawgetp(lua, LUA_REGISTRYINDEX, fields) != LUA_TNIL)
        return;
    lua_pop(lua, 1);
    push_name_set(lua, fields);
    make_strict_metatable(lua, "reading field");
    lua_pushvalue(lua, -1);
    lua_rawsetp(lua, LUA_REGISTRYINDEX, fields);
}

void api_push_reading(lua_State *lua, const struct script_answer *answer, enum reading_form form)
{
    const struct sample *sample = &answer->sample;
    lua_createtable(lua, 0, 9);
    set_number(lua, "voltage", sample->voltage_v);
    set_number(lua, "current", sample->current_a);
    set_number(lua, "temperature", sample->temperature_c);
    set_text(lua, "mode", mode_name(sample->mode));
    set_number(lua, "time", sample->time_s);
    set_number(lua, "charge", form == READING_RESULT ? answer->charge_ah : sample->charge_ah);
    set_number(lua, "energy", form == READING_RESULT ? answer->energy_wh : sample->energy_wh);
    set_bms_values(lua, sample->bms);
    if (form == READING_IN_STEP) {
        set_number(lua, "step_time", answer->duration_s);
        set_number(lua, "step_charge", answer->charge_ah);
    } else if (form == READING_RESULT) {
        set_number(lua, "duration", answer->duration_s);
        set_text(lua, "ended_by", answer->ended_by);
    }
    push_reading_metatable(lua, reading_fields[form]);
    lua_setmetatable(lua, -2);
}

static void push_pack_values(lua_State *lua, const struct pack *pack)
{

    lua_newtable(lua);
    set_text(lua, "id", pack->id);
    set_text(lua, "chemistry", pack->chemistry);
    lua_pushinteger(lua, pack->series);
    lua_setfield(lua, -2, "series");
    lua_pushinteger(lua, pack->parallel);
    lua_setfield(lua, -2, "parallel");
    for (size_t i = 0; i < LIMIT_FIELD_COUNT; i++)
        if (limit_fields[i].uses & LIMIT_IN_SCRIPT)
            set_number(lua, limit_fields[i].key, limit_value(&pack->limits, &limit_fields[i]));
    for (unsigned i = 0; i < pack->hint_count; i++)
        set_number(lua, pack->hints[i].name, pack->hints[i].value);

    push_name_set(lua, hints);
    for (lua_pushnil(lua); lua_next(lua, -3);) {
        lua_pushvalue(lua, -2);
        lua_insert(lua, -2);
        lua_rawset(lua, -4);
    }
    make_strict_metatable(lua, "pack field");
    lua_setmetatable(lua, -2);
}

static int refuse_change(lua_State *lua)
{
    sandbox_raise(lua, "pack is read-only. Its limits are set in the pack file.");
}

static int list_values(lua_State *lua)
{
    lua_settop(lua, 0);
    lua_pushvalue(lua, lua_upvalueindex(1));
    return globals_pairs(lua);
}

// The global is an empty table that stands in front of the values.
void api_open_pack(lua_State *lua)
{
    static const luaL_Reg metamethods[] = {
        {"__newindex", refuse_change}, {"__pairs", list_values}, {0}};
    lua_newtable(lua);
    lua_newtable(lua);
    set_text(lua, "__metatable", "read-only");
    push_pack_values(lua, &api_runner(lua)->start->pack);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, -3, "__index");
    luaL_setfuncs(lua, metamethods, 1);
    lua_setmetatable(lua, -2);
    lua_setglobal(lua, "pack");
}
