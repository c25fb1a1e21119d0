// An entry is a run of variable-length integers: its kind, with a bit for each number that is not
// as expected; by how much each of those is off; and a value or text, where its kind has one.
#include "core/record/journal.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/random.h"

enum {
    KIND_BITS = 3,
    // Meters count in thousandths and the like, so up to three factors of 1000 are taken out.
    THOUSANDS_BITS = 2,
    MOST_THOUSANDS = 3,
    UNKNOWN = -1, // the count that stands for NaN
    DIGEST_MASK = 0xFFFFFF
};
#define LARGEST_COUNT (INT64_C(1) << 55)

// Those that change most often come first, where their bits take the least room.
enum number {
    TIME,
    CHARGE,
    ENERGY,
    VOLTAGE,
    CURRENT,
    STEP_TIME,
    STEP_CHARGE,
    TEMPERATURE,
    DIGEST,
    MODE,
    START_TIME,
    START_CHARGE,
    START_ENERGY,
    RAMP_FROM,
    STEP_ENERGY,
    LEFT_VOLTAGE,
    LEFT_CURRENT,
    FIRST_BMS,
    NUMBER_COUNT = FIRST_BMS + BMS_ROLE_COUNT
};
_Static_assert((int)NUMBER_COUNT <= (int)JOURNAL_NUMBER_LIMIT, "the journal has room for each");

#define IN(kind) (1U << (kind))
#define IN_STEP (IN(JOURNAL_SHOWN) | IN(JOURNAL_RESULT))
#define IN_SAMPLE (IN(JOURNAL_READING) | IN_STEP)
#define AT(member) offsetof(struct journal_entry, member)

struct rule {
    size_t offset;      // of a double in an entry; 0 for the two that are integers
    double counts;      // to its unit
    unsigned kinds;     // of entry that have it
    bool moves;         // it is expected to change as much as `leader` last did, or else not at all
    enum number leader; // itself, or one before it
};

static struct rule rule_of(enum number number)
{
    static const struct rule rules[FIRST_BMS] = {
        [TIME] = {AT(answer.sample.time_s), 1e6, IN_SAMPLE, true, TIME},
        [CHARGE] = {AT(answer.sample.charge_ah), 1e9, IN_SAMPLE, true, CHARGE},
        [ENERGY] = {AT(answer.sample.energy_wh), 1e9, IN_SAMPLE, true, ENERGY},
        [VOLTAGE] = {AT(answer.sample.voltage_v), 1e6, .kinds = IN_SAMPLE},
        [CURRENT] = {AT(answer.sample.current_a), 1e12, .kinds = IN_SAMPLE},
        [STEP_TIME] = {AT(answer.duration_s), 1e6, IN_STEP, true, TIME},
        [STEP_CHARGE] = {AT(answer.charge_ah), 1e9, IN_STEP, true, CHARGE},
        [TEMPERATURE] = {AT(answer.sample.temperature_c), 1e3, .kinds = IN_SAMPLE},
        [DIGEST] = {.counts = 1, .kinds = ~0U},
        [MODE] = {.counts = 1, .kinds = IN_SAMPLE},
        [START_TIME] = {AT(start.time_s), 1e6, .kinds = IN(JOURNAL_BEGUN)},
        [START_CHARGE] = {AT(start.charge_ah), 1e9, .kinds = IN(JOURNAL_BEGUN)},
        [START_ENERGY] = {AT(start.energy_wh), 1e9, .kinds = IN(JOURNAL_BEGUN)},
        [RAMP_FROM] = {AT(start.ramp_from), 1e9, .kinds = IN(JOURNAL_BEGUN)},
        [STEP_ENERGY] = {AT(answer.energy_wh), 1e9, .kinds = IN(JOURNAL_RESULT)},
        [LEFT_VOLTAGE] = {AT(left_v), 1e10, .kinds = IN(JOURNAL_RESULT)},
        [LEFT_CURRENT] = {AT(left_a), 1e12, .kinds = IN(JOURNAL_RESULT)},
    };
    if (number < FIRST_BMS)
        return rules[number];
    return (struct rule){AT(answer.sample.bms) + (number - FIRST_BMS) * sizeof(double), 1e6,
                         .kinds = IN_SAMPLE};
}

static int64_t count_of(const struct journal_entry *entry, enum number number)
{
    if (number == DIGEST || number == MODE)
        return number == DIGEST ? entry->digest : entry->answer.sample.mode;
    const struct rule rule = rule_of(number);
    double value = 0;
    memcpy(&value, (const char *)entry + rule.offset, sizeof value);
    if (isnan(value))
        return UNKNOWN;
    const double largest = (double)LARGEST_COUNT;
    const int64_t count = llround(fmax(fmin(value * rule.counts, largest), -largest));
    return count == UNKNOWN ? 0 : count;
}

static int64_t expect(const struct journal *journal, enum number number)
{
    const struct rule rule = rule_of(number);
    return journal->latest[number] + (rule.moves ? journal->change[rule.leader] : 0);
}

// Gives a number to both the journal and the entry.
static void take(struct journal *journal, struct journal_entry *entry, enum number number,
                 int64_t count)
{
    const struct rule rule = rule_of(number);
    const double value = count == UNKNOWN ? NAN : (double)count / rule.counts;
    journal->change[number] = count - journal->latest[number];
    journal->latest[number] = count;
    if (number == DIGEST)
        entry->digest = (uint32_t)count;
    else if (number == MODE)
        entry->answer.sample.mode = (enum mode)count;
    else
        memcpy((char *)entry + rule.offset, &value, sizeof value);
}

// Writing.

static uint8_t *put(uint8_t *at, uint64_t integer)
{
    for (; integer >= 0x80; integer >>= 7)
        *at++ = (uint8_t)(integer | 0x80);
    *at++ = (uint8_t)integer;
    return at;
}

static uint8_t *put_difference(uint8_t *at, int64_t difference)
{
    uint64_t size = (uint64_t)(difference < 0 ? -difference : difference);
    unsigned thousands = 0;
    for (; thousands < MOST_THOUSANDS && size % 1000 == 0; thousands++)
        size /= 1000;
    return put(at, (size << 1 | (difference < 0)) << THOUSANDS_BITS | thousands);
}

static uint8_t *put_text(uint8_t *at, const char *text, size_t size)
{
    const size_t length = strnlen(text, size - 1);
    return mempcpy(put(at, length), text, length);
}

static uint64_t bits_of(double value)
{
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

size_t journal_write(struct journal *journal, struct journal_entry *entry,
                     uint8_t bytes[static JOURNAL_ENTRY_SIZE])
{
    const struct script_answer *answer = &entry->answer;
    int64_t differences[NUMBER_COUNT] = {0};
    uint64_t differing = 0;
    for (enum number number = 0; number < NUMBER_COUNT; number++) {
        if (!(rule_of(number).kinds & IN(entry->kind)))
            continue;
        const int64_t count = count_of(entry, number);
        differences[number] = count - expect(journal, number);
        differing |= (uint64_t)(differences[number] != 0) << number;
        take(journal, entry, number, count);
    }
    uint8_t *at = put(bytes, differing << KIND_BITS | entry->kind);
    for (enum number number = 0; number < NUMBER_COUNT; number++)
        if (differences[number])
            at = put_difference(at, differences[number]);
    if (entry->kind == JOURNAL_VALUE)
        at = put_text(put(at, bits_of(answer->value)), answer->text, sizeof answer->text);
    if (entry->kind == JOURNAL_RESULT)
        at = put_text(at, answer->ended_by, sizeof answer->ended_by);
    entry->answer.step_running = entry->kind == JOURNAL_SHOWN;
    journal->size += (size_t)(at - bytes);
    return (size_t)(at - bytes);
}

// Reading.

struct cursor {
    const uint8_t *at;
    const uint8_t *end;
    bool damaged;
};

static uint64_t get(struct cursor *cursor)
{
    uint64_t integer = 0;
    for (unsigned shift = 0; shift < 64 && cursor->at < cursor->end; shift += 7) {
        const uint8_t byte = *cursor->at++;
        integer |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return integer;
    }
    cursor->damaged = true;
    return 0;
}

static int64_t get_difference(struct cursor *cursor)
{
    static const int64_t factors[MOST_THOUSANDS + 1] = {1, 1000, 1000000, 1000000000};
    const uint64_t packed = get(cursor);
    const int64_t factor = factors[packed % COUNT_OF(factors)];
    const int64_t size = (int64_t)(packed >> (THOUSANDS_BITS + 1));
    cursor->damaged |= size > 4 * LARGEST_COUNT / factor;
    if (cursor->damaged)
        return 0;
    return packed >> THOUSANDS_BITS & 1 ? -size * factor : size * factor;
}

// Into zeroed memory.
static void get_text(struct cursor *cursor, char *text, size_t size)
{
    const uint64_t length = get(cursor);
    cursor->damaged |= length >= size || length > (size_t)(cursor->end - cursor->at);
    if (cursor->damaged)
        return;
    memcpy(text, cursor->at, length);
    cursor->at += length;
}

bool journal_read(struct journal *journal, const uint8_t *bytes, size_t size,
                  struct journal_entry *entry)
{
    struct cursor cursor = {.at = bytes + journal->size, .end = bytes + size};
    const uint64_t head = get(&cursor);
    *entry = (struct journal_entry){.kind = (enum journal_kind)(head % (1U << KIND_BITS))};
    struct script_answer *answer = &entry->answer;
    answer->step_running = entry->kind == JOURNAL_SHOWN;
    for (enum number number = 0; number < NUMBER_COUNT; number++) {
        if (!(rule_of(number).kinds & IN(entry->kind)))
            continue;
        const bool differs = head >> (KIND_BITS + number) & 1;
        const int64_t count = expect(journal, number) + (differs ? get_difference(&cursor) : 0);
        if (count > LARGEST_COUNT || count < -LARGEST_COUNT)
            return false;
        take(journal, entry, number, count);
    }
    if (entry->kind == JOURNAL_VALUE) {
        const uint64_t bits = get(&cursor);
        memcpy(&answer->value, &bits, sizeof bits);
        get_text(&cursor, answer->text, sizeof answer->text);
    }
    if (entry->kind == JOURNAL_RESULT)
        get_text(&cursor, answer->ended_by, sizeof answer->ended_by);
    journal->size = (size_t)(cursor.at - bytes);
    return !cursor.damaged && entry->kind < JOURNAL_KIND_COUNT &&
           (unsigned)answer->sample.mode <= MODE_CV;
}

// The digest.

static void mix(uint64_t *hash, uint64_t word)
{
    *hash = random_next(&(struct random){*hash ^ word});
}

static void mix_numbers(uint64_t *hash, const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        mix(hash, isnan(numbers[i]) ? 1 : bits_of(numbers[i]));
}

static void mix_text(uint64_t *hash, const char *text)
{
    for (; *text; text++)
        mix(hash, (unsigned char)*text);
}

uint32_t journal_digest(const struct script_call *call)
{
    const struct step_plan *step = &call->step;
    const double numbers[] = {call->kind,
                              call->line,
                              call->flag,
                              call->value,
                              call->lowest,
                              call->highest,
                              step->kind,
                              step->ramped,
                              step->watched,
                              step->over_s,
                              step->timeout_s,
                              step->every_s,
                              step->targets.voltage_v,
                              step->targets.current_a,
                              step->targets.power_w};
    uint64_t hash = 0;
    mix_numbers(&hash, numbers, COUNT_OF(numbers));
    mix_numbers(&hash, call->setpoints, SETPOINT_COUNT);
    mix_numbers(&hash, step->till, TILL_COUNT);
    // A plain value adds nothing, so that the journals of JOURNAL_FORMAT 1 stay valid.
    for (unsigned till = 0; till < TILL_COUNT; till++)
        if (step->sides[till] != SIDE_PLAIN)
            mix(&hash, till * SIDE_COUNT + step->sides[till]);
    mix_text(&hash, call->name);
    mix_text(&hash, call->kind == CALL_NOTE ? "" : call->text);
    return (uint32_t)(hash & DIGEST_MASK);
}
