#include "lua/config/tree.h"

#include <lauxlib.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "lua/config/marks.h"

enum {
    DEEPEST = 10,
    NODE_COST = 32, // about the bytes of a node's own JSON
    STACK_PER_LEVEL = 8
};

struct walk {
    lua_State *lua;
    long bytes_left;
    const void *ancestors[DEEPEST]; // the tables that hold the present one, by their depth
};

static json_t *text_at(struct walk *walk, int index)
{
    size_t length = 0;
    const char *text = lua_tolstring(walk->lua, index, &length);
    walk->bytes_left -= (long)length;
    return walk->bytes_left > 0 && strlen(text) == length ? json_string(text) : NULL;
}

static json_t *other(int line, const char *words)
{
    return json_pack("{si ss}", "line", line, "other", words);
}

static json_t *scalar(struct walk *walk, int line)
{
    lua_State *lua = walk->lua;
    json_t *value = NULL;
    const char *otherwise = "a function or a coroutine";
    if (lua_isboolean(lua, -1)) {
        value = json_boolean(lua_toboolean(lua, -1));
    } else if (lua_isinteger(lua, -1)) {
        value = json_integer(lua_tointeger(lua, -1));
    } else if (lua_type(lua, -1) == LUA_TNUMBER) {
        value = json_real(lua_tonumber(lua, -1));
        otherwise = isnan(lua_tonumber(lua, -1)) ? "NaN" : "infinity";
    } else if (lua_type(lua, -1) == LUA_TSTRING) {
        value = text_at(walk, -1);
        otherwise = "a string of binary data";
    }
    return value ? json_pack("{si so}", "line", line, "value", value) : other(line, otherwise);
}

// Whether each key of the table on top is either text or one of 1, 2, 3, ... without a gap.
static bool has_plain_keys(struct walk *walk, lua_Integer *item_count)
{
    lua_State *lua = walk->lua;
    lua_Integer highest = 0;
    bool plain = true;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        walk->bytes_left -= NODE_COST;
        if (lua_isinteger(lua, -2) && lua_tointeger(lua, -2) > 0) {
            highest = lua_tointeger(lua, -2) > highest ? lua_tointeger(lua, -2) : highest;
            ++*item_count;
        } else {
            json_t *name = lua_type(lua, -2) == LUA_TSTRING ? text_at(walk, -2) : NULL;
            plain = plain && name;
            json_decref(name);
        }
    }
    return plain && highest == *item_count;
}

// Such a table has no end, and a slow computer would run out of time before it ran out of room.
static bool holds_itself(const struct walk *walk, int depth)
{
    for (int i = 0; i < depth; i++)
        if (walk->ancestors[i] == lua_topointer(walk->lua, -1))
            return true;
    return false;
}

// NOLINTNEXTLINE(misc-no-recursion): it goes no further than DEEPEST
static json_t *node(struct walk *walk, int line, int depth)
{
    lua_State *lua = walk->lua;
    if (!lua_istable(lua, -1))
        return scalar(walk, line);
    line = line ? line : marks_table_line(lua, -1);
    if (holds_itself(walk, depth))
        walk->bytes_left = 0;
    if (depth == DEEPEST || walk->bytes_left <= 0 || !lua_checkstack(lua, STACK_PER_LEVEL))
        return other(line, "a table nested so deep");
    if (lua_getmetatable(lua, -1)) { // what it inherits would go unseen
        lua_pop(lua, 1);
        return other(line, "a table with a metatable");
    }
    lua_Integer item_count = 0;
    if (!has_plain_keys(walk, &item_count))
        return other(line, "a table with gaps, or with keys that are not names");

    walk->ancestors[depth] = lua_topointer(lua, -1);
    json_t *fields = json_object();
    json_t *items = json_array();
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1))
        if (lua_type(lua, -2) == LUA_TSTRING)
            json_object_set_new(fields, lua_tostring(lua, -2),
                                node(walk, marks_key_line(lua, -3, -2), depth + 1));
    for (lua_Integer i = 1; i <= item_count; i++) {
        lua_pushinteger(lua, i);
        lua_rawgeti(lua, -2, i);
        json_array_append_new(items, node(walk, marks_key_line(lua, -3, -2), depth + 1));
        lua_pop(lua, 2);
    }
    return json_pack("{si so so}", "line", line, "fields", fields, "items", items);
}

json_t *tree_from_lua(lua_State *lua)
{
    struct walk walk = {.lua = lua, .bytes_left = TREE_LIMIT_MB << 20};
    json_t *tree = node(&walk, 0, 0);
    if (walk.bytes_left > 0)
        return tree;
    json_decref(tree);
    return NULL;
}
