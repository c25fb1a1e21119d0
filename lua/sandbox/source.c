#include "lua/sandbox/source.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"

#define SAVE_AS_TEXT "Save it from a text editor, as UTF-8."

struct bytes {
    char *data; // with a NUL after the last
    size_t length;
};

struct encoding {
    const char *name; // as iconv knows it
    const char *mark;
    size_t mark_length;
};

// UTF-32LE comes before UTF-16LE, whose mark begins its own.
static const struct encoding marked_encodings[] = {
    {"UTF-8", "\xEF\xBB\xBF", 3}, {"UTF-32LE", "\xFF\xFE\0\0", 4}, {"UTF-32BE", "\0\0\xFE\xFF", 4},
    {"UTF-16LE", "\xFF\xFE", 2},  {"UTF-16BE", "\xFE\xFF", 2},
};

static bool cannot_read(struct problem *problem)
{
    return problem_set(problem, "cannot be read: %s. Check %s.", strerror(errno),
                       errno == EACCES ? "its permissions" : "the path");
}

static bool too_large(struct problem *problem)
{
    return problem_set(problem, "is over the limit of 1 MB. Check that it is the right file.");
}

// Looks before it opens, because opening a serial port already moves its modem lines.
static bool check_kind(const char *path, struct problem *problem)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return cannot_read(problem);
    if (S_ISDIR(status.st_mode))
        return problem_set(problem, "is a folder. Name a file in it.");
    if (!S_ISREG(status.st_mode))
        return problem_set(problem, "is a pipe or a device. Name an ordinary file.");
    return status.st_size <= SOURCE_LIMIT || too_large(problem);
}

// Reads to the end rather than to the stated size, which is wrong for a file that is growing.
static bool read_bytes(const char *path, struct bytes *bytes, struct problem *problem)
{
    const int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (descriptor < 0)
        return cannot_read(problem);
    ssize_t count = 0;
    do {
        count = read(descriptor, bytes->data + bytes->length, SOURCE_LIMIT + 1 - bytes->length);
        bytes->length += count > 0 ? (size_t)count : 0;
    } while (count > 0 || (count < 0 && errno == EINTR));
    const bool whole = count == 0 || cannot_read(problem);
    close(descriptor);
    return whole && (bytes->length <= SOURCE_LIMIT || too_large(problem));
}

static bool is_utf8(const char *text)
{
    char *mended = memory_copy_text(text);
    text_make_valid(mended);
    const bool unchanged = strcmp(mended, text) == 0;
    free(mended);
    return unchanged;
}

// Unmarked UTF-16 shows by the zero half of each ASCII character.
static struct encoding detect_encoding(struct bytes bytes)
{
    for (size_t i = 0; i < COUNT_OF(marked_encodings); i++) {
        const struct encoding *encoding = &marked_encodings[i];
        if (bytes.length >= encoding->mark_length &&
            memcmp(bytes.data, encoding->mark, encoding->mark_length) == 0)
            return *encoding;
    }
    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < bytes.length; i++)
        zeros[i % 2] += bytes.data[i] == '\0';
    if (zeros[0] + zeros[1] > bytes.length / 8)
        return (struct encoding){.name = zeros[0] > zeros[1] ? "UTF-16BE" : "UTF-16LE"};
    return (struct encoding){.name = is_utf8(bytes.data) ? "UTF-8" : "WINDOWS-1252"};
}

static char *convert(struct bytes bytes, struct problem *problem)
{
    const struct encoding encoding = detect_encoding(bytes);
    iconv_t converter = iconv_open("UTF-8", encoding.name);
    if ((intptr_t)converter == -1) {
        problem_set(problem, "is in %s, which this system cannot read. " SAVE_AS_TEXT,
                    encoding.name);
        return NULL;
    }
    char *from = bytes.data + encoding.mark_length;
    size_t unread = bytes.length - encoding.mark_length;
    size_t room = 3 * unread; // one byte of Windows-1252 becomes three at most
    char *text = memory_new(room + 1, 1);
    char *end = text;
    const bool converted = iconv(converter, &from, &unread, &end, &room) != (size_t)-1;
    iconv_close(converter);
    if (converted && text + strlen(text) == end && is_utf8(text))
        return text;
    free(text);
    problem_set(problem, "is binary or damaged, not plain text. " SAVE_AS_TEXT);
    return NULL;
}

// Also drops what editors add unseen: further byte-order marks, and the end mark of DOS.
static void tidy(char *text)
{
    const char *from = text;
    while (strncmp(from, "\xEF\xBB\xBF", 3) == 0)
        from += 3;
    for (; *from && strcmp(from, "\x1A") != 0; from++) {
        if (*from != '\r')
            *text++ = *from;
        else if (from[1] != '\n')
            *text++ = '\n';
    }
    *text = '\0';
}

static bool check_format(struct bytes bytes, struct problem *problem)
{
    if (bytes.data[0] == '\x1B')
        return problem_set(problem, "is Lua bytecode, which is not allowed. Use its source text.");
    if (strncmp(bytes.data, "{\\rtf", 5) == 0)
        return problem_set(problem, "is rich text (RTF), not plain text. " SAVE_AS_TEXT);
    return true;
}

char *source_read(const char *path, struct problem *problem)
{
    struct bytes bytes = {.data = memory_new(SOURCE_LIMIT + 2, 1)};
    const bool readable = check_kind(path, problem) && read_bytes(path, &bytes, problem) &&
                          check_format(bytes, problem);
    char *text = readable ? convert(bytes, problem) : NULL;
    free(bytes.data);
    if (text)
        tidy(text);
    else
        problem_locate(problem, "%s", path);
    return text;
}
