#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "lua/sandbox/source.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

#define BYTES(literal) scratch_bytes("file.lua", literal, sizeof(literal) - 1)

static void assert_reads(const char *path, const char *expected)
{
    struct problem problem;
    char *text = source_read(path, &problem);
    if (!text)
        fail_msg("%s", problem.text);
    assert_string_equal(text, expected);
    free(text);
}

static void assert_refused(const char *path, const char *cause)
{
    struct problem problem;
    assert_null(source_read(path, &problem));
    assert_ptr_equal(strstr(problem.text, path), problem.text);
    assert_contains(problem.text, cause);
}

static const char *saved_as(const char *encoding, const char *text)
{
    char bytes[4096];
    char *from = (char *)text;
    char *to = bytes;
    size_t unread = strlen(text);
    size_t room = sizeof bytes;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    assert_int_equal(iconv(converter, &from, &unread, &to, &room), 0);
    iconv_close(converter);
    return scratch_bytes("file.lua", bytes, (size_t)(to - bytes));
}

TEST(reads_the_bytes_that_windows_editors_write)
{
    assert_reads(BYTES("\xEF\xBB\xBFt\xC2\xB0\r\n"), "t°\n");
    assert_reads(BYTES("\xFF\xFEt\0\xB0\0\r\0\n\0\x3D\xD8\x0B\xDD"), "t°\n\U0001F50B");
    assert_reads(BYTES("t\xB0 \x80\x93\r\n\x1A"), "t° €\u201C\n");
    assert_reads(BYTES("\xEF\xBB\xBF\xEF\xBB\xBFt"), "t");
    assert_reads(BYTES(""), "");
}

TEST(any_text_reads_the_same_in_every_encoding_and_line_end)
{
    static const char *const pieces[] = {"a = 1", "° ", "µA", "\u00A0", "é ", "€ ", "\t", "\n"};
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};
    static const char *const encodings[] = {"WINDOWS-1252", "UTF-8", "UTF-16LE", "UTF-16BE"};
    struct random random = {3};
    for (int round = 0; round < 500; round++) {
        const unsigned encoding = random_below(&random, COUNT_OF(encodings));
        const char *line_end = line_ends[random_below(&random, COUNT_OF(line_ends))];
        char clean[512] = "return";
        char saved[512];
        TEXT_FORMAT(saved, "%s%s", encoding > 0 && random_below(&random, 2) ? "\uFEFF" : "", clean);
        for (unsigned count = random_below(&random, 40); count > 0; count--) {
            const char *piece = pieces[random_below(&random, COUNT_OF(pieces))];
            TEXT_APPEND(clean, "%s", piece);
            TEXT_APPEND(saved, "%s", piece[0] == '\n' ? line_end : piece);
        }
        assert_reads(saved_as(encodings[encoding], saved), clean);
    }
}

TEST(the_limit_is_one_megabyte_exactly)
{
    char *text = memory_new(SOURCE_LIMIT + 1, 1);
    memset(text, ' ', SOURCE_LIMIT);
    assert_reads(scratch_bytes("file.lua", text, SOURCE_LIMIT), text);
    text[SOURCE_LIMIT] = ' ';
    assert_refused(scratch_bytes("file.lua", text, SOURCE_LIMIT + 1), "limit of 1 MB");
    free(text);
}

TEST(refuses_what_is_no_ordinary_file_without_waiting)
{
    assert_int_equal(mkfifo("pipe", 0600), 0);
    assert_refused("pipe", "pipe or a device");
    assert_refused("/dev/zero", "pipe or a device");
    assert_refused(".", "is a folder");
    assert_refused("absent.lua", "No such file");
}

TEST(refuses_what_is_no_text)
{
    assert_refused(BYTES("\x1BLuaT\0\x19\x93"), "bytecode");
    assert_refused(BYTES("{\\rtf1\\ansi return {}}"), "rich text");
    assert_refused(BYTES("SQLite format 3\0\x10\0\x02\x02\0\0\0\0"), "binary");
    assert_refused(BYTES("return { id = 'cut short by a crash' }\0"), "binary");
    assert_refused(BYTES("\xFF\xFEt\0\x3D\xD8t\0"), "damaged");
    assert_refused(BYTES("\xFF\xFEt\0t"), "damaged");
}

int main(void)
{
    return test_run_all(scratch_folder_enter, scratch_folder_leave);
}
