#include "app/web/token.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/text.h"

enum {
    RANDOM_BYTES = 16
};

// These need no escaping in a URL or a header.
static const char alphabet[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";

// The file appears whole or not at all. Returns false with errno.
static bool create(const char *path)
{
    unsigned char random[RANDOM_BYTES];
    if (getrandom(random, sizeof random, 0) != sizeof random)
        return false;
    char text[2 * RANDOM_BYTES + 1] = "";
    for (size_t i = 0; i < sizeof random; i++)
        TEXT_APPEND(text, "%02x", random[i]);
    char draft[PATH_MAX];
    TEXT_FORMAT(draft, "%s.XXXXXX", path);
    const int file = mkostemp(draft, O_CLOEXEC); // with mode 0600
    if (file < 0)
        return false;
    const bool made =
        dprintf(file, "%s\n", text) > 0 && fsync(file) == 0 && rename(draft, path) == 0;
    const int error = errno;
    close(file);
    unlink(draft);
    errno = error;
    return made;
}

static bool read_token(struct token *token, int file, struct problem *problem)
{
    struct stat status;
    if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode) || status.st_uid != geteuid() ||
        (status.st_mode & (S_IRWXG | S_IRWXO)))
        return problem_set(problem, "the token must be a file of your own, with mode 0600.");
    char text[TOKEN_LONGEST + 4] = "";
    const size_t length = read(file, text, sizeof text - 1) > 0 ? strspn(text, alphabet) : 0;
    if (length < TOKEN_SHORTEST || length > TOKEN_LONGEST ||
        text[length + strspn(text + length, "\r\n")])
        return problem_set(problem, "a token is one line of %d to %d letters, digits, - and _.",
                           TOKEN_SHORTEST, TOKEN_LONGEST);
    memcpy(token->text, text, length);
    return true;
}

bool token_load(struct token *token, const char *log_path, struct problem *problem)
{
    *token = (struct token){0};
    TEXT_FORMAT(token->path, "%s.token", log_path);
    if (access(token->path, F_OK) != 0 && !create(token->path))
        return problem_set(problem, "%s: cannot make the token: %s.", token->path, strerror(errno));
    const int file = open(token->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const bool good = file < 0 ? problem_set(problem, "cannot read the token: %s.", strerror(errno))
                               : read_token(token, file, problem);
    if (file >= 0)
        close(file);
    if (!good)
        TEXT_APPEND(problem->text, " Delete it, and a new one is made.");
    return good || problem_locate(problem, "%s", token->path);
}

bool token_matches(const struct token *token, const char *offered)
{
    // A longer one has no zero at the end, where the token has.
    char padded[sizeof token->text] = "";
    memcpy(padded, offered, strnlen(offered, sizeof padded));
    volatile int difference = 0;
    for (size_t i = 0; i < sizeof padded; i++)
        difference |= padded[i] ^ token->text[i];
    return difference == 0;
}
