#include "lua/sandbox/sandbox.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/sandbox/child.h"
#include "lua/sandbox/globals.h"

enum {
    TICK_MS = 20, // of processor time
    ALLOWED_TICKS = SANDBOX_COMPUTING_S * 1000 / TICK_MS,
    // The hook does not run inside a C function or a finalizer. It is waited for this long.
    GRACE_TICKS = 2,
    HOOK_INTERVAL = 1000, // instructions
    DEEPEST_PLACE = 200,  // stack levels
    // The first character of a chunk's name, as Lua defines them.
    USER_MARK = '@',
    STOCK_MARK = '='
};

struct sandbox {
    lua_State *lua;
    struct place fallback;
    volatile sig_atomic_t ticks;
    size_t used;
    // An allocation that was refused. Lua may collect its garbage and ask again; if that fails too,
    // or it goes on to anything else, that is a breach.
    size_t refused_size;
    struct place refused_at;
};

static struct sandbox *sandbox_of(lua_State *lua)
{
    void *sandbox = NULL;
    lua_getallocf(lua, &sandbox);
    return sandbox;
}

// It allocates nothing, so that the allocator and the signal handler can use it.
struct place sandbox_place(lua_State *lua)
{
    struct place place = sandbox_of(lua)->fallback;
    lua_Debug frame;
    for (int level = 0; level < DEEPEST_PLACE && lua_getstack(lua, level, &frame); level++) {
        lua_getinfo(lua, "Sl", &frame);
        const bool users = frame.source[0] == USER_MARK;
        if (frame.currentline <= 0 || (!users && place.line > 0))
            continue;
        TEXT_COPY(place.file, frame.source + 1);
        place.line = frame.currentline;
        if (users)
            break;
    }
    return place;
}

bool place_locate(const struct place *place, struct problem *problem)
{
    if (place->line > 0)
        return problem_locate(problem, "%s:%d", place->file, place->line);
    return problem_locate(problem, "%s", place->file);
}

void sandbox_raise(lua_State *lua, const char *format, ...)
{
    struct problem problem;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(problem.text, sizeof problem.text, format, arguments);
    va_end(arguments);
    const struct place place = sandbox_place(lua);
    place_locate(&place, &problem);
    lua_pushstring(lua, problem.text);
    lua_error(lua);
    abort();
}

static _Noreturn void breach_computing(lua_State *lua)
{
    struct problem problem;
    problem_set(&problem,
                "computed for more than %d s without a break. Look for a loop that never ends.",
                SANDBOX_COMPUTING_S);
    const struct place place = sandbox_place(lua);
    place_locate(&place, &problem);
    child_give_up(&problem);
}

static void check_memory(const struct sandbox *sandbox)
{
    if (sandbox->refused_size == 0)
        return;
    struct problem problem;
    problem_set(&problem,
                "needs more than %d MB of memory. Look for a table or string that keeps growing.",
                SANDBOX_MEMORY_MB);
    place_locate(&sandbox->refused_at, &problem);
    child_give_up(&problem);
}

static void *allocate(void *context, void *block, size_t old_size, size_t size)
{
    struct sandbox *sandbox = context;
    const size_t others = sandbox->used - (block ? old_size : 0);
    if (size == 0) {
        free(block);
        sandbox->used = others;
        return NULL;
    }
    const bool fits = size <= ((size_t)SANDBOX_MEMORY_MB << 20) - others;
    void *resized = fits ? realloc(block, size) : NULL;
    if (resized && size == sandbox->refused_size)
        sandbox->refused_size = 0;
    check_memory(sandbox);
    if (resized) {
        sandbox->used = others + size;
    } else {
        sandbox->refused_size = size;
        sandbox->refused_at = sandbox->lua ? sandbox_place(sandbox->lua) : sandbox->fallback;
    }
    return resized;
}

// Coroutines inherit it, and with it set Lua keeps the current line up to date.
static void on_instructions(lua_State *lua, lua_Debug *frame)
{
    (void)frame;
    const struct sandbox *sandbox = sandbox_of(lua);
    check_memory(sandbox);
    if (sandbox->ticks >= ALLOWED_TICKS)
        breach_computing(lua);
}

// Reading Lua's stack from here is a risk worth taking: the process ends either way, and the
// parent reports a crash as a failure too.
static void on_tick(int number, siginfo_t *info, void *registers)
{
    (void)number;
    (void)registers;
    struct sandbox *sandbox = info->si_value.sival_ptr;
    const bool overdue = sandbox->ticks >= ALLOWED_TICKS + GRACE_TICKS;
    sandbox->ticks += 1 + info->si_overrun;
    if (overdue)
        breach_computing(sandbox->lua);
}

static bool start_ticking(struct sandbox *sandbox)
{
    const struct sigaction action = {.sa_sigaction = on_tick, .sa_flags = SA_SIGINFO | SA_RESTART};
    struct sigevent event = {
        .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGXCPU, .sigev_value.sival_ptr = sandbox};
    const struct timespec tick = {.tv_nsec = MILLISECONDS(TICK_MS)};
    timer_t timer = NULL;
    return sigaction(SIGXCPU, &action, NULL) == 0 &&
           timer_create(CLOCK_PROCESS_CPUTIME_ID, &event, &timer) == 0 &&
           timer_settime(timer, 0, &(struct itimerspec){tick, tick}, NULL) == 0;
}

void sandbox_checkpoint(lua_State *lua)
{
    struct sandbox *sandbox = sandbox_of(lua);
    check_memory(sandbox);
    sandbox->ticks = 0;
}

// An error outside sandbox_call().
static int on_panic(lua_State *lua)
{
    const struct sandbox *sandbox = sandbox_of(lua);
    check_memory(sandbox);
    struct problem problem;
    problem_set(&problem, "%s", lua_type(lua, -1) == LUA_TSTRING ? lua_tostring(lua, -1) : "error");
    place_locate(&sandbox->fallback, &problem);
    child_give_up(&problem);
}

lua_State *sandbox_new(const char *name)
{
    struct sandbox *sandbox = memory_new(1, sizeof *sandbox);
    TEXT_COPY(sandbox->fallback.file, name);
    lua_State *lua = lua_newstate(allocate, sandbox);
    sandbox->lua = lua;
    if (!lua || !start_ticking(sandbox)) {
        struct problem problem;
        problem_set(&problem, "%s: the system has no memory or timer to spare for Lua.", name);
        child_give_up(&problem);
    }
    lua_atpanic(lua, on_panic);
    lua_sethook(lua, on_instructions, LUA_MASKCOUNT, HOOK_INTERVAL);
    globals_open(lua);
    return lua;
}

// The ":LINE: " of a message that starts with a place, or NULL.
static const char *find_line(const char *message)
{
    for (const char *at = strchr(message, ':'); at; at = strchr(at + 1, ':')) {
        const size_t digits = strspn(at + 1, "0123456789");
        if (digits > 0 && strncmp(at + 1 + digits, ": ", 2) == 0)
            return at;
        if (at[1] == ' ')
            break;
    }
    return NULL;
}

// Lua cuts a long file name down to "...TAIL" in its messages. This puts `file` back.
static void word_error(struct problem *problem, const char *message, const char *file)
{
    static const char cut[] = "...";
    const char *line = find_line(message);
    const size_t tail = line ? (size_t)(line - message) - strlen(cut) : 0;
    if (line && strncmp(message, cut, strlen(cut)) == 0 && tail <= strlen(file) &&
        strncmp(message + strlen(cut), file + strlen(file) - tail, tail) == 0)
        problem_set(problem, "%s%s", file, line);
    else
        problem_set(problem, "%s", message);
}

bool sandbox_load(lua_State *lua, enum chunk_origin origin, const char *name, const char *text,
                  size_t length, struct problem *problem)
{
    struct place place = {0};
    TEXT_COPY(place.file, name);
    char chunk[sizeof place.file + 1];
    TEXT_FORMAT(chunk, "%c%s", origin == CHUNK_USER ? USER_MARK : STOCK_MARK, place.file);
    if (luaL_loadbufferx(lua, text, length, chunk, "t") == LUA_OK)
        return true;
    check_memory(sandbox_of(lua));
    word_error(problem, lua_tostring(lua, -1), place.file);
    lua_pop(lua, 1);
    return find_line(problem->text) ? false : place_locate(&place, problem);
}

// Runs where the error was raised, while the stack still shows the place.
static int describe_error(lua_State *lua)
{
    const struct place place = sandbox_place(lua);
    const char *message = lua_tostring(lua, 1);
    if (!message && luaL_callmeta(lua, 1, "__tostring"))
        message = lua_tostring(lua, -1);
    if (!message)
        message =
            lua_pushfstring(lua, "error() was given a %s, and no text.", luaL_typename(lua, 1));
    struct problem problem;
    word_error(&problem, message, place.file);
    if (!find_line(problem.text))
        place_locate(&place, &problem);
    globals_explain(&problem);
    lua_pushstring(lua, problem.text);
    return 1;
}

bool sandbox_call(lua_State *lua, int arguments, int results, struct problem *problem)
{
    const int handler = lua_gettop(lua) - arguments;
    lua_pushcfunction(lua, describe_error);
    lua_insert(lua, handler);
    const int status = lua_pcall(lua, arguments, results, handler);
    check_memory(sandbox_of(lua));
    lua_remove(lua, handler);
    if (status == LUA_OK)
        return true;
    problem_set(problem, "%s", lua_tostring(lua, -1));
    lua_pop(lua, 1);
    return status == LUA_ERRRUN ? false : place_locate(&sandbox_of(lua)->fallback, problem);
}
