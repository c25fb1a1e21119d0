#include "core/base/quantity.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"

#define DIGITS "0123456789"
#define UNKNOWN_UNIT "has an unknown unit."

enum {
    TEXT_SIZE = 96
};

static const struct {
    const char *name;
    const char *unit;
    const char *example;
} kinds[QUANTITY_COUNT] = {
    [QUANTITY_VOLTAGE] = {"voltage", "V", "\"25.5 V\" or \"3.65 V/cell\""},
    [QUANTITY_CURRENT] = {"current", "A", "\"2 A\", \"500 mA\", \"0.5C\" or \"C/20\""},
    [QUANTITY_POWER] = {"power", "W", "\"300 W\""},
    [QUANTITY_TIME] = {"time", "s", "\"30 s\", \"90 min\" or \"1 h 30 min\""},
    [QUANTITY_CHARGE] = {"charge", "Ah", "\"60 Ah\" or \"2500 mAh\""},
    [QUANTITY_ENERGY] = {"energy", "Wh", "\"500 Wh\""},
    [QUANTITY_TEMPERATURE] = {"temperature", "°C", "\"45 °C\" or \"45 degC\""},
    [QUANTITY_PERCENT] = {"percentage", "%", "\"80 %\""},
    [QUANTITY_RESISTANCE] = {"resistance", "ohm", "\"10 ohm\" or \"25 mohm\""},
    [QUANTITY_FREQUENCY] = {"frequency", "Hz", "\"50 Hz\""},
    [QUANTITY_VOLTAGE_RATE] = {"voltage rate", "V/s", "\"200 V/s\""},
    [QUANTITY_CURRENT_RATE] = {"current rate", "A/s", "\"5 A/s\""},
    [QUANTITY_HEATING] = {"heating rate", "°C/min", "\"2 °C/min\""},
};

// What keyboards and word processors put for the plain forms.
static const char *const look_alikes[][2] = {
    {"\t", " "},       {"\n", " "},       {"\u00A0", " "},    {"\u2007", " "},    {"\u2009", " "},
    {"\u202F", " "},   {"\u3000", " "},   {"\u200B", ""},     {"\uFEFF", ""},     {"\u00B7", ""},
    {"\u2212", "-"},   {"\u2013", "-"},   {"\u00B5", "u"},    {"\u03BC", "u"},    {"\u00B0", "deg"},
    {"\u00BA", "deg"}, {"\u02DA", "deg"}, {"\u2103", "degC"}, {"\u2109", "degF"}, {"\u03A9", "ohm"},
    {"\u2126", "ohm"}, {"\u2019", "'"},   {" per ", "/"},
};

enum basis {
    BASIS_NONE,
    BASIS_CAPACITY,
    BASIS_CELL
};

struct unit {
    const char *spellings; // separated by spaces, and matched in any letter case
    enum quantity kind;
    double size; // in the kind's own unit
    double zero; // what it reads where the kind's own unit reads 0
    enum basis basis;
    bool takes_prefix;
};

static const struct unit units[] = {
    {"V volt volts Vdc", QUANTITY_VOLTAGE, .size = 1, .takes_prefix = true},
    {"Vpc", QUANTITY_VOLTAGE, .size = 1, .basis = BASIS_CELL},
    {"A amp amps ampere amperes", QUANTITY_CURRENT, .size = 1, .takes_prefix = true},
    {"C", QUANTITY_CURRENT, .size = 1, .basis = BASIS_CAPACITY},
    {"W watt watts", QUANTITY_POWER, .size = 1, .takes_prefix = true},
    {"s sec secs second seconds", QUANTITY_TIME, .size = 1, .takes_prefix = true},
    {"m min mins minute minutes", QUANTITY_TIME, .size = 60},
    {"h hr hrs hour hours", QUANTITY_TIME, .size = 3600},
    {"d day days", QUANTITY_TIME, .size = 86400},
    {"Ah Ahr", QUANTITY_CHARGE, .size = 1, .takes_prefix = true},
    {"Wh Whr", QUANTITY_ENERGY, .size = 1, .takes_prefix = true},
    {"degC degreesC celsius", QUANTITY_TEMPERATURE, .size = 1},
    {"degF degreesF fahrenheit F", QUANTITY_TEMPERATURE, .size = 5.0 / 9, .zero = 32},
    {"K kelvin", QUANTITY_TEMPERATURE, .size = 1, .zero = 273.15},
    {"% percent", QUANTITY_PERCENT, .size = 1},
    {"ohm ohms", QUANTITY_RESISTANCE, .size = 1, .takes_prefix = true},
    {"Hz", QUANTITY_FREQUENCY, .size = 1, .takes_prefix = true},
};

// The kinds that may be divided by a time, and the time in their own unit.
static const struct {
    enum quantity kind;
    enum quantity rate;
    double time_s;
} rates[] = {
    {QUANTITY_VOLTAGE, QUANTITY_VOLTAGE_RATE, 1},
    {QUANTITY_CURRENT, QUANTITY_CURRENT_RATE, 1},
    {QUANTITY_TEMPERATURE, QUANTITY_HEATING, 60},
};

// What a text says, whatever kind was wanted.
struct amount {
    double value; // in the kind's own unit, and still to be multiplied by its basis
    bool bare;
    bool divided; // by a number, as in "C/20"
    enum quantity kind;
    enum basis basis;
};

// Each function below that fails says why in a phrase that can follow the quoted text.

static bool make_plain(const char *text, char plain[TEXT_SIZE], struct problem *problem)
{
    if (strlen(text) > TEXT_SIZE / 2) // a look-alike's plain form is under twice as long
        return problem_set(problem, "is too long.");
    while (*text) {
        size_t i = 0;
        while (i < COUNT_OF(look_alikes) &&
               strncmp(text, look_alikes[i][0], strlen(look_alikes[i][0])) != 0)
            i++;
        if (i < COUNT_OF(look_alikes)) {
            plain = stpcpy(plain, look_alikes[i][1]);
            text += strlen(look_alikes[i][0]);
        } else {
            *plain++ = *text++;
        }
    }
    *plain = '\0';
    return true;
}

static size_t take_digits(const char **at, char digits[TEXT_SIZE])
{
    const size_t count = strspn(*at, DIGITS);
    text_append(digits, TEXT_SIZE, "%.*s", (int)count, *at);
    *at += count;
    return count;
}

// "2,500" is 2500 in London and 2.5 in Paris. "2.500" is as doubtful in Berlin, but is taken as
// written unless it is in mAh, which nobody gives to three places.
static bool may_group_thousands(const char *digits, const char *separator)
{
    if (strlen(digits) > 3 || strtol(digits, NULL, 10) == 0 || strspn(separator + 1, DIGITS) != 3)
        return false;
    return *separator == ',' || strcasestr(separator, "mAh");
}

// Reads a number without a sign. strtod() gets only digits and an exponent, so that no locale
// matters, and "nan", "inf" and hexadecimal do not pass.
static bool take_number(const char **at, double *value, struct problem *problem)
{
    char digits[TEXT_SIZE] = "";
    *at += strspn(*at, " ");
    const size_t leading = take_digits(at, digits);
    while (leading > 0 && leading <= 3 && (**at == ' ' || **at == '\'') &&
           strspn(*at + 1, DIGITS) == 3) {
        (*at)++;
        take_digits(at, digits);
    }
    double exponent = 0;
    if (**at == '.' || **at == ',') {
        if (may_group_thousands(digits, *at))
            return problem_set(problem,
                               "is ambiguous: the %s may mark thousands (%s%.3s) or decimals "
                               "(%s.%.3s). Leave thousands unmarked.",
                               **at == ',' ? "comma" : "point", digits, *at + 1, digits, *at + 1);
        (*at)++;
        exponent -= (double)take_digits(at, digits);
    }
    if (!digits[0])
        return problem_set(problem, "has no number where one belongs.");
    if (**at == '.' || **at == ',')
        return problem_set(problem, "has two separators. Leave thousands unmarked.");
    if (**at == 'e' || **at == 'E') {
        char *end = NULL;
        exponent += (double)strtol(*at + 1, &end, 10);
        *at = end == *at + 1 ? *at : end;
    }
    TEXT_APPEND(digits, "e%.0f", exponent);
    *value = strtod(digits, NULL);
    return true;
}

// Takes what stands before the next digit or slash, without its spaces.
static void take_word(const char **at, char word[TEXT_SIZE])
{
    for (; **at && !strchr(DIGITS "/", **at); (*at)++)
        if (**at != ' ')
            *word++ = **at;
    *word = '\0';
}

static const struct unit *find_unit(const char *word)
{
    for (size_t i = 0; i < COUNT_OF(units); i++)
        for (const char *spelling = units[i].spellings; *spelling;) {
            const size_t length = strcspn(spelling, " ");
            if (length == strlen(word) && strncasecmp(spelling, word, length) == 0)
                return &units[i];
            spelling += length + (spelling[length] == ' ');
        }
    return NULL;
}

// Multiplies `*value` by the size of the unit `word`, and returns that unit, or NULL.
static const struct unit *apply_unit(const char *word, double *value, struct problem *problem)
{
    const bool prefixed = !find_unit(word) && word[0] && strchr("umkKM", word[0]);
    const struct unit *unit = find_unit(word + prefixed);
    if (!unit || (prefixed && !unit->takes_prefix)) {
        problem_set(problem, UNKNOWN_UNIT);
        return NULL;
    }
    const bool mega = prefixed && word[0] == 'M';
    if (mega && unit->kind != QUANTITY_RESISTANCE && unit->kind != QUANTITY_FREQUENCY) {
        problem_set(problem, "is ambiguous: M means mega, and milli is a small m.");
        return NULL;
    }
    if (prefixed && strchr("um", word[0]))
        *value /= word[0] == 'u' ? 1e6 : 1e3; // exact, where 1e-3 is not
    else if (prefixed)
        *value *= mega ? 1e6 : 1e3;
    *value *= unit->size;
    return unit;
}

// What follows a slash: "cell", the 20 of "C/20", or a unit of time.
static bool take_divisor(const char **at, struct amount *amount, struct problem *problem)
{
    char word[TEXT_SIZE];
    double divisor = 1;
    const char *start = *at;
    take_word(at, word);
    if (amount->basis == BASIS_CAPACITY && !find_unit(word)) {
        *at = start;
        if (!take_number(at, &divisor, problem))
            return false;
        amount->value /= divisor;
        amount->divided = true;
        return true;
    }
    if (amount->kind == QUANTITY_VOLTAGE && strcasecmp(word, "cell") == 0) {
        amount->basis = BASIS_CELL;
        return true;
    }
    if (amount->basis == BASIS_CAPACITY) // "2 C/min" can only be degrees
        *amount = (struct amount){.value = amount->value, .kind = QUANTITY_TEMPERATURE};
    const struct unit *time = apply_unit(word, &divisor, problem);
    if (!time)
        return false;
    for (size_t i = 0; i < COUNT_OF(rates); i++)
        if (rates[i].kind == amount->kind && time->kind == QUANTITY_TIME) {
            amount->kind = rates[i].rate;
            amount->value *= rates[i].time_s / divisor;
            return true;
        }
    return problem_set(problem, UNKNOWN_UNIT);
}

static bool take_term(const char **at, double sign, struct amount *amount, struct problem *problem)
{
    *amount = (struct amount){.value = 1};
    const bool only_c = (**at == 'C' || **at == 'c') && strchr(*at, '/');
    if (!only_c && !take_number(at, &amount->value, problem))
        return false;
    amount->value *= sign;
    char word[TEXT_SIZE];
    take_word(at, word);
    amount->bare = !word[0];
    if (amount->bare)
        return true;
    const struct unit *unit = apply_unit(word, &amount->value, problem);
    if (!unit)
        return false;
    amount->kind = unit->kind;
    amount->basis = unit->basis;
    if (**at != '/') {
        amount->value -= unit->zero * unit->size;
        return true;
    }
    (*at)++;
    return take_divisor(at, amount, problem);
}

static bool is_time(const struct amount *amount)
{
    return !amount->bare && amount->kind == QUANTITY_TIME;
}

// Only a time may have several terms, as in "1 h 30 min".
static bool read_amount(const char *text, struct amount *amount, struct problem *problem)
{
    char plain[TEXT_SIZE];
    if (!make_plain(text, plain, problem))
        return false;
    const char *at = plain + strspn(plain, " ");
    const double sign = *at == '-' ? -1 : 1;
    at += *at == '-' || *at == '+';
    if (!take_term(&at, sign, amount, problem))
        return false;
    while (at[strspn(at, " ")]) {
        struct amount next;
        if (!is_time(amount) || !take_term(&at, sign, &next, problem) || !is_time(&next))
            return problem_set(problem, "is not one number with its unit.");
        amount->value += next.value;
    }
    return true;
}

static bool convert(struct amount amount, enum quantity kind, struct quantity_basis basis,
                    double *value, struct problem *problem)
{
    if (kind == QUANTITY_TEMPERATURE && amount.basis == BASIS_CAPACITY && !amount.divided)
        amount = (struct amount){.value = amount.value, .kind = kind}; // "45 C"
    if (!amount.bare && amount.kind != kind)
        return problem_set(problem, "measures %s, not %s.", kinds[amount.kind].name,
                           kinds[kind].name);
    if (amount.basis == BASIS_CAPACITY && basis.capacity_ah <= 0)
        return problem_set(problem, "needs a pack's capacity, and there is none here. Use amps.");
    if (amount.basis == BASIS_CELL && basis.series == 0)
        return problem_set(problem, "needs a count of cells, and there is none here. Use volts.");
    if (amount.basis != BASIS_NONE)
        amount.value *= amount.basis == BASIS_CELL ? basis.series : basis.capacity_ah;
    if (!isfinite(amount.value))
        return problem_set(problem, "is too large.");
    *value = amount.value;
    return true;
}

bool quantity_parse(const char *text, enum quantity kind, struct quantity_basis basis,
                    double *value, struct problem *problem)
{
    struct amount amount = {0};
    struct problem cause;
    const bool read = read_amount(text, &amount, &cause);
    if (read && convert(amount, kind, basis, value, &cause))
        return true;
    char shown[TEXT_SIZE];
    TEXT_COPY(shown, text);
    text_make_printable(shown);
    problem_set(problem, "\"%s\" %s", shown, cause.text);
    const bool lacks_basis = read && amount.kind == kind && amount.basis != BASIS_NONE;
    if (!lacks_basis)
        TEXT_APPEND(problem->text, " Write it like %s.", kinds[kind].example);
    return false;
}

bool quantity_kind_of(const char *text, enum quantity *kind)
{
    struct amount amount = {0};
    struct problem ignored;
    if (!read_amount(text, &amount, &ignored) || amount.bare)
        return false;
    *kind = amount.kind;
    return true;
}

struct quantity_text quantity_written_unit(const char *text)
{
    text += strspn(text, DIGITS " +-.,'");
    size_t length = strcspn(text, DIGITS);
    while (length > 0 && strchr(" /", text[length - 1]))
        length--;
    struct quantity_text unit;
    TEXT_FORMAT(unit.text, "%.*s", (int)length, text);
    return unit;
}

const char *quantity_unit(enum quantity kind)
{
    return kinds[kind].unit;
}
