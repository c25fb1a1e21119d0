#include "app/setup/profile_description.h"

#include <stdlib.h>
#include <string.h>

#include "app/common/json_values.h"
#include "core/base/text.h"

// A profile may start with a one-line comment that says what it does.
static json_t *summary_of(const char *text)
{
    if (!text[0] || !strchr("-#", text[0]))
        return json_null();
    char line[MESSAGE_SIZE];
    text += strspn(text, "-# ");
    TEXT_FORMAT(line, "%.*s", (int)strcspn(text, "\r\n"), text);
    return result_text(line);
}

json_t *profile_description_json(const struct profile *profile, struct problem *problem)
{
    char *text = profile_describe(profile, problem);
    if (!text)
        return NULL;
    json_t *declared = json_loads(text, 0, NULL);
    free(text);
    json_t *parameters = json_array();
    const char *name = NULL;
    json_t *entry = NULL;
    json_object_foreach(declared, name, entry)
    {
        json_t *parameter = json_pack("{ss}", "name", name);
        json_object_update(parameter, entry);
        json_array_append_new(parameters, parameter);
    }
    json_decref(declared);
    return json_pack("{so so so}", "name", result_text(profile->name), "description",
                     summary_of(profile->text), "parameters", parameters);
}
