// Decides who may ask. The Host check stops a foreign site whose name is pointed at this computer,
// and the Origin check stops its scripts.
#pragma once

#include "app/common/options.h"
#include "app/web/call.h"
#include "app/web/listener.h"
#include "app/web/token.h"

struct guard {
    struct token token;
    struct listener listener;
    const struct word_list *hosts; // further names that the station is reached by
};

enum clearance {
    CLEARANCE_NONE,   // the page's own files, which hold nothing of the station
    CLEARANCE_READ,   // the token, unless only this computer can connect
    CLEARANCE_COMMAND // the token
};

bool guard_sees_token(const struct guard *guard, const struct call *call);
// False with the refusal.
bool guard_admits(const struct guard *guard, const struct call *call, enum clearance clearance,
                  struct response *refusal);
