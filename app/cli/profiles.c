// `chargehand profiles`: the stock profiles and their parameters.

#include <stdio.h>

#include "app/cli/commands.h"
#include "app/common/json_values.h"
#include "app/common/options.h"
#include "app/setup/profile_description.h"
#include "core/base/text.h"

static void print_profile(const json_t *profile)
{
    printf("%s\n  %s\n", result_text_at(profile, "name"), result_text_at(profile, "description"));
    const json_t *parameters = json_object_get(profile, "parameters");
    for (size_t i = 0; i < json_array_size(parameters); i++) {
        const json_t *parameter = json_array_get(parameters, i);
        const json_t *fallback = json_object_get(parameter, "default");
        char shown[NAME_SIZE];
        if (json_is_number(fallback))
            TEXT_FORMAT(shown, "%g", json_number_value(fallback));
        else
            TEXT_COPY(shown, result_text_at(parameter, "default"));
        printf("    %-12s%s%s%s%s\n", result_text_at(parameter, "name"),
               result_text_at(parameter, "description"), shown[0] ? " (" : "", shown,
               shown[0] ? ")" : "");
    }
    putchar('\n');
}

static bool load_stock(const char *name, struct profile *profile, struct problem *problem)
{
    if (!profile_load(name, profile, problem))
        return false;
    return profile->kind == PROFILE_STOCK ||
           problem_set(problem, "%s is not a stock profile. Try it with `chargehand check`.", name);
}

static bool add_description(json_t *list, const char *name, struct problem *problem)
{
    struct profile profile;
    json_t *entry =
        load_stock(name, &profile, problem) ? profile_description_json(&profile, problem) : NULL;
    profile_free(&profile);
    return json_array_append_new(list, entry) == 0;
}

static bool print_descriptions(const char *only, bool json, struct problem *problem)
{
    json_t *list = json_array();
    bool good = !only || add_description(list, only, problem);
    for (const struct embedded *file = stock_profiles; !only && good && file->name; file++)
        good = add_description(list, stock_name(file).text, problem);
    if (good && json) {
        json_dumpf(only ? json_array_get(list, 0) : list, stdout, JSON_INDENT(2));
        putchar('\n');
    } else if (good) {
        for (size_t i = 0; i < json_array_size(list); i++)
            print_profile(json_array_get(list, i));
        puts("Change a parameter with --set KEY=VALUE. A default current is lowered to the pack's "
             "maximum.");
    }
    json_decref(list);
    return good;
}

static bool print_source(const char *name, bool json, struct problem *problem)
{
    if (!name || json)
        return problem_set(problem, "--source needs a NAME, and cannot go with --json.");
    struct profile profile;
    const bool found = load_stock(name, &profile, problem);
    if (found)
        (void)fputs(profile.text, stdout);
    profile_free(&profile);
    return found;
}

int cli_profiles(int argc, char **argv)
{
    bool json = false;
    bool source = false;
    const struct option_row options[] = {
        {"--json", .help = "Print JSON", .flag = &json},
        {"--source", .help = "Print the profile's Lua, to start your own from", .flag = &source},
        {0},
    };
    const struct usage usage = {"profiles [NAME] [options]",
                                "Lists the stock profiles, or one of them, with their parameters.",
                                options, 0, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);
    const char *name = operands.count > 0 ? operands.words[0] : NULL;
    struct problem problem;
    const bool good =
        source ? print_source(name, json, &problem) : print_descriptions(name, json, &problem);
    return good ? 0 : refuse(&problem);
}
