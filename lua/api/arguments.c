#include "lua/api/arguments.h"

#include <math.h>
#include <string.h>

#include "core/base/nearest.h"
#include "core/base/text.h"
#include "lua/api/api.h"

// In the registry: how many values the latest assert returned, and the last of them.
#define ASSERT_COUNT_KEY "chargehand.assert_count"
#define ASSERT_LAST_KEY "chargehand.assert_last"

// Its upvalue is Lua's own assert, which returns all of its arguments.
static int watch_assert(lua_State *lua)
{
    const int count = lua_tocfunction(lua, lua_upvalueindex(1))(lua);
    api_runner(lua)->reported = true;
    lua_pushvalue(lua, -1);
    lua_setfield(lua, LUA_REGISTRYINDEX, ASSERT_LAST_KEY);
    lua_pushinteger(lua, count);
    lua_setfield(lua, LUA_REGISTRYINDEX, ASSERT_COUNT_KEY);
    return count;
}

void api_open_assert(lua_State *lua)
{
    lua_getglobal(lua, "assert");
    lua_pushcclosure(lua, watch_assert, 1);
    lua_setglobal(lua, "assert");
}

int argument_count(lua_State *lua, int most)
{
    int count = lua_gettop(lua);
    if (count <= most)
        return count;
    lua_getfield(lua, LUA_REGISTRYINDEX, ASSERT_COUNT_KEY);
    lua_getfield(lua, LUA_REGISTRYINDEX, ASSERT_LAST_KEY);
    const int asserted = (int)lua_tointeger(lua, -2);
    if (asserted > 1 && asserted <= count && lua_rawequal(lua, -1, count))
        count -= asserted - 1;
    lua_pop(lua, 2);
    while (count > most && lua_isnil(lua, count))
        count--;
    return count;
}

void argument_limit(lua_State *lua, int most, const char *example)
{
    static const char *const amounts[] = {"no arguments", "one argument", "two arguments",
                                          "three arguments"};
    const int count = argument_count(lua, most);
    if (count > most)
        sandbox_raise(lua, "%.*s takes %s, and was given %d. Write it like %s.",
                      (int)strcspn(example, " ("), example, amounts[most], count, example);
    lua_settop(lua, most);
}

static _Noreturn void wrong_type(lua_State *lua, int index, const char *what, const char *wanted)
{
    if (lua_isnoneornil(lua, index))
        sandbox_raise(lua, "%s is missing, or nil. It must be %s.", what, wanted);
    sandbox_raise(lua, "%s must be %s, not a %s.", what, wanted, luaL_typename(lua, index));
}

static double parse_text(lua_State *lua, const char *text, enum quantity kind,
                         struct quantity_basis basis, const char *what)
{
    if (kind == ANY_QUANTITY && !quantity_kind_of(text, &kind))
        sandbox_raise(lua, "%s: \"%.60s\" is not a number with a unit, such as \"2.5 A\".", what,
                      text);
    double value = NAN;
    struct problem problem;
    if (!quantity_parse(text, kind, basis, &value, &problem))
        sandbox_raise(lua, "%s: %s", what, problem.text);
    return value;
}

double argument_quantity_of(lua_State *lua, int index, enum quantity kind,
                            struct quantity_basis basis, const char *what)
{
    if (!lua_isstring(lua, index))
        wrong_type(lua, index, what, "a number, or text with its unit");
    const double value = lua_type(lua, index) == LUA_TNUMBER
                             ? lua_tonumber(lua, index)
                             : parse_text(lua, lua_tostring(lua, index), kind, basis, what);
    if (!isfinite(value))
        sandbox_raise(lua, "%s is %s. Look for a division by zero.", what,
                      isnan(value) ? "not a number (NaN)" : "infinite");
    if (kind == QUANTITY_TIME && value < 0)
        sandbox_raise(lua, "%s is %g s, and a time cannot be negative.", what, value);
    return value;
}

double argument_quantity(lua_State *lua, int index, enum quantity kind, const char *what)
{
    return argument_quantity_of(lua, index, kind, api_runner(lua)->basis, what);
}

double argument_field(lua_State *lua, int table, const char *key, enum quantity kind)
{
    const bool given = lua_getfield(lua, table, key) != LUA_TNIL;
    const double value = given ? argument_quantity(lua, -1, kind, key) : NAN;
    lua_pop(lua, 1);
    return value;
}

enum quantity argument_unit(lua_State *lua, int index)
{
    char unit[NAME_SIZE];
    argument_name(lua, index, "the unit", unit);
    char known[128] = "";
    for (enum quantity kind = 0; kind < QUANTITY_COUNT; kind++) {
        if (strcmp(unit, quantity_unit(kind)) == 0)
            return kind;
        TEXT_APPEND(known, "%s%s", kind > 0 ? ", " : "", quantity_unit(kind));
    }
    sandbox_raise(lua, "\"%s\" is not a base unit. Use one of %s.", unit, known);
}

bool argument_boolean(lua_State *lua, int index, const char *what)
{
    if (!lua_isboolean(lua, index))
        wrong_type(lua, index, what, "true or false");
    return lua_toboolean(lua, index);
}

void argument_name(lua_State *lua, int index, const char *what, char name[NAME_SIZE])
{
    if (lua_type(lua, index) != LUA_TSTRING)
        wrong_type(lua, index, what, "text in quotes");
    size_t length = 0;
    const char *text = lua_tolstring(lua, index, &length);
    if (length == 0 || length >= NAME_SIZE || length != strlen(text))
        sandbox_raise(lua, "%s must be text of 1 to %d bytes.", what, NAME_SIZE - 1);
    memcpy(name, text, length + 1);
}

void push_name_set(lua_State *lua, const char *const *names)
{
    lua_newtable(lua);
    for (; *names; names++) {
        lua_pushboolean(lua, true);
        lua_setfield(lua, -2, *names);
    }
}

// The first name in the set that sorts after `last`, or NULL.
static const char *next_name(lua_State *lua, int set, const char *last)
{
    const char *next = NULL;
    for (lua_pushnil(lua); lua_next(lua, set); lua_pop(lua, 1)) {
        const char *name = lua_tostring(lua, -2);
        if (strcmp(name, last) > 0 && (!next || strcmp(name, next) < 0))
            next = name;
    }
    return next;
}

void suggest_name(lua_State *lua, int index, const char *word, struct problem *problem)
{
    index = lua_absindex(lua, index);
    struct nearest nearest = {.word = word};
    for (const char *name = ""; (name = next_name(lua, index, name));)
        nearest_offer(&nearest, name);
    nearest_suggest(&nearest, nearest.offered[0] ? NULL : "There are none.", problem);
}

bool is_listed(const char *const *names, const char *name)
{
    while (*names && strcmp(*names, name) != 0)
        names++;
    return *names != NULL;
}

void argument_table(lua_State *lua, int index, const char *what, const char *const *keys,
                    lua_Integer items)
{
    index = lua_absindex(lua, index);
    if (!lua_istable(lua, index))
        wrong_type(lua, index, what, "a table in { }");
    for (lua_pushnil(lua); lua_next(lua, index); lua_pop(lua, 1)) {
        if (lua_isinteger(lua, -2) && lua_tointeger(lua, -2) > 0 && lua_tointeger(lua, -2) <= items)
            continue;
        const bool named = lua_type(lua, -2) == LUA_TSTRING;
        const char *key = named ? lua_tostring(lua, -2) : "";
        if (is_listed(keys, key))
            continue;
        struct problem problem;
        if (named)
            problem_set(&problem, "unknown key \"%.60s\" in %s.", key, what);
        else
            problem_set(&problem, "%s has a value without a key.", what);
        push_name_set(lua, keys);
        suggest_name(lua, -1, key, &problem);
        sandbox_raise(lua, "%s", problem.text);
    }
}

const char *argument_find_key(lua_State *lua, int index, const char *const *keys)
{
    index = lua_absindex(lua, index);
    for (; lua_istable(lua, index) && *keys; keys++) {
        lua_pushstring(lua, *keys);
        const bool found = lua_rawget(lua, index) != LUA_TNIL;
        lua_pop(lua, 1);
        if (found)
            return *keys;
    }
    return NULL;
}

static int read_absent(lua_State *lua)
{
    const int names = lua_upvalueindex(1);
    lua_pushvalue(lua, 2);
    if (lua_type(lua, 2) != LUA_TSTRING || lua_rawget(lua, names) != LUA_TNIL)
        return 0;
    struct problem problem;
    problem_set(&problem, "unknown %s \"%.60s\".", lua_tostring(lua, lua_upvalueindex(2)),
                lua_tostring(lua, 2));
    suggest_name(lua, names, lua_tostring(lua, 2), &problem);
    sandbox_raise(lua, "%s", problem.text);
}

void make_strict_metatable(lua_State *lua, const char *noun)
{
    lua_pushstring(lua, noun);
    lua_pushcclosure(lua, read_absent, 2);
    lua_newtable(lua);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, "__index");
}
