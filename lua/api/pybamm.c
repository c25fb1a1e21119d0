#include "lua/api/pybamm.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "lua/script/script_messages.h"

#define EXAMPLE "\"Charge at 1C until 4.2 V\", \"Hold at 4.2 V until C/20\" or \"Rest for 10 min\""
// What surrounds a step that was pasted from a Python list.
#define PADDING " \"',"

enum {
    LINE_SIZE = 256
};

// The phrases of a line. What it lacks is NULL.
struct phrases {
    const char *verb;
    const char *at;
    const char *duration;
    const char *until;
    const char *period;
};

// Copies a line without its comment, and with single plain spaces.
static void copy_plain(const char *text, size_t length, char *plain)
{
    static const char *const spaces[] = {" ", "\t", "\u00A0", "\u2009", "\u202F"};
    const char *start = plain;
    for (const char *end = text + length; text < end;) {
        size_t i = 0;
        while (i < COUNT_OF(spaces) && strncmp(text, spaces[i], strlen(spaces[i])) != 0)
            i++;
        if (i == COUNT_OF(spaces)) {
            *plain++ = *text++;
            continue;
        }
        text += strlen(spaces[i]);
        if (plain > start && plain[-1] != ' ')
            *plain++ = ' ';
    }
    *plain = '\0';
}

static char *trim(char *text)
{
    text += strspn(text, PADDING);
    for (size_t length = strlen(text); length > 0 && strchr(PADDING, text[length - 1]); length--)
        text[length - 1] = '\0';
    return text;
}

// Ends `text` at `word`, and returns what followed it.
static char *cut_at(char *text, const char *word)
{
    char *found = strcasestr(text, word);
    if (!found)
        return NULL;
    *found = '\0';
    return trim(found + strlen(word));
}

static struct phrases split(char *line)
{
    struct phrases phrases = {.period = cut_at(line, "(")};
    phrases.until = cut_at(line, " or until ");
    if (!phrases.until)
        phrases.until = cut_at(line, " until ");
    phrases.duration = cut_at(line, " for ");
    phrases.at = cut_at(line, " at ");
    phrases.verb = trim(line);
    return phrases;
}

static bool read_amount(const char *text, enum quantity kind, struct quantity_basis basis,
                        double *value, struct problem *problem)
{
    const struct quantity_basis one_cell = {basis.capacity_ah, 1};
    if (!quantity_parse(text, kind, one_cell, value, problem))
        return false;
    if (!quantity_kind_of(text, &kind))
        return problem_set(problem, "\"%s\" has no unit. Add one.", text);
    if (kind == QUANTITY_VOLTAGE)
        *value *= basis.series;
    return *value > 0 ||
           problem_set(problem, "\"%s\" is not above zero. A supply can only charge.", text);
}

static bool read_target(const char *text, struct quantity_basis basis, struct step_plan *plan,
                        struct problem *problem)
{
    enum quantity kind = QUANTITY_CURRENT;
    quantity_kind_of(text, &kind);
    if (kind == QUANTITY_VOLTAGE) {
        plan->kind = STEP_CV;
        return read_amount(text, kind, basis, &plan->targets.voltage_v, problem);
    }
    if (kind == QUANTITY_POWER) {
        plan->kind = STEP_CP;
        return read_amount(text, kind, basis, &plan->targets.power_w, problem);
    }
    plan->kind = STEP_CC;
    return read_amount(text, QUANTITY_CURRENT, basis, &plan->targets.current_a, problem);
}

static bool read_end(const char *text, struct quantity_basis basis, struct step_plan *plan,
                     struct problem *problem)
{
    const char sign = text[0];
    text += sign == '<' || sign == '>';
    enum quantity kind = QUANTITY_VOLTAGE;
    quantity_kind_of(text, &kind);
    const bool tapers = kind == QUANTITY_CURRENT;
    if (plan->kind == STEP_REST)
        return problem_set(problem, "a rest ends only by time. Write it like \"Rest for 10 min\".");
    if (sign == (tapers ? '>' : '<'))
        return problem_set(problem, "a charge ends when the voltage has risen or the current has "
                                    "fallen. Turn the sign round, or leave it out.");
    return read_amount(text, tapers ? QUANTITY_CURRENT : QUANTITY_VOLTAGE, basis,
                       &plan->till[tapers ? TILL_CURRENT : TILL_VOLTAGE], problem);
}

static bool read_step(char *line, struct quantity_basis basis, struct step_plan *plan,
                      struct problem *problem)
{
    char whole[LINE_SIZE];
    TEXT_COPY(whole, line);
    const struct phrases phrases = split(line);
    if (strcasecmp(phrases.verb, "Discharge") == 0)
        return problem_set(problem, "a supply cannot discharge a pack. Take this step out.");
    const bool rests = strcasecmp(phrases.verb, "Rest") == 0 && !phrases.at;
    const bool charges = phrases.at && (strcasecmp(phrases.verb, "Charge") == 0 ||
                                        strcasecmp(phrases.verb, "Hold") == 0);
    // A period is allowed, and has no effect: the station's `poll` sets the pace of readings.
    const char *after_period = phrases.period ? strcasestr(phrases.period, "period)") : "period)";
    if ((!rests && !charges) || !after_period || strcasecmp(after_period, "period)") != 0)
        return problem_set(problem, "\"%s\" is not a step. Write it like " EXAMPLE ".", whole);
    if (!phrases.duration && !phrases.until)
        return problem_set(problem, "this step has no way to end. Add \"for\" or \"until\".");
    *plan = script_call_new(CALL_STEP).step;
    plan->kind = STEP_REST;
    return (rests || read_target(phrases.at, basis, plan, problem)) &&
           (!phrases.duration ||
            read_amount(phrases.duration, QUANTITY_TIME, basis, &plan->till[TILL_TIME], problem)) &&
           (!phrases.until || read_end(phrases.until, basis, plan, problem));
}

// Adds the line's step to `steps`, if it has one.
static bool read_line(const char *text, int number, struct quantity_basis basis,
                      struct pybamm_step **steps, size_t *count, struct problem *problem)
{
    const size_t length = strcspn(text, "#\n");
    if (length >= LINE_SIZE)
        return problem_set(problem, "this line is too long. Write one step on each.");
    char plain[LINE_SIZE];
    copy_plain(text, length, plain);
    char *line = trim(plain);
    if (!line[0])
        return true;
    *steps = memory_resize(*steps, *count + 1, sizeof **steps);
    struct pybamm_step *step = &(*steps)[(*count)++];
    step->line = number;
    return read_step(line, basis, &step->plan, problem);
}

struct pybamm_step *pybamm_parse(const char *path, const char *text, struct quantity_basis basis,
                                 size_t *count, struct problem *problem)
{
    struct pybamm_step *steps = NULL;
    *count = 0;
    for (int number = 1; *text; number++) {
        if (!read_line(text, number, basis, &steps, count, problem)) {
            problem_locate(problem, "%s:%d", path, number);
            free(steps);
            return NULL;
        }
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    if (!steps)
        problem_set(problem, "%s: has no steps. Write one on each line, like " EXAMPLE ".", path);
    return steps;
}
