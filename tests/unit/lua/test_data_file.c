// How pack and station files are run: what Lua they may use, and how they are contained.

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "lua/config/data_file.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

struct finding {
    const char *key;
    int line;
    char text[64];
    size_t item_count;
};

static bool look_up(const struct entry *root, void *target)
{
    struct finding *finding = target;
    const struct entry entry = entry_field(root, finding->key);
    finding->line = entry.line;
    finding->item_count = entry_item_count(&entry);
    TEXT_COPY(finding->text, entry_string(&entry));
    return true;
}

static struct finding find(const char *text, const char *key)
{
    struct finding finding = {.key = key};
    struct file_notes notes;
    struct problem problem;
    if (!data_file_read(scratch_file("f.lua", "%s", text), look_up, &finding, &notes, &problem))
        fail_msg("%s, in:\n%s", problem.text, text);
    assert_string_equal(notes.text, text);
    file_notes_free(&notes);
    return finding;
}

TEST(marks_change_nothing_that_lua_means)
{
    static const char *const files[] = {
        "local function f(t) return t end return f { a = 'x' }",
        "local a = 'x'; return { ['a'] = a; b = a == 'x', a == a, [a .. a] = #{ 1, 2 } }",
        "return { a = (function() local a, b = 1, 2; local c, b = 3, 'x'; return b end)() }",
        "return { a = (function() while 1 do if 1 then return 'x' end end end)(), a2 = 1 }",
        "return { -- a = { '\n --[==[ ]] a = } ]==] a --[[ , ]] = [[x]], [[ a = { ]], '\\'}' }",
        "local t = { { 'x' } } return { a = t[1][1], t[1], [t[1][1]] = 1e-3, 0x1p4 }",
        "return\u00A0{\n\u00A0\u00A0a\u00A0=\u00A0'x' }",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++)
        assert_string_equal(find(files[i], "a").text, "x");
    assert_int_equal(find("return { a = { 1, table.unpack { 2, 3, 4 } } }", "a").item_count, 4);
    assert_string_equal(find("return { a = '1\u00A0V' }", "a").text, "1\u00A0V");
}

TEST(a_key_has_its_own_line_whatever_stands_before_it)
{
    static const char *const fillers[] = {
        "-- key = 1, {\n",
        "--[[ key = 2,\n } ]]",
        "[[\n key = 3 ]],",
        "{ key = 4 };\n",
        "\n\n",
        "'\\\n key = \"',",
        "function()\n local a, key = 1, 2 end,",
        "(1 + 2) * #{ key = {} },",
    };
    struct random random = {5};
    for (int round = 0; round < 40; round++) {
        char text[1024] = "return {";
        for (unsigned count = random_below(&random, 12); count > 0; count--)
            TEXT_APPEND(text, "%s", fillers[random_below(&random, COUNT_OF(fillers))]);
        int line = 1;
        for (const char *at = text; *at; at++)
            line += *at == '\n';
        TEXT_APPEND(text, "%s =\n 'x' }", round % 2 ? "key" : "['k' .. 'ey']");
        const struct finding finding = find(text, "key");
        assert_string_equal(finding.text, "x");
        assert_int_equal(finding.line, line);
    }
}

static const char *const bad_files[][3] = {
    {"return {\n a = 1,\n a = 2 }", "f.lua:3: a: is written twice", "first on line 2"},
    {"return { ['a'] = 1,\n a = nil }", "f.lua:2: a: is written twice", "Keep only one"},
    {"", "f.lua:1: is empty", "return {"},
    {"pack = { a = 1 }", "f.lua:1: returns no table", "return {"},
    {"{ a = 1 }", "f.lua:1: ", "return {"},
    {"a = 1,\nb = 2,", "f.lua:2: ", "return {"},
    {"return {\n a = \u201Clfp\u201D }", "f.lua:2: ", "curly quote"},
    {"return {\n a = \"lfp\u201D }", "f.lua:2: ", "straight quote"},
    {"return {\n a = lfp }", "f.lua:2: unknown name \"lfp\"", "quotes"},
    {"return {\n a = True }", "f.lua:2: unknown name \"True\"", "quotes"},
    {"return {\n a = 60Ah }", "f.lua:2: ", "\"60 Ah\""},
    {"return {\n a = 60 Ah }", "f.lua:2: ", "\"60 Ah\""},
    {"return {\n a = 45 °C }", "f.lua:2: ", "\"60 Ah\""},
    {"return { a = 1\n b = 2 }", "f.lua:2: ", "missing comma"},
    {"return { a = {\n b = 2 }", "f.lua:2: ", "missing `}`"},
    {"return {\n \"a\": 2 }", "f.lua:2: ", "key = value"},
    {"return {\n bay-1 = {} }", "f.lua:2: ", "hyphen"},
    {"return { a = os.getenv('HOME') }", "f.lua:1: ", "has no os"},
    {"return { a = io.open('f.lua') }", "f.lua:1: ", "has no io"},
    {"\nwhile true do end", "f.lua:2: ", "more than 2 s"},
    {"\nreturn { a = ('x'):rep(1 << 30) }", "f.lua:2: ", "64 MB"},
    {"local t = {} for i = 1, 20 do t[i] = t end return t", "f.lua: ", "holds itself"},
    {"local s, t = ('x'):rep(1 << 20), {} for i = 1, 99 do t[i] = s end return t",
     "f.lua: ", "MB of values"},
};

TEST(a_file_that_cannot_run_is_refused_with_its_place_and_a_remedy)
{
    for (size_t i = 0; i < COUNT_OF(bad_files); i++) {
        struct finding finding = {.key = "a"};
        struct file_notes notes;
        struct problem problem;
        scratch_file("f.lua", "%s", bad_files[i][0]);
        if (data_file_read("f.lua", look_up, &finding, &notes, &problem))
            fail_msg("accepted: %s", bad_files[i][0]);
        assert_contains(problem.text, bad_files[i][1]);
        assert_contains(problem.text, bad_files[i][2]);
    }
}

int main(void)
{
    return test_run_all(scratch_folder_enter, scratch_folder_leave);
}
