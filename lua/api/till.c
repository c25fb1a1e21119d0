#include "lua/api/till.h"

#include "core/base/text.h"
#include "lua/api/api.h"
#include "lua/api/arguments.h"

static const enum quantity kinds[TILL_COUNT] = {
    [TILL_VOLTAGE] = QUANTITY_VOLTAGE,
    [TILL_CURRENT] = QUANTITY_CURRENT,
    [TILL_TIME] = QUANTITY_TIME,
    [TILL_CHARGE] = QUANTITY_CHARGE,
    [TILL_ENERGY] = QUANTITY_ENERGY,
    [TILL_TEMPERATURE] = QUANTITY_TEMPERATURE,
    [TILL_CELL_VOLTAGE] = QUANTITY_VOLTAGE,
    [TILL_SOC] = QUANTITY_PERCENT,
};

static const char *const side_keys[] = {"below", "above", NULL};
static const char *const step_keys[] = {"timeout", "every", "name", "over", NULL};

// Left to the nearest name, `timeout` would be mended to `time`, which is no trip.
static void check_keys(lua_State *lua)
{
    const char *key = argument_find_key(lua, -1, step_keys);
    if (key)
        sandbox_raise(
            lua, "unknown key \"%s\" in till. It belongs to the step: put it beside till.", key);
    key = argument_find_key(lua, -1, side_keys);
    if (key)
        sandbox_raise(lua,
                      "unknown key \"%s\" in till. Say what it is for, like till = { temperature = "
                      "{ %s = 30 } }.",
                      key, key);
    const char *keys[TILL_COUNT + 1] = {0};
    for (enum till till = 0; till < TILL_COUNT; till++)
        keys[till] = till_name(till);
    argument_table(lua, -1, "till", keys, 1);
}

// Replaces a { below = X } or { above = X } on top of the stack with its X.
static enum till_side take_side(lua_State *lua, enum till till)
{
    if (!lua_istable(lua, -1))
        return SIDE_PLAIN;
    char what[NAME_SIZE];
    TEXT_FORMAT(what, "till.%s", till_name(till));
    argument_table(lua, -1, what, side_keys, 0);
    const bool is_below = lua_getfield(lua, -1, "below") != LUA_TNIL;
    const bool is_above = lua_getfield(lua, -2, "above") != LUA_TNIL;
    if (is_below && is_above)
        sandbox_raise(lua, "%s has both below and above. Keep one, or use a function.", what);
    if (!is_below && !is_above)
        sandbox_raise(lua, "%s needs below = ... or above = ..., and both are missing or nil.",
                      what);
    if (is_below && till_is_total(till))
        sandbox_raise(lua,
                      "%s cannot be `below`: it counts up from zero at the step's start. Write "
                      "%s = ... for the amount at which the step ends.",
                      what, till_name(till));
    lua_copy(lua, is_below ? -2 : -1, -3);
    lua_pop(lua, 2);
    return is_below ? SIDE_BELOW : SIDE_ABOVE;
}

static double read_value(lua_State *lua, enum till till)
{
    // A cell's voltage is per cell already.
    struct quantity_basis basis = api_runner(lua)->basis;
    basis.series = till == TILL_CELL_VOLTAGE ? 1 : basis.series;
    const double value = argument_quantity_of(lua, -1, kinds[till], basis, till_name(till));
    if (till == TILL_SOC && lua_isnumber(lua, -1) && value > 0 && value <= 1)
        sandbox_raise(lua,
                      "till.soc is in percent, so a bare %g is nearly empty. Write \"%g %%\", or "
                      "\"%g %%\" if that is meant.",
                      value, value * 100, value);
    return value;
}

bool till_read(lua_State *lua, struct step_plan *plan)
{
    check_keys(lua);
    bool any = false;
    for (enum till till = 0; till < TILL_COUNT; till++) {
        if (lua_getfield(lua, -1, till_name(till)) != LUA_TNIL) {
            plan->sides[till] = take_side(lua, till);
            plan->till[till] = read_value(lua, till);
            any = true;
        }
        lua_pop(lua, 1);
    }
    if (lua_geti(lua, -1, 1) != LUA_TNIL && !lua_isfunction(lua, -1))
        sandbox_raise(lua, "till has a value without a key. Write it like till = { time = ... }.");
    lua_remove(lua, -2);
    return any;
}
