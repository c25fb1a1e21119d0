#include "drivers/supply/genesys/registers.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/genesys/codec.h"

enum form {
    FORM_VALUE,  // "NAME?" and "NAME value"
    FORM_STATUS, // the same, for a register of status bits
    FORM_FAULTS, // or of fault bits
    FORM_ACTION, // "NAME", whatever the value
    FORM_GLOBAL, // "GNAME value", for every unit, with no reply
    FORM_GLOBAL_ACTION,
    FORM_BYTE_SWITCH,   // `byte` for 0 and the next for 1, twice, with no reply
    FORM_BYTE_GLOBAL,   // `byte` twice
    FORM_BYTE_PLUS,     // `byte` plus the address, twice
    FORM_BYTE_ADDRESSED // `byte`, then the address
};

enum {
    R = REGISTER_READ,
    W = REGISTER_WRITE,
    RW = R | W,
    // Commands for every unit could change the output of one that is charging.
    LIVE = W | REGISTER_ENERGISES,
    LONGEST_VALUE = 12, // section 7.8.1
    LONGEST_REPLY = 64,
    POWER_ON_TIME = 0xA6,
    DISCONNECT = 0xBF
};

static const struct register_row {
    struct register_info info;
    enum form form;
    unsigned byte;
} entries[] = {
    {{"IDN", "", R, "maker and model"}, FORM_VALUE, 0},
    {{"REV", "", R, "software version"}, FORM_VALUE, 0},
    {{"SN", "", R, "serial number"}, FORM_VALUE, 0},
    {{"DATE", "", R, "date of the last test"}, FORM_VALUE, 0},
    {{"MDAV", "", R, "1 if the multi-drop option is installed"}, FORM_VALUE, 0},
    {{"MS", "", R, "units in the parallel group; 0 for a slave"}, FORM_VALUE, 0},
    {{"RMT", "", RW, "LOC, REM, or LLO for local lockout"}, FORM_VALUE, 0},
    {{"OUT", "", R | LIVE, "the output"}, FORM_VALUE, 0},
    {{"MODE", "", R, "CV, CC or OFF"}, FORM_VALUE, 0},
    {{"MV", "V", R, "measured voltage"}, FORM_VALUE, 0},
    {{"MC", "A", R, "measured current"}, FORM_VALUE, 0},
    {{"PV", "V", RW, "voltage setpoint"}, FORM_VALUE, 0},
    {{"PC", "A", RW, "current setpoint"}, FORM_VALUE, 0},
    {{"OVP", "V", RW, "over-voltage protection"}, FORM_VALUE, 0},
    {{"UVL", "V", RW, "lowest voltage setpoint allowed"}, FORM_VALUE, 0},
    {{"DVC", "", R, "MV, PV, MC, PC, OVP and UVL"}, FORM_VALUE, 0},
    {{"STT", "", R, "the complete status"}, FORM_VALUE, 0},
    {{"FILTER", "Hz", RW, "the meters' filter: 18, 23 or 46"}, FORM_VALUE, 0},
    {{"FLD", "", RW, "foldback protection"}, FORM_VALUE, 0},
    {{"FBD", "", RW, "added foldback delay, in tenths of a second"}, FORM_VALUE, 0},
    {{"AST", "", RW, "auto-restart"}, FORM_VALUE, 0},
    {{"STAT", "", R, "status"}, FORM_STATUS, 0},
    {{"SENA", "", RW, "status changes that ask for service, in hex"}, FORM_STATUS, 0},
    {{"SEVE", "", R | REGISTER_CLEARS, "status events"}, FORM_STATUS, 0},
    {{"FLT", "", R, "faults"}, FORM_FAULTS, 0},
    {{"FENA", "", RW, "faults that ask for service, in hex"}, FORM_FAULTS, 0},
    {{"FEVE", "", R | REGISTER_CLEARS, "fault events"}, FORM_FAULTS, 0},
    {{"CLS", "", W, "clears the event registers"}, FORM_ACTION, 0},
    {{"RST", "", W, "resets to zero, with the output off"}, FORM_ACTION, 0},
    {{"OVM", "", W, "sets the OVP to its highest"}, FORM_ACTION, 0},
    {{"FBDRST", "", W, "sets the added foldback delay to zero"}, FORM_ACTION, 0},
    {{"SAV", "", W, "saves the settings"}, FORM_ACTION, 0},
    {{"RCL", "", LIVE, "recalls the settings, the output among them"}, FORM_ACTION, 0},
    {{"GRST", "", W, "resets every unit"}, FORM_GLOBAL_ACTION, 0},
    {{"GSAV", "", W, "saves every unit's settings"}, FORM_GLOBAL_ACTION, 0},
    {{"GRCL", "", LIVE, "recalls every unit's settings"}, FORM_GLOBAL_ACTION, 0},
    {{"GPV", "V", LIVE, "every unit's voltage setpoint"}, FORM_GLOBAL, 0},
    {{"GPC", "A", LIVE, "every unit's current setpoint"}, FORM_GLOBAL, 0},
    {{"GOUT", "", LIVE, "every unit's output"}, FORM_GLOBAL, 0},
    {{"MULTIDROP", "", W, "multi-drop mode on every unit: 0 or 1"}, FORM_BYTE_SWITCH, 0xA0},
    {{"SRQ_REPEAT", "", W, "repeating service requests: 0 or 1"}, FORM_BYTE_SWITCH, 0xA2},
    {{"SRQ_ON_FAULT", "", W, "sets FLT in every unit's SENA"}, FORM_BYTE_GLOBAL, 0xA4},
    {{"SRQ_REARM", "", W, "allows a service request again"}, FORM_BYTE_ADDRESSED, 0xA5},
    {{"SRQ_ACKNOWLEDGE", "", W, "ends a repeating service request"}, FORM_BYTE_PLUS, 0xE0},
    {{"DISCONNECT", "", W, "leaves no unit addressed"}, FORM_BYTE_GLOBAL, DISCONNECT},
    {{"REGISTERS", "", R, "STAT, SENA, SEVE, FLT, FENA and FEVE"}, FORM_BYTE_PLUS, 0x80},
    {{"LAST_REPLY", "", R, "the unit's last reply, again"}, FORM_BYTE_PLUS, 0xC0},
    {{"POWER_ON_TIME", "min", R, "time under mains power"}, FORM_BYTE_ADDRESSED, POWER_ON_TIME},
};

const struct register_info *genesys_register_at(size_t index)
{
    return index < COUNT_OF(entries) ? &entries[index].info : NULL;
}

static const struct register_row *find(struct job *job, unsigned access)
{
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        if (strcasecmp(entries[i].info.name, job->request.name) == 0 &&
            (entries[i].info.access & access))
            return &entries[i];
    problem_set(&job->answer.problem, "a Genesys has no register \"%s\" that can be %s.",
                job->request.name, access == R ? "read" : "written");
    return NULL;
}

static enum encode encode_bytes(const struct job *job, const struct register_row *entry,
                                struct request *request, size_t reply_length)
{
    const unsigned address = (unsigned)job->config->address;
    const unsigned first = entry->byte + (entry->form == FORM_BYTE_PLUS ? address : 0);
    const unsigned second = entry->form == FORM_BYTE_ADDRESSED ? address : first;
    return genesys_encode_bytes(request, first, second, reply_length);
}

static enum encode encode_get(struct job *job, struct request *request)
{
    const struct register_row *entry = find(job, R);
    if (!entry)
        return ENCODE_REFUSE;
    if (entry->byte)
        return encode_bytes(job, entry, request, LONGEST_REPLY);
    char query[16];
    TEXT_FORMAT(query, "%s?", entry->info.name);
    return genesys_encode(request, query, NULL, LONGEST_REPLY);
}

static enum reply_status name_bits(struct supply_answer *answer, enum form form)
{
    static const char *const status[8] = {"CV",           "CC",       "no fault", "fault event",
                                          "auto-restart", "foldback", "spare",    "local"};
    static const char *const faults[8] = {
        "spare",        "AC fail",  "over-temperature", "foldback",
        "over-voltage", "shut-off", "off at the panel", "enable open"};
    unsigned bits = 0;
    if (strlen(answer->text) != 2 || !genesys_parse_hex(answer->text, &bits))
        return REPLY_UNRELATED;
    answer->value = bits;
    const char *separator = ": ";
    for (unsigned bit = 0; bit < 8; bit++) {
        if (bits >> bit & 1U) {
            TEXT_APPEND(answer->text, "%s%s", separator,
                        (form == FORM_STATUS ? status : faults)[bit]);
            separator = ", ";
        }
    }
    return REPLY_NEXT;
}

// Section 7.10.4.1 says only that the checksum of a single-byte command's reply is "the sum of all
// register data", so the sum of the values is accepted as well as that of the characters.
static bool sums_its_values(const struct frame *reply, struct genesys_line *line)
{
    const char *text = (const char *)reply->bytes;
    unsigned sum = 0;
    unsigned value = 0;
    size_t at = 0;
    for (; genesys_parse_hex(text + at, &value); at += 2)
        sum += value;
    TEXT_FORMAT(line->text, "%.*s", (int)at, text);
    return at > 0 && text[at] == '$' && genesys_parse_hex(text + at + 1, &value) &&
           value == (sum & 0xFFU);
}

static enum reply_status decode_get(struct job *job, const struct frame *reply)
{
    const struct register_row *entry = find(job, R);
    struct supply_answer *answer = &job->answer;
    struct genesys_line line;
    const enum reply_status result = genesys_open_reply(job, reply, &line);
    if (!entry)
        return REPLY_REFUSED;
    if (result != REPLY_NEXT && !(entry->byte && sums_its_values(reply, &line)))
        return result;
    TEXT_COPY(answer->text, line.text);
    if (entry->form == FORM_STATUS || entry->form == FORM_FAULTS)
        return name_bits(answer, entry->form);
    double value = 0;
    if (entry->byte == POWER_ON_TIME) {
        answer->value = (double)strtoul(line.text, NULL, 16);
        TEXT_FORMAT(answer->text, "%.0f", answer->value);
    } else if (!entry->byte && genesys_parse_number(line.text, &value)) {
        answer->value = value;
    }
    return REPLY_NEXT;
}

// A value is one word, so that no second command can ride along with it.
static bool is_plain_value(const char *text)
{
    static const char allowed[] = "0123456789.ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    const size_t length = strlen(text);
    return length > 0 && length <= LONGEST_VALUE && strspn(text, allowed) == length;
}

static enum encode refuse_value(struct job *job, const struct register_row *entry)
{
    problem_set(&job->answer.problem, "\"%s\" is no value for %s (%s).", job->request.text,
                entry->info.name, entry->info.meaning);
    return ENCODE_REFUSE;
}

static enum encode encode_put(struct job *job, struct request *request)
{
    const struct register_row *entry = find(job, W);
    const char *value = job->request.text;
    if (!entry)
        return ENCODE_REFUSE;
    if (entry->form == FORM_BYTE_SWITCH) {
        if (strcmp(value, "0") != 0 && strcmp(value, "1") != 0)
            return refuse_value(job, entry);
        const unsigned byte = entry->byte + (value[0] == '1');
        return genesys_encode_bytes(request, byte, byte, 0);
    }
    const bool global = entry->form == FORM_GLOBAL || entry->form == FORM_GLOBAL_ACTION;
    if (global || entry->byte == DISCONNECT) // whose "OK" has no checksum, and is let pass
        request->pause = MILLISECONDS(200);
    if (entry->byte)
        return encode_bytes(job, entry, request, 0);
    if (entry->form == FORM_ACTION || entry->form == FORM_GLOBAL_ACTION)
        value = NULL;
    else if (!is_plain_value(value))
        return refuse_value(job, entry);
    return genesys_encode(request, entry->info.name, value, global ? 0 : GENESYS_OK_LENGTH);
}

static enum reply_status decode_put(struct job *job, const struct frame *reply)
{
    return reply->length == 0 ? REPLY_NEXT : genesys_decode_ok(job, reply);
}

const struct exchange genesys_get[] = {{encode_get, decode_get, NULL, 0}, {0}};
const struct exchange genesys_put[] = {{encode_put, decode_put, NULL, 0}, {0}};
