#include "app/setup/bms_file.h"

#include <stdlib.h>

#include "lua/sandbox/source.h"

bool bms_layout_load(const struct pack *pack, struct bms_layout **layout, struct problem *problem)
{
    *layout = NULL;
    if (pack->bms.protocol == BMS_PROTOCOL_NONE)
        return true;
    char *text = NULL;
    if (pack->bms.protocol == BMS_PROTOCOL_DBC) {
        text = source_read(pack->bms.dbc, problem);
        if (!text)
            return problem_locate(problem, "%s:%d: bms.dbc", pack->path, pack->bms.line);
    }
    *layout = bms_layout_new(pack, text, problem);
    free(text);
    return *layout != NULL;
}
