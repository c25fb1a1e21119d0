#include "lua/sandbox/globals.h"

#include <lualib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/sandbox/sandbox.h"

static const luaL_Reg libraries[] = {
    {LUA_GNAME, luaopen_base},       {LUA_COLIBNAME, luaopen_coroutine},
    {LUA_TABLIBNAME, luaopen_table}, {LUA_STRLIBNAME, luaopen_string},
    {LUA_MATHLIBNAME, luaopen_math}, {LUA_UTF8LIBNAME, luaopen_utf8},
};

// These read as nil, so that a portable module can ask `if os then`.
static const char *const withheld[] = {"os",       "io",     "debug",   "package", "load",
                                       "loadfile", "dofile", "require", "print"};

// The upvalue of both metamethods: the set of names that have been assigned, if only nil.
#define DECLARED lua_upvalueindex(1)
// Where the registry keeps table.sort, out of the script's reach.
#define SORT_KEY "sort"

void nearest_offer_keys(struct nearest *nearest, lua_State *lua, int index)
{
    index = lua_absindex(lua, index);
    for (lua_pushnil(lua); lua_next(lua, index); lua_pop(lua, 1)) {
        if (lua_type(lua, -2) == LUA_TSTRING)
            nearest_offer(nearest, lua_tostring(lua, -2));
    }
}

static void offer_callers_locals(struct nearest *nearest, lua_State *lua)
{
    lua_Debug frame;
    for (int level = 1; level <= 8 && lua_getstack(lua, level, &frame); level++) {
        const char *name = NULL;
        for (int i = 1; (name = lua_getlocal(lua, &frame, i)); i++) {
            lua_pop(lua, 1);
            if (strcmp(name, nearest->word) != 0)
                nearest_offer(nearest, name);
        }
    }
}

static int read_unset(lua_State *lua)
{
    lua_settop(lua, 2);
    lua_pushvalue(lua, 2);
    if (lua_type(lua, 2) != LUA_TSTRING || lua_rawget(lua, DECLARED) != LUA_TNIL)
        return 0;
    struct nearest nearest = {.word = lua_tostring(lua, 2)};
    offer_callers_locals(&nearest, lua);
    lua_pushglobaltable(lua);
    nearest_offer_keys(&nearest, lua, -1);
    struct problem problem;
    problem_set(&problem, "unknown name \"%s\".", nearest.word);
    nearest_suggest(&nearest, "Give it a value first, or put it in quotes if it is text.",
                    &problem);
    sandbox_raise(lua, "%s", problem.text);
}

static int declare(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_settop(lua, 3);
    if (lua_type(lua, 2) == LUA_TSTRING) {
        lua_pushvalue(lua, 2);
        lua_pushboolean(lua, true);
        lua_rawset(lua, DECLARED);
    }
    lua_rawset(lua, 1);
    return 0;
}

static void watch_globals(lua_State *lua)
{
    static const luaL_Reg metamethods[] = {{"__index", read_unset}, {"__newindex", declare}, {0}};
    lua_pushglobaltable(lua);
    lua_newtable(lua);
    lua_newtable(lua);
    for (size_t i = 0; i < COUNT_OF(withheld); i++) {
        lua_pushnil(lua);
        lua_setglobal(lua, withheld[i]);
        lua_pushboolean(lua, true);
        lua_setfield(lua, -2, withheld[i]);
    }
    luaL_setfuncs(lua, metamethods, 1);
    lua_setmetatable(lua, -2);
}

static int comes_before(lua_State *lua)
{
    const int one = lua_type(lua, 1);
    const int other = lua_type(lua, 2);
    if (one == other && (one == LUA_TNUMBER || one == LUA_TSTRING))
        lua_pushboolean(lua, lua_compare(lua, 1, 2, LUA_OPLT));
    else
        lua_pushboolean(lua, one < other);
    return 1;
}

// Its upvalues are the table, its keys, and how many of them have been visited.
static int next_in_order(lua_State *lua)
{
    for (lua_Integer visited = lua_tointeger(lua, lua_upvalueindex(3));;) {
        lua_settop(lua, 0);
        if (lua_rawgeti(lua, lua_upvalueindex(2), ++visited) == LUA_TNIL)
            return 0;
        lua_pushinteger(lua, visited);
        lua_replace(lua, lua_upvalueindex(3));
        lua_pushvalue(lua, 1);
        if (lua_rawget(lua, lua_upvalueindex(1)) != LUA_TNIL)
            return 2;
    }
}

int globals_pairs(lua_State *lua)
{
    lua_settop(lua, 1);
    if (luaL_getmetafield(lua, 1, "__pairs") != LUA_TNIL) {
        lua_insert(lua, 1);
        lua_call(lua, 1, 3);
        return 3;
    }
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_newtable(lua);
    lua_Integer count = 0;
    for (lua_pushnil(lua); lua_next(lua, 1); lua_rawseti(lua, 2, ++count))
        lua_copy(lua, -2, -1);
    lua_getfield(lua, LUA_REGISTRYINDEX, SORT_KEY);
    lua_pushvalue(lua, 2);
    lua_pushcfunction(lua, comes_before);
    lua_call(lua, 2, 0);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_in_order, 3);
    return 1;
}

static bool is_ordered(lua_State *lua, int index)
{
    return lua_type(lua, index) == LUA_TNUMBER || lua_type(lua, index) == LUA_TSTRING;
}

static bool is_less(lua_State *lua, int one, int other)
{
    if (lua_type(lua, one) != lua_type(lua, other))
        return lua_type(lua, one) < lua_type(lua, other);
    return lua_compare(lua, one, other, LUA_OPLT);
}

// Goes through number and text keys in the order of pairs. The others come last, as Lua has them.
static int next_key(lua_State *lua)
{
    enum {
        TABLE = 1,
        AFTER,
        FOUND,
        KEY
    };
    luaL_checktype(lua, TABLE, LUA_TTABLE);
    lua_settop(lua, AFTER);
    lua_pushnil(lua);
    const bool from_ordered = lua_isnil(lua, AFTER) || is_ordered(lua, AFTER);
    for (lua_pushnil(lua); from_ordered && lua_next(lua, TABLE); lua_pop(lua, 1))
        if (is_ordered(lua, KEY) && is_less(lua, AFTER, KEY) &&
            (lua_isnil(lua, FOUND) || is_less(lua, KEY, FOUND)))
            lua_copy(lua, KEY, FOUND);
    lua_settop(lua, FOUND);
    if (!lua_isnil(lua, FOUND)) {
        lua_pushvalue(lua, FOUND);
        lua_rawget(lua, TABLE);
        return 2;
    }
    for (lua_pushvalue(lua, from_ordered ? FOUND : AFTER); lua_next(lua, TABLE); lua_pop(lua, 1))
        if (!is_ordered(lua, KEY))
            return 2;
    return 1;
}

// Its upvalue is Lua's own math.randomseed, which takes the time of day when it is given nothing.
static int seed_random(lua_State *lua)
{
    if (lua_gettop(lua) == 0)
        lua_pushinteger(lua, 0);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, lua_gettop(lua) - 1, LUA_MULTRET);
    return lua_gettop(lua);
}

// So that a dry run predicts the real one, a seed replays a simulation, and a charge can be
// resumed.
static void make_repeatable(lua_State *lua)
{
    lua_getglobal(lua, LUA_MATHLIBNAME);
    lua_getfield(lua, -1, "randomseed");
    lua_pushcclosure(lua, seed_random, 1);
    lua_pushvalue(lua, -1);
    lua_call(lua, 0, 0);
    lua_setfield(lua, -2, "randomseed");

    lua_getglobal(lua, LUA_TABLIBNAME);
    lua_getfield(lua, -1, "sort");
    lua_setfield(lua, LUA_REGISTRYINDEX, SORT_KEY);
    lua_register(lua, "pairs", globals_pairs);
    lua_register(lua, "next", next_key);
}

void globals_open(lua_State *lua)
{
    const int top = lua_gettop(lua);
    for (size_t i = 0; i < COUNT_OF(libraries); i++)
        luaL_requiref(lua, libraries[i].name, libraries[i].func, true);

    lua_getglobal(lua, LUA_STRLIBNAME);
    lua_pushnil(lua);
    lua_setfield(lua, -2, "dump");

    make_repeatable(lua);
    watch_globals(lua);
    lua_settop(lua, top);
}

void globals_explain(struct problem *problem)
{
    for (size_t i = 0; i < COUNT_OF(withheld); i++) {
        char mention[48];
        TEXT_FORMAT(mention, "nil value (global '%s')", withheld[i]);
        if (strstr(problem->text, mention))
            TEXT_APPEND(problem->text, ". The sandbox that this file runs in has no %s.",
                        withheld[i]);
    }
}
