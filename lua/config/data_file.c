// The request is the path, a NUL, and the text. The reply is a tree (lua/config/tree.h).
#include "lua/config/data_file.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/config/marks.h"
#include "lua/config/tree.h"
#include "lua/sandbox/child.h"
#include "lua/sandbox/sandbox.h"
#include "lua/sandbox/source.h"

#define RETURN_A_TABLE "Start the table with `return {`, and end it with `}`."
#define QUOTE_UNITS "Put a number and its unit in quotes, such as \"60 Ah\""

// The first row whose words are in Lua's message gives the remedy.
static const struct {
    const char *words;
    const char *remedy;
} syntax_remedies[] = {
    {"near '<\\226>'", "This is probably a curly quote or a dash: retype it as \" or -."},
    {"near '<\\194>'", QUOTE_UNITS ", or retype the character."},
    {"near '<\\", "Outside quotes, use only plain letters, digits and signs."},
    {"unfinished string", "Close it on the same line, with the straight quote that opened it."},
    {"malformed number", QUOTE_UNITS "."},
    {"escape", "In quotes, write a backslash as \\\\."},
    {"near ':'", "This is Lua: write key = value."},
    {"arguments expected", "This is Lua: write key = value, and start a comment with --."},
    {"near '#'", "Start a comment with --."},
    {"near '//'", "Start a comment with --."},
    {"unexpected symbol near '{'", RETURN_A_TABLE},
    {"<eof> expected", "Look for a `}` too many, or for text after the last."},
    {"near <eof>", "Look for a missing `}`."},
    {"near '='",
     "Look for a missing comma or `return {`. Write a name with a hyphen as [\"a-b\"]."},
    {"'}' expected", "Look for a missing comma before it. " QUOTE_UNITS "."},
    {"", "Check the quotes, commas and braces there, and that the table starts with `return {`."},
};

static bool check_syntax(lua_State *lua, const char *path, const char *text,
                         struct problem *problem)
{
    if (sandbox_load(lua, CHUNK_USER, path, text, strlen(text), problem))
        return true;
    size_t row = 0;
    while (!strstr(problem->text, syntax_remedies[row].words))
        row++;
    if (problem->text[strlen(problem->text) - 1] != '.')
        TEXT_APPEND(problem->text, ". %s", syntax_remedies[row].remedy);
    return false;
}

static json_t *evaluate(const char *path, char *text, struct problem *problem)
{
    lua_State *lua = sandbox_new(path);
    marks_blank_odd_spaces(text);
    if (!check_syntax(lua, path, text, problem))
        return NULL;
    char *marked = marks_insert(text);
    const bool ran = sandbox_load(lua, CHUNK_USER, path, marked, strlen(marked), problem) &&
                     sandbox_call(lua, marks_push_arguments(lua), 1, problem);
    free(marked);
    if (!ran) {
        if (strstr(problem->text, "Did you mean")) // of an unknown name, which here is seldom code
            TEXT_APPEND(problem->text, " Text goes in quotes; true and false are in lower case.");
        return NULL;
    }
    if (!lua_istable(lua, -1)) {
        problem_set(problem, "%s:1: %s. " RETURN_A_TABLE, path,
                    text[strspn(text, " \t\n")] ? "returns no table" : "is empty");
        return NULL;
    }
    lua_gc(lua, LUA_GCSTOP); // so that no finalizer changes a table during the walk
    json_t *tree = tree_from_lua(lua);
    if (!tree)
        problem_set(problem,
                    "%s: returns over %d MB of values. Look for a table that holds itself.", path,
                    TREE_LIMIT_MB);
    return tree;
}

int data_file_child(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    child_enter();
    json_object_seed(1); // or Jansson would look for /dev/urandom
    char *path = child_receive().data;
    struct problem problem;
    const json_t *tree = evaluate(path, path + strlen(path) + 1, &problem);
    if (!tree)
        child_give_up(&problem);
    const char *reply = json_dumps(tree, JSON_COMPACT);
    child_finish(MESSAGE_DATA, reply, reply ? strlen(reply) : 0);
}

static json_t *ask_child(const char *path, const char *text, struct problem *problem)
{
    const size_t size = strlen(path) + 1 + strlen(text) + 1;
    char *request = memory_new(size, 1);
    stpcpy(stpcpy(request, path) + 1, text);
    struct message reply;
    const bool answered = child_ask(DATA_FILE_COMMAND, path, request, size, &reply, problem);
    free(request);
    if (!answered)
        return NULL;
    json_t *tree = json_loadb(reply.data, reply.size, 0, NULL);
    free(reply.data);
    if (!tree)
        problem_set(problem, "%s: the process that was reading it gave a broken answer.", path);
    return tree;
}

bool data_file_read(const char *path, bool (*read)(const struct entry *root, void *target),
                    void *target, struct file_notes *notes, struct problem *problem)
{
    *notes = (struct file_notes){.text = source_read(path, problem)};
    json_t *tree = notes->text ? ask_child(path, notes->text, problem) : NULL;
    struct entry_file file = {.path = path, .notes = notes, .problem = problem};
    const struct entry root = entry_root(&file, tree);
    const bool good = tree && read(&root, target);
    json_decref(tree);
    if (!good)
        file_notes_free(notes);
    return good;
}
