#include "lua/api/pybamm.h"

#include <ctype.h>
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
    STEP_SIZE = 256,
    DEEPEST_LIST = 16,
    MOST_REPEATED = 20000
};

// The phrases of a line. What it lacks is NULL.
struct phrases {
    const char *verb;
    const char *at;
    const char *duration;
    const char *until;
    const char *period;
};

// Copies a line with straight quotes, and single plain spaces.
static void copy_plain(const char *text, size_t length, char *plain)
{
    static const char *const look_alikes[][2] = {
        {"\t", " "},      {"\u00A0", " "},  {"\u2009", " "}, {"\u202F", " "}, {"\u201C", "\""},
        {"\u201D", "\""}, {"\u201E", "\""}, {"\u2018", "'"}, {"\u2019", "'"}};
    const char *start = plain;
    for (const char *end = text + length; text < end;) {
        size_t i = 0;
        while (i < COUNT_OF(look_alikes) &&
               strncmp(text, look_alikes[i][0], strlen(look_alikes[i][0])) != 0)
            i++;
        const bool is_plain = i == COUNT_OF(look_alikes);
        const char character = *(is_plain ? text : look_alikes[i][1]);
        text += is_plain ? 1 : strlen(look_alikes[i][0]);
        if (character != ' ' || (plain > start && plain[-1] != ' '))
            *plain++ = character;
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
    char whole[STEP_SIZE];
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

// The steps so far, and the Python lists that they are in.
struct parser {
    struct quantity_basis basis;
    struct problem *problem;
    int line;
    struct pybamm_step *steps;
    size_t count;
    size_t opened_at[DEEPEST_LIST]; // the count when each open bracket began
    size_t depth;
    bool after_list; // a bracket has just closed, which began at `opened_at[depth]`
};

static bool add_step(struct parser *parser, const char *text, size_t length)
{
    if (length >= STEP_SIZE)
        return problem_set(parser->problem, "this step is too long. Write one on each line.");
    char step[STEP_SIZE];
    TEXT_FORMAT(step, "%.*s", (int)length, text);
    struct step_plan plan;
    if (!read_step(trim(step), parser->basis, &plan, parser->problem))
        return false;
    parser->steps = memory_resize(parser->steps, parser->count + 1, sizeof *parser->steps);
    parser->steps[parser->count++] = (struct pybamm_step){parser->line, plan};
    return true;
}

// The "* 3" after a list.
static bool repeat_list(struct parser *parser, const char **at)
{
    char *end = NULL;
    const long times = strtol(*at + 1, &end, 10);
    *at = end;
    if (!parser->after_list || times < 1)
        return problem_set(parser->problem, "a repeat is written like [\"Rest for 1 h\"] * 3.");
    const size_t first = parser->opened_at[parser->depth];
    const size_t length = parser->count - first;
    if (times > MOST_REPEATED || first + length * (size_t)times > MOST_REPEATED)
        return problem_set(parser->problem,
                           "this makes over %d steps. Use a loop in a Lua profile.", MOST_REPEATED);
    const size_t count = first + length * (size_t)times;
    if (count > parser->count)
        parser->steps = memory_resize(parser->steps, count, sizeof *parser->steps);
    for (; parser->count < count; parser->count++)
        parser->steps[parser->count] = parser->steps[parser->count - length];
    return true;
}

static bool take_bracket(struct parser *parser, bool opens)
{
    if (parser->depth == (opens ? DEEPEST_LIST : 0))
        return problem_set(parser->problem, "there is a bracket too many. Take it out.");
    if (opens)
        parser->opened_at[parser->depth++] = parser->count;
    else
        parser->depth--;
    return true;
}

// The length of "pybamm.Experiment" before its bracket, or of "experiment ="; otherwise 0.
static size_t python_name_length(const char *at)
{
    static const char call[] = "Experiment(";
    size_t length = 0;
    while (isalnum((unsigned char)at[length]) || at[length] == '_')
        length++;
    const size_t gap = at[length] == ' ';
    if (length > 0 && at[length + gap] == '=')
        return length + gap + 1;
    length = at[length] == '.' ? length + 1 : 0;
    return strncmp(at + length, call, strlen(call)) == 0 ? length + strlen(call) - 1 : 0;
}

// Takes one piece of a Python list. Any other text is a step, to the end of the line.
static bool take_piece(struct parser *parser, const char **at)
{
    const char first = **at;
    const char *start = *at;
    if (first == '*')
        return repeat_list(parser, at);
    parser->after_list = first == ']' || first == ')';
    if (strchr("[]()", first)) {
        (*at)++;
        return take_bracket(parser, !parser->after_list);
    }
    if (first == '"' || first == '\'') {
        const char *end = strchrnul(start + 1, first);
        *at = end + (*end != '\0');
        return add_step(parser, start, (size_t)(end - start));
    }
    *at += first == ',' || first == '+' ? 1 : python_name_length(start);
    if (*at > start)
        return true;
    *at += strlen(start);
    return add_step(parser, start, strlen(start));
}

static bool read_line(struct parser *parser, const char *text)
{
    const size_t length = strcspn(text, "#\n");
    char *plain = memory_new(length + 1, 1);
    copy_plain(text, length, plain);
    bool good = true;
    if (plain[strspn(plain, PADDING)] && !add_step(parser, plain, strlen(plain)))
        for (const char *at = plain; good && *at; at += strspn(at, " "))
            good = take_piece(parser, &at);
    else
        parser->after_list &= !plain[0];
    free(plain);
    return good;
}

struct pybamm_step *pybamm_parse(const char *path, const char *text, struct quantity_basis basis,
                                 size_t *count, struct problem *problem)
{
    struct parser parser = {.basis = basis, .problem = problem};
    bool good = true;
    while (good && *text) {
        parser.line++;
        good = read_line(&parser, text);
        text = strchrnul(text, '\n');
        text += *text == '\n';
    }
    if (good && parser.depth > 0)
        good = problem_set(problem, "the list is not closed. Add the missing bracket.");
    if (!good) {
        problem_locate(problem, "%s:%d", path, parser.line);
        free(parser.steps);
        return NULL;
    }
    if (!parser.steps)
        problem_set(problem, "%s: has no steps. Write one on each line, like " EXAMPLE ".", path);
    *count = parser.count;
    return parser.steps;
}
