#include "app/common/options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/nearest.h"
#include "core/base/text.h"
#include "core/interface/outcome.h"

int refuse(const struct problem *problem)
{
    struct problem shown = *problem;
    text_make_printable(shown.text);
    (void)fprintf(stderr, "chargehand: %s\n", shown.text);
    return OUTCOME_REFUSED;
}

static void print_help(const struct usage *usage)
{
    printf("Usage: chargehand %s\n\n%s\n\nOptions:\n", usage->synopsis, usage->about);
    for (const struct option_row *row = usage->options; row->name; row++) {
        char form[64] = "";
        if (row->alias)
            TEXT_FORMAT(form, "%s, ", row->alias);
        TEXT_APPEND(form, "%s %s", row->name, row->placeholder ? row->placeholder : "");
        printf("  %-24s %s\n", form, row->help);
    }
}

static const struct option_row *find_option(const struct usage *usage, const char *word,
                                            struct problem *problem)
{
    char name[64];
    TEXT_FORMAT(name, "%.*s", (int)strcspn(word, "="), word);
    struct nearest nearest = {.word = name};
    for (const struct option_row *row = usage->options; row->name; row++) {
        if (strcmp(name, row->name) == 0 || (row->alias && strcmp(name, row->alias) == 0))
            return row;
        nearest_offer(&nearest, row->name);
    }
    problem_set(problem, "unknown option %s.", name);
    nearest_suggest(&nearest, NULL, problem);
    return NULL;
}

static bool add_word(struct word_list *list, const char *word, struct problem *problem)
{
    if (list->count == WORD_LIST_LIMIT)
        return problem_set(problem, "more than %d arguments of one kind.", WORD_LIST_LIMIT);
    list->words[list->count++] = word;
    return true;
}

// Takes the option at `argv[*at]`, moving on past its value if that is the next word.
static bool take_option(const struct usage *usage, char **argv, int *at, struct problem *problem)
{
    const struct option_row *row = find_option(usage, argv[*at], problem);
    if (!row)
        return false;
    const char *equals = strchr(argv[*at], '=');
    if (row->flag) {
        *row->flag = true;
        return !equals || problem_set(problem, "%s takes no value.", row->name);
    }
    const char *value = equals ? equals + 1 : argv[++*at];
    if (!value || !*value)
        return problem_set(problem, "%s needs a value: %s.", row->name, row->placeholder);
    if (row->list)
        return add_word(row->list, value, problem);
    *row->value = value;
    return true;
}

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1] != '\0' && !strchr("0123456789.", word[1]);
}

static bool count_fits(const struct usage *usage, const struct word_list *operands,
                       struct problem *problem)
{
    if (operands->count < usage->least_operands)
        return problem_set(problem, "an argument is missing.");
    if (operands->count > usage->most_operands)
        return problem_set(problem, "unexpected argument \"%s\".",
                           operands->words[usage->most_operands]);
    return true;
}

struct word_list options_parse(const struct usage *usage, int argc, char **argv)
{
    struct word_list operands = {0};
    struct problem problem;
    bool good = true;
    bool options_ended = false;
    for (int at = 1; good && at < argc; at++) {
        if (options_ended || !is_option(argv[at])) {
            good = add_word(&operands, argv[at], &problem);
        } else if (strcmp(argv[at], "--") == 0) {
            options_ended = true;
        } else if (strcmp(argv[at], "--help") == 0 || strcmp(argv[at], "-h") == 0) {
            print_help(usage);
            exit(0);
        } else {
            good = take_option(usage, argv, &at, &problem);
        }
    }
    if (good && count_fits(usage, &operands, &problem))
        return operands;
    TEXT_APPEND(problem.text, "\nUsage: chargehand %s\nSee `chargehand %s --help`.",
                usage->synopsis, argv[0]);
    exit(refuse(&problem));
}
