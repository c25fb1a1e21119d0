// The station file's `interlocks`, `sensors` and `lines`.
#include <string.h>

#include "core/base/memory.h"
#include "lua/config/station/reader.h"

#define INTERLOCK_DEBOUNCE MILLISECONDS(200)
#define INTERLOCK_STALE_AFTER SECONDS(1)
#define SENSOR_STALE_AFTER SECONDS(5)

#define INPUT(member) MEMBER(struct input_config, member)
#define LINE(member) MEMBER(struct line_config, member)

static const char *const biases[] = {"pull-up", "pull-down", NULL};
static const char *const modem_lines[] = {"cts", "dsr", "dcd", "ri", NULL};

static const struct field any_interlock_fields[] = {
    {"debounce", FIELD_SPAN, INPUT(debounce), .highest = 60},
    {0},
};

// The first key of each says that the interlock is of that source.
static const struct field interlock_fields[][5] = {
    [INPUT_FILE] = {{"file", FIELD_PATH, INPUT(path)}},
    [INPUT_GPIO] = {{"gpio", FIELD_TEXT, INPUT(gpio.chip)},
                    {"line", FIELD_INTEGER, INPUT(gpio.line), .highest = 65535, .required = "17"},
                    {"active_low", FIELD_FLAG, INPUT(gpio.active_low)},
                    {"bias", FIELD_CHOICE, INPUT(gpio.bias), .choices = biases}},
    [INPUT_MODEM] = {{"port", FIELD_PATH, INPUT(path)},
                     {"line", FIELD_CHOICE, INPUT(modem_line), .choices = modem_lines,
                      .required = "\"cts\""},
                     {"active_low", FIELD_FLAG, INPUT(gpio.active_low)}},
    [INPUT_SUPPLY] = {{"supply", .type = FIELD_OTHER}},
};

static const struct field sensor_fields[] = {
    {"file", FIELD_PATH, INPUT(path), .required = "\"/sys/class/hwmon/hwmon2/temp1_input\""},
    {"scale", FIELD_NUMBER, INPUT(scale)},
    {"offset", FIELD_NUMBER, INPUT(offset)},
    {"stale_after", FIELD_SPAN, INPUT(stale_after), .lowest = 0.1, .highest = 120},
    {0},
};

static const struct field line_fields[] = {
    {"gpio", FIELD_TEXT, LINE(gpio.chip), .required = "\"gpiochip0\""},
    {"line", FIELD_INTEGER, LINE(gpio.line), .highest = 65535, .required = "17"},
    {"active_low", FIELD_FLAG, LINE(gpio.active_low)},
    {0},
};

static bool check_other_pin(const struct entry *table, const struct gpio_config *pin,
                            const struct gpio_config *other, const struct label *owner)
{
    return pin->line != other->line || strcmp(pin->chip, other->chip) != 0 ||
           entry_fail_at(table, "line", "line %u of %s is already \"%s\" (%s). Use another.",
                         pin->line, pin->chip, owner->name, owner->place);
}

// Compares it with the pins read so far. The rest have no chip yet.
static bool check_pin_free(const struct station_config *station, const struct entry *table,
                           const struct gpio_config *pin)
{
    bool good = true;
    for (size_t i = 0; good && i < station->line_count; i++) {
        const struct line_config *line = &station->lines[i];
        good = pin == &line->gpio || check_other_pin(table, pin, &line->gpio, &line->label);
    }
    for (size_t i = 0; good && i < station->interlock_count; i++) {
        const struct input_config *input = &station->interlocks[i];
        good = pin == &input->gpio || check_other_pin(table, pin, &input->gpio, &input->label);
    }
    return good;
}

bool station_read_line(struct station_reader *reader, size_t index)
{
    struct line_config *line = &reader->station->lines[index];
    const struct entry table = section_entry(&reader->lines, index, &line->label);
    return fields_read(&table, line_fields, line) &&
           check_pin_free(reader->station, &table, &line->gpio);
}

static bool choose_source(const struct entry *table, enum input_source *source)
{
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(interlock_fields); i++)
        if (entry_has(table, interlock_fields[i][0].key)) {
            *source = (enum input_source)i;
            count++;
        }
    return count == 1 ||
           entry_fail(table,
                      "has %s source. Give exactly one of the keys gpio, file, port and supply.",
                      count == 0 ? "no" : "more than one");
}

bool station_read_interlock(struct station_reader *reader, size_t index)
{
    struct input_config *input = &reader->station->interlocks[index];
    *input = (struct input_config){.supply = NO_INDEX,
                                   .scale = 1,
                                   .stale_after = INTERLOCK_STALE_AFTER,
                                   .debounce = INTERLOCK_DEBOUNCE};
    const struct entry table = section_entry(&reader->interlocks, index, &input->label);
    if (!entry_expect_keyed(&table) || !choose_source(&table, &input->source))
        return false;
    const struct field *fields = interlock_fields[input->source];
    const struct entry supply = entry_field(&table, "supply");
    return fields_check_keys(&table, fields, any_interlock_fields) &&
           fields_store(&table, fields, input) &&
           fields_store(&table, any_interlock_fields, input) &&
           section_use(&reader->supplies, &supply, USE_MENTION, &input->supply) &&
           (input->source != INPUT_GPIO || check_pin_free(reader->station, &table, &input->gpio));
}

bool station_read_sensor(struct station_reader *reader, size_t index)
{
    struct input_config *input = &reader->station->sensors[index];
    *input = (struct input_config){
        .source = INPUT_FILE, .supply = NO_INDEX, .scale = 1, .stale_after = SENSOR_STALE_AFTER};
    const struct entry table = section_entry(&reader->sensors, index, &input->label);
    if (!fields_read(&table, sensor_fields, input))
        return false;
    return input->scale != 0 ||
           entry_fail_at(&table, "scale",
                         "0 would hide every change. Use 0.001 for a file in millidegrees.");
}
