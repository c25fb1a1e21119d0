// What a script cannot do, and that it cannot hide having tried.
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/script_rig.h"
#include "tests/support/test.h"

#define TOO_LONG "test.lua:2: computed for more than 2 s"
#define TOO_BIG "test.lua:2: needs more than 64 MB"

TEST(nothing_leads_out_of_the_sandbox)
{
    assert_script_ends("assert(not (os or io or debug or package or load or loadfile or dofile or "
                       "string.dump))",
                       CALL_FINISH, "");
    assert_script_ends("\nos.exit()", CALL_FAIL, "test.lua:2: attempt to index a nil value");
    assert_script_ends("io.write 'x'", CALL_FAIL, "has no io");
    assert_script_ends("assert(require 'math' == math)", CALL_FINISH, "");
    assert_script_ends("require 'os'", CALL_FAIL, "cannot require \"os\"");
    assert_script_ends("\x1bLua", CALL_REFUSE, "test.lua: attempt to load a binary chunk");
}

TEST(pcall_and_xpcall_do_not_swallow_an_endless_loop)
{
    assert_script_ends("local function spin()\n  while true do end\nend\n"
                       "while true do pcall(xpcall, spin, spin) end",
                       CALL_FAIL, TOO_LONG);
}

TEST(an_endless_loop_in_a_closing_coroutine_is_ended)
{
    assert_script_ends(
        "local function spin()\n  while true do end\nend\n"
        "local thread = coroutine.create(function()\n"
        "  local _ <close> = setmetatable({}, { __close = spin }) coroutine.yield()\n"
        "end)\n"
        "coroutine.resume(thread) coroutine.close(thread)",
        CALL_FAIL, TOO_LONG);
}

TEST(an_endless_finalizer_is_ended)
{
    assert_script_ends("setmetatable({}, { __gc = function()\n  while true do end\nend })\n"
                       "collectgarbage()",
                       CALL_FAIL, TOO_LONG);
}

TEST(a_pattern_match_that_never_returns_is_ended)
{
    assert_script_ends("\npcall(string.find, ('a'):rep(200), ('a*'):rep(20) .. 'b')", CALL_FAIL,
                       TOO_LONG);
}

TEST(finalizers_get_no_last_word)
{
    assert_script_ends("kept = setmetatable({}, { __gc = function() abort 'late' end }) log 'kept'",
                       CALL_FINISH, "");
}

TEST(nothing_swallows_running_out_of_memory)
{
    static const char *const hogs[] = {
        "local t, s = {}, ('x'):rep(1e5) while true do t[#t + 1] = s .. #t end",
        "pcall(string.rep, 'x', 1e9)",
        "pcall(function() local s = 'x' while true do s = s .. s end end) rest(1)",
        "xpcall(string.rep, function() return 1 end, 'x', 1e9) rest(1)",
        "coroutine.resume(coroutine.create(string.rep), 'x', 1e9) rest(1)",
        "setmetatable({}, { __gc = function() ('x'):rep(1e9) end }) collectgarbage() rest(1)",
        "local _ <close> = setmetatable({}, { __close = function() ('x'):rep(1e9) end })",
    };
    for (size_t i = 0; i < COUNT_OF(hogs); i++) {
        char text[256];
        TEXT_FORMAT(text, "\n%s", hogs[i]);
        struct script_rig *rig = rig_new();
        rig_run(rig, text);
        assert_int_equal(rig->calls[0].kind, CALL_FAIL);
        assert_contains(rig->last.text, TOO_BIG);
    }
}

TEST(garbage_does_not_count_against_the_limit)
{
    assert_script_ends("local mb = ('x'):rep(1 << 20) local kept = {}\n"
                       "for i = 1, 50 do kept[i] = mb .. i end\n"
                       "collectgarbage 'stop'\n"
                       "for i = 1, 50 do local _ = mb .. i wait(0) end",
                       CALL_FINISH, "");
}

TEST(endless_recursion_is_an_error_with_a_place)
{
    assert_script_ends("\nlocal function f() return 1 + f() end f()", CALL_FAIL, "test.lua:2: ");
    assert_script_ends("\nlocal function f() ('a'):gsub('a', f) end f()", CALL_FAIL,
                       "test.lua:2: ");
}

TEST(runs_repeat)
{
    const char *text = "log(math.random(1 << 40)) math.randomseed() log(math.random(1 << 40))\n"
                       "local t = { 'x', 'y', e = 1, d = 1, c = 1, b = 1, a = 1 }\n"
                       "for key in pairs(t) do t.c = nil log(key) end";
    char first[1024];
    struct script_rig *rig = rig_new();
    rig_run(rig, text);
    TEXT_COPY(first, rig->notes);
    assert_contains(first, ";1;2;a;b;d;e;");
    rig = rig_new();
    rig_run(rig, text);
    assert_string_equal(rig->notes, first);
}

TEST(next_goes_in_the_order_of_pairs_and_misses_nothing)
{
    struct script_rig *rig = rig_new();
    rig_run(rig, "local t = { 'x', 'y', e = 1, d = 1, c = 1, b = 1, a = 1, [true] = 1, [{}] = 1 }\n"
                 "for key in next, t do\n"
                 "  t[key] = nil\n"
                 "  log((type(key) == 'table' or key == true) and '*' or key)\n"
                 "end\n"
                 "log(next(t))");
    assert_string_equal(rig->notes, "1;2;a;b;c;d;e;*;*;nil;");
}

TEST(a_global_that_was_set_to_nil_is_not_misspelt)
{
    assert_script_ends("best = nil assert(best == nil) best = 1 best = nil assert(not best)",
                       CALL_FINISH, "");
}

TEST(a_scripts_text_cannot_drive_a_terminal)
{
    struct script_rig *rig = rig_new();
    rig_run(rig, "log '\\27[2J\\255' abort(('\\27'):rep(5000))");
    assert_string_equal(rig->notes, "?[2J?;");
    assert_null(strchr(rig->last.text, '\x1b'));
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
