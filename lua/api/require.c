// require. The host reads the files, as this process can open none.
#include <stdlib.h>
#include <string.h>

#include "lua/api/api.h"
#include "lua/api/arguments.h"

// What each module returned, by name. While a module runs, its entry is this table itself.
#define LOADED lua_upvalueindex(1)

static void push_module(lua_State *lua, const char *name)
{
    child_send(MESSAGE_REQUIRE, name, strlen(name));
    const struct message message = child_receive();
    const bool found = message.kind == MESSAGE_MODULE;
    const bool stock = strncmp(name, STOCK_MODULE_PREFIX, strlen(STOCK_MODULE_PREFIX)) == 0;
    char *path = message.data;
    struct problem problem;
    if (found)
        api_load(lua, stock ? CHUNK_STOCK : CHUNK_USER, path, path + strlen(path) + 1);
    else
        child_problem(&problem, message.data, message.size);
    free(message.data);
    if (!found)
        sandbox_raise(lua, "cannot require \"%s\": %s", name, problem.text);
}

int api_require(lua_State *lua)
{
    char name[NAME_SIZE];
    argument_limit(lua, 1, "require \"folder.name\"");
    argument_name(lua, 1, "the module's name", name);
    if (lua_getfield(lua, LOADED, name) != LUA_TNIL) {
        if (lua_rawequal(lua, -1, LOADED))
            sandbox_raise(lua,
                          "cannot require \"%s\": it has not finished loading. Look for modules "
                          "that require each other.",
                          name);
        return 1;
    }
    push_module(lua, name);
    lua_pushvalue(lua, LOADED);
    lua_setfield(lua, LOADED, name);
    lua_pushstring(lua, name);
    lua_call(lua, 1, 1);
    if (lua_isnil(lua, -1))
        lua_pushboolean(lua, true);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, LOADED, name);
    return 1;
}
