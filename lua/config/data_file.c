// The request is the path, a NUL, and the text. The reply is a tree (lua/config/tree.h).
#include "lua/config/data_file.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/config/marks.h"
#include "lua/config/syntax.h"
#include "lua/config/tree.h"
#include "lua/sandbox/child.h"
#include "lua/sandbox/sandbox.h"
#include "lua/sandbox/source.h"

static json_t *evaluate(const char *path, char *text, struct problem *problem)
{
    lua_State *lua = sandbox_new(path);
    marks_blank_odd_spaces(text);
    if (!sandbox_load(lua, CHUNK_USER, path, text, strlen(text), problem)) {
        syntax_add_remedy(problem, SYNTAX_DATA);
        return NULL;
    }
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
