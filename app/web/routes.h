// Which handler answers which request.
#pragma once

#include "app/web/guard.h"

struct route {
    const char *method;
    const char *pattern; // a * stands for one segment of the path
    struct response (*handle)(const struct call *call);
    enum clearance clearance;
    bool heavy; // it reads files or the log, so only a few may be under way at once
    const char *word;
};

// Fills in the call's `word` and `name`. NULL if no route has that path, whatever its method.
const struct route *route_find(const char *path, struct call *call);
bool route_takes(const struct route *route, const char *method);
