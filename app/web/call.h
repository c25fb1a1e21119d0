// One HTTP request, as a route's handler sees it, and the reply that the handler gives.
#pragma once

#include <jansson.h>

#include "app/control/frontend.h"
#include "app/control/reply.h"
#include "app/web/mhd.h"

enum {
    BODY_LIMIT = 16384,
    JSON_DIGITS = 10 // significant ones
};

#define JSON_TYPE "application/json"

struct call {
    struct MHD_Connection *connection;
    const struct frontend_setup *setup;
    const char *word;     // the route's own, where several share a handler
    char name[PATH_SIZE]; // what the route's * stands for
    char body[BODY_LIMIT];
    size_t body_size;
};

// These two give NULL for what the request does not have.
const char *call_header(const struct call *call, const char *name);
const char *call_query(const struct call *call, const char *name);
int connection_socket(struct MHD_Connection *connection);

struct response {
    unsigned status;
    struct MHD_Response *response; // NULL if it could not be made
};

// Each of these takes over what it is given.
struct response response_with(struct MHD_Response *response, const char *type);
struct response response_json(json_t *value);
// Of an answer in the command queue's form, with the status that suits it.
struct response response_of_reply(json_t *answer);
__attribute__((format(printf, 2, 3))) struct response response_refusal(enum refusal refusal,
                                                                       const char *format, ...);

void response_add_header(struct response reply, const char *name, const char *value);
// Sends it, with the headers that every reply has.
enum MHD_Result response_send(struct response reply, struct MHD_Connection *connection);
