// The Genesys on the wire: lines, checksums, and the single-byte commands of section 7.10.
#include "drivers/supply/genesys/emulator/emulator.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/supply/genesys/emulator/unit.h"

#define BYTE_COMMAND_TURNAROUND MILLISECONDS(1)

// Table 7-4.
enum {
    ADDRESS_BITS = 0x1F,
    DISABLE_MULTIDROP = 0xA0,
    ENABLE_MULTIDROP = 0xA1,
    DISABLE_RETRANSMISSION = 0xA2,
    ENABLE_RETRANSMISSION = 0xA3,
    ENABLE_FAULT_BIT = 0xA4,
    REARM_REQUESTS = 0xA5,
    TELL_POWERED_TIME = 0xA6,
    TELL_MULTIDROP = 0xAA,
    DISCONNECT = 0xBF,
    REPEAT_REPLY = 0xC0,
    ACKNOWLEDGE_REQUEST = 0xE0
};

static const struct unit_variant variants[] = {
    {"LAMBDA,", "", ",", .has_multidrop = true},
    {"LAMBDA, ", "", ", ", .has_multidrop = true, .other_reading = true},
    {"LAMBDA_", "-IEEE", ",", .has_multidrop = false},
    {"LAMBDA,", "-LAN,1,1", ", ", .has_multidrop = true},
    {"TDK-LAMBDA,", "", ",", .has_multidrop = true, .series = "G", .wide_registers = true},
    {"TDK-LAMBDA,", "", ",", .series = "Z", .lacks_requests = true},
    {"LAMBDA,", "", ",", .has_multidrop = true, .uvl_has_margin = true},
    {"LAMBDA,", "", ",", .has_multidrop = true, .ovp_while_off = true},
};

static const struct {
    const char *name;
    uint8_t bit;
} faults[] = {
    {"over-temperature", UNIT_FAULT_OTP}, {"over-voltage", UNIT_FAULT_OVP},
    {"foldback", UNIT_FAULT_FOLD},        {"shut-off", UNIT_FAULT_SHUT_OFF},
    {"ac-fail", UNIT_FAULT_AC},
};

static uint8_t sum_of(const char *text, size_t length)
{
    unsigned sum = 0;
    for (size_t i = 0; i < length; i++)
        sum += (uint8_t)text[i];
    return (uint8_t)sum;
}

static void add_checksum(struct line_buffer *reply, uint8_t sum)
{
    line_add_byte(reply, '$');
    line_add_hex(reply, sum, 2);
}

static void send(const struct genesys_unit *unit, const struct line_buffer *reply, nanos delay)
{
    if (reply->length > 0)
        unit->setup.send(unit->setup.context, (const uint8_t *)reply->text, reply->length, delay);
}

static void take_line(struct genesys_unit *unit)
{
    struct unit_link *link = &unit->link;
    const char *dollar = memchr(link->line.text, '$', link->line.length);
    const uint8_t sum = dollar ? sum_of(link->line.text, (size_t)(dollar - link->line.text)) : 0;
    const bool intact = !dollar || line_take_check(&link->line, dollar, sum);
    line_fold(&link->line);
    struct line_buffer reply;
    line_clear(&reply);
    if (link->addressed)
        genesys_unit_update(unit);
    if (intact) {
        if (strcmp(link->line.text, "\\") != 0)
            link->last_command = link->line;
        genesys_unit_execute(unit, link->last_command.text, &reply);
    } else if (link->addressed && link->line.text[0] != 'G') {
        line_add(&reply, "C04");
    }
    if (reply.length > 0) {
        if (dollar)
            add_checksum(&reply, sum_of(reply.text, reply.length));
        line_add_byte(&reply, '\r');
        link->last_reply = reply;
        link->busy_until = clock_now(unit->setup.clock) + UNIT_TURNAROUND;
        send(unit, &reply, UNIT_TURNAROUND);
    }
    if (!strchr(link->last_command.text, '?'))
        genesys_unit_update(unit);
    line_clear(&link->line);
}

static void tell_registers(struct genesys_unit *unit, struct line_buffer *reply)
{
    genesys_unit_update(unit);
    timer_stop(&unit->retransmission);
    const struct unit_link *link = &unit->link;
    const uint8_t values[] = {link->status.condition, link->status.enable, link->status.event,
                              link->faults.condition, link->faults.enable, link->faults.event};
    for (size_t i = 0; i < sizeof values; i++)
        line_add_hex(reply, values[i], 2);
    add_checksum(reply, unit->variant->other_reading ? sum_of((const char *)values, sizeof values)
                                                     : sum_of(reply->text, reply->length));
    line_add_byte(reply, '\r');
}

static void obey_global_pair(struct genesys_unit *unit, uint8_t command)
{
    struct unit_link *link = &unit->link;
    if (command == ENABLE_FAULT_BIT)
        link->status.enable |= UNIT_STATUS_FAULT;
    if (command < DISABLE_MULTIDROP || command > ENABLE_RETRANSMISSION ||
        !unit->variant->has_multidrop)
        return;
    if (command == DISABLE_MULTIDROP || command == ENABLE_MULTIDROP)
        link->multidrop = command == ENABLE_MULTIDROP;
    link->retransmits = link->multidrop && command == ENABLE_RETRANSMISSION;
    if (!link->retransmits)
        timer_stop(&unit->retransmission);
}

// A byte that was sent twice.
static void obey_pair(struct genesys_unit *unit, uint8_t command, struct line_buffer *reply)
{
    const bool idle = clock_now(unit->setup.clock) >= unit->link.busy_until;
    if (command == (UNIT_REGISTER_REQUEST | unit->address) && idle)
        tell_registers(unit, reply);
    else if (command == (REPEAT_REPLY | unit->address) && idle)
        *reply = unit->link.last_reply;
    else if (command == (ACKNOWLEDGE_REQUEST | unit->address))
        timer_stop(&unit->retransmission);
    else
        obey_global_pair(unit, command);
}

// A byte that was followed by this unit's address.
static void obey_addressed(struct genesys_unit *unit, uint8_t command, struct line_buffer *reply)
{
    if (command == REARM_REQUESTS) {
        unit->link.fault_requests_rearmed = unit->link.multidrop;
    } else if (command == TELL_POWERED_TIME) {
        const nanos powered =
            unit->earlier_powered + clock_now(unit->setup.clock) - unit->powered_since;
        line_add_hex(reply, (uint32_t)(powered / SECONDS(60)), 8);
        add_checksum(reply, sum_of(reply->text, reply->length)); // 11 bytes, so no CR
    } else {
        line_add(reply, unit->variant->has_multidrop != unit->variant->other_reading ? "1" : "0");
        add_checksum(reply, sum_of(reply->text, reply->length));
        line_add_byte(reply, '\r');
    }
}

// Returns false for a byte that belongs to a line.
static bool take_command_byte(struct genesys_unit *unit, uint8_t byte)
{
    const uint8_t first = unit->link.first_byte;
    const bool is_address =
        (first == REARM_REQUESTS || first == TELL_POWERED_TIME || first == TELL_MULTIDROP) &&
        byte <= ADDRESS_BITS;
    unit->link.first_byte = 0;
    if (byte < UNIT_REGISTER_REQUEST && !is_address)
        return false;
    struct line_buffer reply;
    line_clear(&reply);
    if (is_address) {
        if (byte == unit->address)
            obey_addressed(unit, first, &reply);
    } else if (byte == DISCONNECT) {
        line_add(&reply, unit->link.addressed ? "OK\r" : "");
        unit->link.addressed = false;
        timer_stop(&unit->retransmission);
    } else if (byte == first) {
        obey_pair(unit, byte, &reply);
    } else {
        unit->link.first_byte = byte;
    }
    send(unit, &reply, BYTE_COMMAND_TURNAROUND);
    return true;
}

static struct genesys_unit *unit_of(struct emulator *emulator)
{
    return CONTAINER_OF(emulator, struct genesys_unit, emulator);
}

static void receive(struct emulator *emulator, const uint8_t *bytes, size_t length)
{
    struct genesys_unit *unit = unit_of(emulator);
    struct line_buffer *line = &unit->link.line;
    for (size_t i = 0; unit->powered && i < length; i++) {
        if (take_command_byte(unit, bytes[i]) || bytes[i] == '\n')
            continue;
        if (bytes[i] == '\r')
            take_line(unit);
        else if (bytes[i] == '\b')
            line_truncate(line, line->length - (line->length > 0));
        else
            line_add_byte(line, bytes[i]);
    }
}

static bool find_model(const char *name, struct emulator_model *model)
{
    struct unit_build build;
    if (!genesys_unit_find_build(name, &build))
        return false;
    *model = (struct emulator_model){
        .outputs = {{"", build.model->voltage_v, build.current_a, false}}, .output_count = 1};
    TEXT_FORMAT(model->name, "%s%s", build.name, name + strlen(build.name));
    return true;
}

static const char *fault_name(size_t index)
{
    return index < COUNT_OF(faults) ? faults[index].name : NULL;
}

static struct emulator *create(const struct emulator_setup *setup)
{
    struct genesys_unit *unit = memory_new(1, sizeof *unit);
    unit->emulator.family = &genesys_emulator;
    unit->setup = *setup;
    genesys_unit_find_build(setup->model->name, &unit->build);
    unit->variant = &variants[setup->variant % COUNT_OF(variants)];
    unit->address = (uint8_t)setup->config->address;
    genesys_unit_init(unit);
    return &unit->emulator;
}

static void destroy(struct emulator *emulator)
{
    struct genesys_unit *unit = unit_of(emulator);
    timer_stop(&unit->watch);
    timer_stop(&unit->retransmission);
    free(unit);
}

static bool disturb(struct emulator *emulator, enum emulator_event event)
{
    return genesys_unit_disturb(unit_of(emulator), event);
}

static bool set_fault(struct emulator *emulator, size_t index, bool active)
{
    if (index >= COUNT_OF(faults))
        return false;
    struct genesys_unit *unit = unit_of(emulator);
    unit->causes &= (uint8_t)~faults[index].bit;
    unit->causes |= active ? faults[index].bit : 0;
    genesys_unit_update(unit);
    return true;
}

const struct emulator_family genesys_emulator = {
    .driver = "genesys",
    .variant_count = COUNT_OF(variants),
    .model_name = genesys_unit_model_name,
    .find_model = find_model,
    .fault_name = fault_name,
    .create = create,
    .destroy = destroy,
    .receive = receive,
    .disturb = disturb,
    .set_fault = set_fault,
};
