#include "app/web/routes.h"

#include <string.h>

#include "app/web/handlers.h"
#include "core/base/memory.h"
#include "core/base/text.h"

#define PAGE(path, handler, file) "GET", path, handler, CLEARANCE_NONE, false, file
#define LIVE(path, handler) "GET", path, handler, CLEARANCE_READ, false, NULL
#define STORED(path, handler) "GET", path, handler, CLEARANCE_READ, true, NULL
#define COMMAND(path, handler, command) "POST", path, handler, CLEARANCE_COMMAND, false, command

static const struct route routes[] = {
    // The modules have the paths that they have in the source, so that their imports hold in both.
    {PAGE("/", get_page_file, "index.html")},
    {PAGE("/app/web/page/*", get_page_file, NULL)},
    {PAGE("/db/report/*", get_report_file, NULL)},

    {LIVE("/metrics", get_metrics)},
    {LIVE("/api/v1/station", get_station)},
    {LIVE("/api/v1/channels", get_channels)},
    {LIVE("/api/v1/channels/*", get_channel)},
    {LIVE("/api/v1/events", get_events)},

    {COMMAND("/api/v1/estop", post_estop, "estop")},
    {COMMAND("/api/v1/reset", post_reset, "reset")},
    {COMMAND("/api/v1/channels/*/check", post_charge, "check")},
    {COMMAND("/api/v1/channels/*/start", post_charge, "start")},
    {COMMAND("/api/v1/channels/*/pause", post_command, "pause")},
    {COMMAND("/api/v1/channels/*/resume", post_command, "resume")},
    {COMMAND("/api/v1/channels/*/stop", post_command, "stop")},
    {COMMAND("/api/v1/channels/*/reset", post_reset, "reset")},

    {STORED("/api/v1/packs", get_packs)},
    {STORED("/api/v1/packs/*", get_pack)},
    {STORED("/api/v1/profiles", get_profiles)},
    {STORED("/api/v1/sessions", get_sessions)},
    {STORED("/api/v1/sessions/*", get_session)},
    {STORED("/api/v1/sessions/*/curves", get_curves)},
    {STORED("/api/v1/sessions/*/export", get_export)},
    {STORED("/api/v1/sessions/*/report", get_report)},
};

static bool matches(const char *pattern, const char *path, char name[PATH_SIZE])
{
    const size_t head = strcspn(pattern, "*");
    name[0] = '\0';
    if (!pattern[head])
        return strcmp(pattern, path) == 0;
    if (strncmp(pattern, path, head) != 0)
        return false;
    const size_t length = strcspn(path + head, "/");
    if (length == 0 || length >= PATH_SIZE)
        return false;
    text_format(name, PATH_SIZE, "%.*s", (int)length, path + head);
    return strcmp(pattern + head + 1, path + head + length) == 0;
}

const struct route *route_find(const char *path, struct call *call)
{
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (matches(routes[i].pattern, path, call->name)) {
            call->word = routes[i].word;
            return &routes[i];
        }
    }
    return NULL;
}

bool route_takes(const struct route *route, const char *method)
{
    return strcmp(route->method, strcmp(method, "HEAD") == 0 ? "GET" : method) == 0;
}
