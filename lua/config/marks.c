// On line 7,   { a = 1, [b] = 2, 3 }   becomes, all on line 7:
//
//   (__table(7, { [__key(7, "a")] = __key, a = 1,
//                 [__key(7, b)] = 2,
//                 [__key(7, 1)] = __key, 3 }))
//
// A mark goes beside its field, except that a computed key must be worked out only once.
#include "lua/config/marks.h"

#include <ctype.h>
#include <lauxlib.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/text.h"

#define NO_BREAK_SPACE "\u00A0"
// In the registry: for each marked table, a table of its keys' lines, and its own under itself.
#define LINES "chargehand.lines"

enum {
    DEEPEST = 256 // Lua itself compiles at most 200 levels
};

// The length of a long string, such as [==[ ... ]==], or 0 if there is none at `at`.
static size_t long_string_length(const char *at)
{
    const size_t level = at[0] == '[' ? strspn(at + 1, "=") : 0;
    if (at[0] != '[' || at[1 + level] != '[')
        return 0;
    for (const char *end = at + level + 2; (end = strchr(end, ']')); end++)
        if (strspn(end + 1, "=") == level && end[1 + level] == ']')
            return (size_t)(end - at) + level + 2;
    return strlen(at);
}

// The length of the spaces and comments at `at`.
static size_t gap_length(const char *at)
{
    size_t length = 0;
    for (;;) {
        length += strspn(at + length, " \t\n\v\f");
        if (strncmp(at + length, "--", 2) != 0)
            return length;
        const size_t block = long_string_length(at + length + 2);
        length += block ? block + 2 : strcspn(at + length, "\n");
    }
}

// A string, a word, or else one character.
static size_t token_length(const char *at)
{
    size_t length = long_string_length(at);
    if (length > 0)
        return length;
    if (*at == '"' || *at == '\'') {
        for (length = 1; at[length] && at[length] != *at; length++)
            length += at[length] == '\\' && at[length + 1];
        return length + (at[length] != '\0');
    }
    while (isalnum((unsigned char)at[length]) || at[length] == '_')
        length++;
    return length > 0 ? length : *at != '\0';
}

void marks_blank_odd_spaces(char *text)
{
    for (text += gap_length(text); *text; text += gap_length(text)) {
        if (strncmp(text, NO_BREAK_SPACE, 2) == 0)
            text[0] = text[1] = ' ';
        else
            text += token_length(text);
    }
}

// Something that is open: a bracket, or a block of statements.
struct level {
    bool constructor;
    bool computed_key;
    int items;
};

struct marker {
    const char *at;
    int line;
    FILE *out;
    struct level levels[DEEPEST + 1];
    size_t depth;
    bool field_starts;
};

static void copy(struct marker *marker, size_t length)
{
    for (; length > 0; length--) {
        marker->line += *marker->at == '\n';
        (void)fputc(*marker->at++, marker->out);
    }
}

static bool is_one_of(const struct marker *marker, const char *words)
{
    char padded[16];
    const size_t length = token_length(marker->at);
    TEXT_FORMAT(padded, " %.*s ", (int)length, marker->at);
    return length < sizeof padded - 2 && strstr(words, padded);
}

static void open_level(struct marker *marker, struct level level)
{
    marker->depth += marker->depth < DEEPEST;
    marker->levels[marker->depth] = level;
}

static void mark_field(struct marker *marker)
{
    const size_t length = token_length(marker->at);
    const char *next = marker->at + length + gap_length(marker->at + length);
    (void)fprintf(marker->out, "[__key(%d,", marker->line);
    if (*marker->at == '[' && length == 1) {
        marker->at++;
        open_level(marker, (struct level){.computed_key = true});
    } else if (next[0] == '=' && next[1] != '=' &&
               (isalpha((unsigned char)*marker->at) || *marker->at == '_')) {
        (void)fprintf(marker->out, "\"%.*s\")]=__key,", (int)length, marker->at);
    } else {
        (void)fprintf(marker->out, "%d)]=__key,", ++marker->levels[marker->depth].items);
    }
}

static void mark_token(struct marker *marker)
{
    const struct level level = marker->levels[marker->depth];
    const char first = *marker->at;
    marker->field_starts = first == '{' || (level.constructor && (first == ',' || first == ';'));
    if (is_one_of(marker, " { ( [ function do if "))
        open_level(marker, (struct level){.constructor = first == '{'});
    else if (is_one_of(marker, " } ) ] end "))
        marker->depth -= marker->depth > 0;

    if (first == '{')
        (void)fprintf(marker->out, "(__table(%d,", marker->line);
    if (first == ']' && level.computed_key)
        (void)fputc(')', marker->out);
    copy(marker, token_length(marker->at));
    if (first == '}')
        (void)fputs("))", marker->out);
}

char *marks_insert(const char *text)
{
    char *marked = NULL;
    size_t size = 0;
    struct marker marker = {.at = text, .line = 1, .out = open_memstream(&marked, &size)};
    if (!marker.out)
        abort();
    (void)fputs("local __table, __key = ...; ", marker.out);
    while (*marker.at) {
        copy(&marker, gap_length(marker.at));
        if (marker.field_starts && *marker.at != '}') {
            marker.field_starts = false;
            mark_field(&marker);
        } else {
            mark_token(&marker);
        }
    }
    if (fclose(marker.out) != 0)
        abort();
    return marked;
}

// __key(line, key): a value that holds both, and equals no other.
static int make_mark(lua_State *lua)
{
    const int line = (int)luaL_checkinteger(lua, 1);
    if (lua_isnoneornil(lua, 2))
        return luaL_error(lua, "a key in [ ] is nil. Check how it is worked out.");
    *(int *)lua_newuserdatauv(lua, sizeof line, 1) = line;
    lua_pushvalue(lua, 2);
    lua_setiuservalue(lua, -2, 1);
    return 1;
}

// Notes in the table at `lines` the line of the key on top of the stack.
static void note_line(lua_State *lua, int lines, int line)
{
    lua_pushvalue(lua, -1);
    if (lua_rawget(lua, lines) != LUA_TNIL) {
        const int other = (int)lua_tointeger(lua, -1);
        lua_Debug caller;
        lua_getstack(lua, 1, &caller);
        lua_getinfo(lua, "S", &caller);
        lua_pushfstring(lua, "%s:%d: %s: is written twice, first on line %d. Keep only one.",
                        caller.source + 1, line > other ? line : other,
                        luaL_tolstring(lua, -2, NULL), line > other ? other : line);
        lua_error(lua);
    }
    lua_pop(lua, 1);
    lua_pushvalue(lua, -1);
    lua_pushinteger(lua, line);
    lua_rawset(lua, lines);
}

// __table(line, marked): the table that the file meant.
static int unmark(lua_State *lua)
{
    enum {
        LINE = 1,
        MARKED,
        KEY_LINES,
        RESULT,
        KEY,
        VALUE
    };
    luaL_checktype(lua, MARKED, LUA_TTABLE);
    lua_settop(lua, MARKED);
    lua_newtable(lua);
    lua_newtable(lua);
    for (lua_pushnil(lua); lua_next(lua, MARKED); lua_settop(lua, KEY)) {
        if (lua_type(lua, KEY) == LUA_TUSERDATA) {
            lua_getiuservalue(lua, KEY, 1);
            note_line(lua, KEY_LINES, *(int *)lua_touserdata(lua, KEY));
        } else {
            lua_pushvalue(lua, KEY);
        }
        lua_pushvalue(lua, VALUE);
        if (lua_tocfunction(lua, VALUE) != make_mark)
            lua_rawset(lua, RESULT);
    }
    lua_pushvalue(lua, RESULT);
    note_line(lua, KEY_LINES, (int)lua_tointeger(lua, LINE));
    lua_getfield(lua, LUA_REGISTRYINDEX, LINES);
    lua_pushvalue(lua, RESULT);
    lua_pushvalue(lua, KEY_LINES);
    lua_rawset(lua, -3);
    lua_settop(lua, RESULT);
    return 1;
}

int marks_push_arguments(lua_State *lua)
{
    luaL_getsubtable(lua, LUA_REGISTRYINDEX, LINES);
    lua_pushliteral(lua, "k"); // so that it keeps no table alive
    lua_setfield(lua, -2, "__mode");
    lua_pushvalue(lua, -1);
    lua_setmetatable(lua, -2);
    lua_pop(lua, 1);
    lua_pushcfunction(lua, unmark);
    lua_pushcfunction(lua, make_mark);
    return 2;
}

int marks_key_line(lua_State *lua, int table, int key)
{
    const int top = lua_gettop(lua);
    table = lua_absindex(lua, table);
    key = lua_absindex(lua, key);
    luaL_getsubtable(lua, LUA_REGISTRYINDEX, LINES);
    lua_pushvalue(lua, table);
    if (lua_rawget(lua, -2) == LUA_TTABLE) {
        lua_pushvalue(lua, key);
        lua_rawget(lua, -2);
    }
    const int line = (int)lua_tointeger(lua, -1);
    lua_settop(lua, top);
    return line;
}

int marks_table_line(lua_State *lua, int table)
{
    return marks_key_line(lua, table, table);
}
