// The dashboard's files, which are compiled into the program.
#include <string.h>

#include "app/web/handlers.h"
#include "core/base/memory.h"
#include "db/export/report.h"

extern const struct embedded page_files[];

static const char *type_of(const char *name)
{
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    const char *ending = strrchr(name, '.');
    for (size_t i = 0; ending && i < COUNT_OF(types); i++) {
        if (strcmp(ending, types[i][0]) == 0)
            return types[i][1];
    }
    return "text/plain; charset=utf-8";
}

static struct response reply_file(const struct embedded *files, const char *name)
{
    while (files->name && strcmp(files->name, name) != 0)
        files++;
    if (!files->name)
        return response_refusal(REFUSAL_NOT_FOUND, "The dashboard has no file %.100s.", name);
    return response_with(
        mhd.create_response_from_buffer(files->length, (void *)files->text, MHD_RESPMEM_PERSISTENT),
        type_of(name));
}

struct response get_page_file(const struct call *call)
{
    return reply_file(page_files, call->word ? call->word : call->name);
}

struct response get_report_file(const struct call *call)
{
    return reply_file(report_files, call->name);
}
