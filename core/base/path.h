// File names.
#pragma once

#include "core/base/text.h"

struct path {
    char text[2 * PATH_SIZE];
};

// Where `path` leads from `directory`. An empty directory is the working one.
static inline struct path path_within(const char *directory, const char *path)
{
    struct path result;
    if (directory[0] && path[0] != '/')
        TEXT_FORMAT(result.text, "%s/%s", directory, path);
    else
        TEXT_COPY(result.text, path);
    return result;
}
