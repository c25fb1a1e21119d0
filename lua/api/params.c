// params{}: a profile's parameters, with what --set makes of them.
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/api/api.h"
#include "lua/api/arguments.h"

#define FASTEST_RATE_C 20 // that any chemistry's preset allows

// The stack: three tables by parameter name, then the parameter in hand.
enum slot {
    SLOT_DECLARED = 1,
    SLOT_SETTINGS, // the text after KEY=
    SLOT_VALUES,
    SLOT_NAME,
    SLOT_ENTRY, // always in the long form: { default, description, unit =, min =, max = }
    SLOT_DEFAULT
};

static const struct {
    const char *word;
    bool value;
} switches[] = {{"true", true},   {"yes", true}, {"on", true},   {"1", true},
                {"false", false}, {"no", false}, {"off", false}, {"0", false}};

static _Noreturn void refuse_setting(lua_State *lua, const char *key, const char *text,
                                     struct problem *problem)
{
    problem_locate(problem, "--set %s%s%s", key, text ? "=" : "", text ? text : "");
    runner_end(api_runner(lua), CALL_REFUSE, problem);
}

static void push_settings(lua_State *lua)
{
    const struct runner *runner = api_runner(lua);
    lua_newtable(lua);
    const char *setting = runner->settings;
    for (size_t i = 0; i < runner->start->setting_count; i++, setting += strlen(setting) + 1) {
        struct problem problem;
        const char *equals = strchr(setting, '=');
        if (!equals) {
            problem_set(&problem, "has no value. Write it as KEY=VALUE.");
            refuse_setting(lua, setting, NULL, &problem);
        }
        char key[2 * NAME_SIZE];
        TEXT_FORMAT(key, "%.*s", (int)strcspn(setting, " ="), setting);
        if (lua_getfield(lua, SLOT_DECLARED, key) == LUA_TNIL) {
            problem_set(&problem, "%s has no parameter \"%s\".", runner->start->name, key);
            suggest_name(lua, SLOT_DECLARED, key, &problem);
            refuse_setting(lua, setting, NULL, &problem);
        }
        lua_pushstring(lua, equals + 1);
        lua_setfield(lua, SLOT_SETTINGS, key);
        lua_pop(lua, 1);
    }
}

// Fills the slots after SLOT_NAME, given the declaration on top of the stack.
static void expand_entry(lua_State *lua, const char *name)
{
    if (!lua_istable(lua, SLOT_ENTRY)) {
        lua_newtable(lua);
        lua_insert(lua, SLOT_ENTRY);
        lua_seti(lua, SLOT_ENTRY, 1);
    }
    argument_table(lua, SLOT_ENTRY, name, (const char *const[]){"unit", "min", "max", NULL}, 2);
    const int type = lua_geti(lua, SLOT_ENTRY, 1);
    const int description = lua_geti(lua, SLOT_ENTRY, 2);
    lua_pop(lua, 1);
    if ((type != LUA_TNIL && type != LUA_TBOOLEAN && !lua_isstring(lua, SLOT_DEFAULT)) ||
        (description != LUA_TNIL && description != LUA_TSTRING))
        sandbox_raise(lua,
                      "%s must be a number, text, true or false, or { default, \"description\" }.",
                      name);
}

// ANY_QUANTITY for a parameter that has no unit.
static enum quantity kind_of_entry(lua_State *lua)
{
    enum quantity kind = ANY_QUANTITY;
    if (lua_getfield(lua, SLOT_ENTRY, "unit") != LUA_TNIL)
        kind = argument_unit(lua, -1);
    else if (lua_type(lua, SLOT_DEFAULT) == LUA_TSTRING)
        quantity_kind_of(lua_tostring(lua, SLOT_DEFAULT), &kind);
    lua_pop(lua, 1);
    return kind;
}

static bool push_switch(lua_State *lua, const char *text, struct problem *problem)
{
    for (size_t i = 0; i < COUNT_OF(switches); i++) {
        if (strcasecmp(text, switches[i].word) == 0) {
            lua_pushboolean(lua, switches[i].value);
            return true;
        }
    }
    return problem_set(problem, "must be true or false.");
}

// A bare default does not say what it measures. So a setting with a unit stays text, and the step
// that is given it checks that unit.
static bool push_bare_number(lua_State *lua, const char *text, struct problem *problem)
{
    enum quantity kind = ANY_QUANTITY;
    double value = 0;
    lua_Integer whole = 0;
    if (quantity_kind_of(text, &kind))
        lua_pushstring(lua, text);
    else if (!quantity_parse(text, QUANTITY_PERCENT, api_runner(lua)->basis, &value, problem))
        return problem_set(problem, "must be a number, written like 3 or 0.25.");
    else if (value == floor(value) && lua_numbertointeger(value, &whole))
        lua_pushinteger(lua, whole);
    else
        lua_pushnumber(lua, value);
    return true;
}

static bool push_setting(lua_State *lua, const char *text, enum quantity kind,
                         struct problem *problem)
{
    if (kind != ANY_QUANTITY) {
        double value = 0;
        if (!quantity_parse(text, kind, api_runner(lua)->basis, &value, problem))
            return false;
        lua_pushnumber(lua, value);
        return kind != QUANTITY_TIME || value >= 0 ||
               problem_set(problem, "a time cannot be negative.");
    }
    if (lua_isboolean(lua, SLOT_DEFAULT))
        return push_switch(lua, text, problem);
    if (lua_type(lua, SLOT_DEFAULT) == LUA_TNUMBER)
        return push_bare_number(lua, text, problem);
    lua_pushstring(lua, text);
    return true;
}

static void push_default(lua_State *lua, const char *name, enum quantity kind)
{
    const bool numeric = kind != ANY_QUANTITY || lua_type(lua, SLOT_DEFAULT) == LUA_TNUMBER;
    if (numeric && !lua_isnil(lua, SLOT_DEFAULT) && !lua_isinteger(lua, SLOT_DEFAULT))
        lua_pushnumber(lua, argument_quantity(lua, SLOT_DEFAULT, kind, name));
    else
        lua_pushvalue(lua, SLOT_DEFAULT);
}

// A default that is out of range is moved into it. What was asked for by name never is.
static void apply_range(lua_State *lua, const char *name, enum quantity kind, const char *setting)
{
    const double lowest = argument_field(lua, SLOT_ENTRY, "min", kind);
    const double highest = argument_field(lua, SLOT_ENTRY, "max", kind);
    if (lua_isnil(lua, -1) || (isnan(lowest) && isnan(highest)))
        return;
    const double value = argument_quantity(lua, -1, kind, name);
    const double allowed = fmin(fmax(value, lowest), highest);
    if (allowed == value)
        return;
    // "0.7C" of 3 Ah is not quite the 2.1 A of a pack file.
    if (setting && fabs(value - allowed) > 1e-9 * fabs(allowed)) {
        const char *unit = kind == ANY_QUANTITY ? "" : quantity_unit(kind);
        const char *space = unit[0] ? " " : "";
        sandbox_raise(lua, "--set %s=%s: %g%s%s is %s the %s allowed here, %g%s%s. Ask for %s.",
                      name, setting, value, space, unit, value > allowed ? "above" : "below",
                      value > allowed ? "most" : "least", allowed, space, unit,
                      value > allowed ? "less" : "more");
    }
    lua_pop(lua, 1);
    lua_pushnumber(lua, allowed);
}

// A bare setting is in the base unit, also where the default is in another: `rate=0.5` beside "1C",
// or `time=6` beside "4 h". The default's unit is the likelier one if it comes nearer the default.
static void doubt_setting(lua_State *lua, const char *name, enum quantity kind, const char *setting)
{
    const struct quantity_basis basis = api_runner(lua)->basis;
    const double given = lua_tonumber(lua, -1);
    enum quantity ignored = kind;
    if (lua_type(lua, SLOT_DEFAULT) != LUA_TSTRING || quantity_kind_of(setting, &ignored))
        return;
    const struct quantity_text unit = quantity_written_unit(lua_tostring(lua, SLOT_DEFAULT));
    const bool is_rate = kind == QUANTITY_CURRENT && strcasecmp(unit.text, "C") == 0;
    char meant_text[2 * NAME_SIZE];
    TEXT_FORMAT(meant_text, "%g%s", given, unit.text);
    double meant = 0;
    double usual = 0;
    struct problem problem;
    if (!quantity_parse(meant_text, kind, basis, &meant, &problem) ||
        !quantity_parse(lua_tostring(lua, SLOT_DEFAULT), kind, basis, &usual, &problem) ||
        fabs(meant - given) <= 0.01 * fabs(given))
        return;
    if (usual != 0 && !(is_rate && given <= 1) &&
        !(fabs(log(meant / usual)) < fabs(log(given / usual))))
        return;
    const char *base = quantity_unit(kind);
    problem_set(&problem,
                "--set %s=%s: a bare number is in %s, so this is %g %s. Write %s=%s if you mean "
                "that (%g %s), or %s=%g%s to confirm it.",
                name, setting, base, given, base, name, meant_text, meant, base, name, given, base);
    runner_warn(api_runner(lua), &problem);
}

// With no `unit` to say otherwise, "45 C" is a current.
static void doubt_default(lua_State *lua, const char *name, enum quantity kind)
{
    if (kind != QUANTITY_CURRENT || lua_type(lua, SLOT_DEFAULT) != LUA_TSTRING)
        return;
    const char *text = lua_tostring(lua, SLOT_DEFAULT);
    if (strcasecmp(quantity_written_unit(text).text, "C") == 0 &&
        lua_tonumber(lua, -1) > FASTEST_RATE_C * api_runner(lua)->basis.capacity_ah)
        api_warn(lua, "%s: \"%s\" is a C rate, of %g A. For a temperature, write °C or degC.", name,
                 text, lua_tonumber(lua, -1));
}

static void push_value(lua_State *lua, const char *name)
{
    const enum quantity kind = kind_of_entry(lua);
    lua_getfield(lua, SLOT_SETTINGS, name);
    const char *setting = lua_tostring(lua, -1);
    struct problem problem;
    if (!setting)
        push_default(lua, name, kind);
    else if (!push_setting(lua, setting, kind, &problem))
        refuse_setting(lua, name, setting, &problem);
    if (!setting)
        doubt_default(lua, name, kind);
    else if (kind != ANY_QUANTITY)
        doubt_setting(lua, name, kind, setting);
    apply_range(lua, name, kind, setting);
}

static json_t *to_json(lua_State *lua, int index)
{
    if (lua_isboolean(lua, index))
        return json_boolean(lua_toboolean(lua, index));
    if (lua_isinteger(lua, index))
        return json_integer(lua_tointeger(lua, index));
    if (lua_type(lua, index) == LUA_TNUMBER)
        return json_real(lua_tonumber(lua, index));
    if (lua_isnil(lua, index))
        return json_null();
    char text[MESSAGE_SIZE];
    TEXT_COPY(text, lua_tostring(lua, index));
    text_make_printable(text);
    return json_string(text);
}

// Settles the parameter in hand, and returns what to report of it.
static json_t *settle(lua_State *lua, const char *name)
{
    expand_entry(lua, name);
    if (api_runner(lua)->start->describing) {
        lua_geti(lua, SLOT_ENTRY, 2);
        return json_pack("{so so}", "default", to_json(lua, SLOT_DEFAULT), "description",
                         to_json(lua, -1));
    }
    push_value(lua, name);
    json_t *value = to_json(lua, -1);
    lua_setfield(lua, SLOT_VALUES, name);
    return value;
}

static void check_declared(lua_State *lua)
{
    if (api_runner(lua)->configured)
        sandbox_raise(lua, "params{} may be used only once, and before the first step.");
    if (!lua_istable(lua, SLOT_DECLARED))
        sandbox_raise(lua, "params takes a table, like params { rate = \"0.5C\" }.");
    char name[NAME_SIZE];
    for (lua_pushnil(lua); lua_next(lua, SLOT_DECLARED); lua_pop(lua, 1))
        argument_name(lua, -2, "a parameter's name", name);
}

int api_params(lua_State *lua)
{
    argument_limit(lua, SLOT_DECLARED, "params { rate = \"0.5C\", time = \"1 h\" }");
    check_declared(lua);
    push_settings(lua);
    lua_newtable(lua);
    json_t *report = json_object();
    for (lua_pushnil(lua); lua_next(lua, SLOT_DECLARED); lua_settop(lua, SLOT_NAME)) {
        const char *name = lua_tostring(lua, SLOT_NAME);
        json_object_set_new(report, name, settle(lua, name));
    }
    char *text = json_dumps(report, JSON_COMPACT | JSON_SORT_KEYS | JSON_REAL_PRECISION(15));
    json_decref(report);
    runner_configure(api_runner(lua), text);
    free(text);
    lua_pushvalue(lua, SLOT_DECLARED);
    make_strict_metatable(lua, "parameter");
    lua_setmetatable(lua, SLOT_VALUES);
    return 1;
}
