#include "drivers/bus/unit_id.h"
#include "core/base/memory.h"

#include <string.h>
#include <strings.h>
#include <time.h>

// Units without a serial number give nothing, zeros, dashes, or a word that says so.
static bool is_serial(const char *text)
{
    static const char *const words[] = {"n/a", "na", "none", "null", "unknown", "default"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return false;
    return text[strspn(text, "0-. ?*xXfF")] != '\0';
}

struct unit_id unit_id_of(const struct supply_identity *identity, const struct port *port)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    struct unit_id id = {.learned_unix_s = (double)now.tv_sec + (double)now.tv_nsec / 1e9};
    TEXT_COPY(id.model, identity->model);
    if (is_serial(identity->serial))
        TEXT_COPY(id.serial, identity->serial);
    if (port->methods->adapter)
        port->methods->adapter(port, id.adapter);
    text_make_valid(id.model); // as it will be when it has been stored
    text_make_valid(id.serial);
    text_make_valid(id.adapter);
    return id;
}

bool unit_id_is_known(const struct unit_id *id)
{
    return id->model[0] != '\0';
}

bool unit_id_equals(const struct unit_id *one, const struct unit_id *other, bool by_adapter)
{
    return strcmp(one->model, other->model) == 0 && strcmp(one->serial, other->serial) == 0 &&
           (!by_adapter || strcmp(one->adapter, other->adapter) == 0);
}

static void append_id(struct problem *problem, const struct unit_id *id, bool with_adapter)
{
    TEXT_APPEND(problem->text, "%s", id->model[0] ? id->model : "an unknown model");
    if (id->serial[0])
        TEXT_APPEND(problem->text, " with serial number %s", id->serial);
    if (with_adapter && id->adapter[0])
        TEXT_APPEND(problem->text, " on the adapter %s", id->adapter);
}

void unit_id_explain(const struct unit_id *expected, const struct unit_id *found, const char *port,
                     struct problem *problem)
{
    const bool with_adapter = unit_id_equals(expected, found, false);
    problem_set(problem, "another unit answers on %s: ", port);
    append_id(problem, found, with_adapter);
    TEXT_APPEND(problem->text, ", in place of ");
    append_id(problem, expected, with_adapter);
    TEXT_APPEND(problem->text, ".");
}
