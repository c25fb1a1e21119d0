#include "drivers/sim/bms/bms_frames.h"

#include <math.h>

#include "core/base/memory.h"

enum {
    EXTRA_FRAMES = 8 // beyond one for each source: a built-in protocol's, and the identity
};

static struct can_message *add_frame(struct bms_frames *frames, uint32_t id, bool extended,
                                     unsigned length)
{
    struct can_message *message = &frames->messages[frames->count++];
    *message = (struct can_message){.id = id, .extended = extended, .length = (uint8_t)length};
    return message;
}

static double clamp(double value, double low, double high)
{
    return fmin(fmax(value, low), high);
}

static void put_big(uint8_t *bytes, double count)
{
    const long word = lround(clamp(count, 0, UINT16_MAX));
    bytes[0] = (uint8_t)(word >> 8);
    bytes[1] = (uint8_t)word;
}

static void put_little(uint8_t *bytes, double count)
{
    const uint16_t word = (uint16_t)lround(clamp(count, INT16_MIN, INT16_MAX));
    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)(word >> 8);
}

static void encode_elcon(struct bms_frames *frames, const double *values)
{
    uint8_t *data = add_frame(frames, 0x1806E5F4, true, 8)->data;
    put_big(data, values[BMS_VOLTAGE_LIMIT] * 10);
    put_big(data + 2, values[BMS_CURRENT_LIMIT] * 10);
    data[4] = values[BMS_PERMIT] == 0;
}

static void encode_pylontech(struct bms_frames *frames, const double *values, double scale_v)
{
    uint8_t *data = add_frame(frames, 0x351, false, 8)->data;
    put_little(data, values[BMS_VOLTAGE_LIMIT] * 10);
    put_little(data + 2, values[BMS_CURRENT_LIMIT] * 10);

    data = add_frame(frames, 0x355, false, 4)->data;
    put_little(data, values[BMS_SOC]);
    put_little(data + 2, 100);

    data = add_frame(frames, 0x356, false, 6)->data;
    put_little(data, values[BMS_VOLTAGE] / scale_v);
    put_little(data + 2, values[BMS_CURRENT] * 10);
    put_little(data + 4, values[BMS_TEMPERATURE] * 10);

    add_frame(frames, 0x359, false, 7)->data[1] = values[BMS_FAULT] != 0 ? 0x08 : 0;
    add_frame(frames, 0x35C, false, 2)->data[0] = values[BMS_PERMIT] != 0 ? 0xC0 : 0x40;

    data = add_frame(frames, 0x373, false, 8)->data;
    put_little(data, values[BMS_MIN_CELL_VOLTAGE] * 1000);
    put_little(data + 2, values[BMS_CELL_VOLTAGE] * 1000);
    put_little(data + 4, values[BMS_MIN_TEMPERATURE] + 273.15);
    put_little(data + 6, values[BMS_TEMPERATURE] + 273.15);
}

static uint64_t raw_of(const struct can_signal *signal, double value)
{
    const double count = (value - signal->offset) / signal->factor;
    if (signal->encoding == CAN_FLOAT)
        return signal->bits.length == 32
                   ? (union can_float){.single_value = (float)count}.single_bits
                   : (union can_float){.double_value = count}.double_bits;
    const bool is_signed = signal->encoding == CAN_SIGNED;
    const double codes = exp2(fmin(signal->bits.length - is_signed, 53));
    return (uint64_t)llround(clamp(count, is_signed ? -codes : 0, codes - 1));
}

// Writes the value into each frame that carries the signal, and adds one if there is none.
static void put_signal(struct bms_frames *frames, const struct can_signal *signal, double value)
{
    bool carried = false;
    for (size_t i = 0; i < frames->count; i++) {
        struct can_message *message = &frames->messages[i];
        if (!can_signal_is_in(signal, message))
            continue;
        can_bits_write(signal->bits, message->data, raw_of(signal, value));
        carried = true;
    }
    if (carried)
        return;
    uint8_t *data = add_frame(frames, signal->id, signal->extended, signal->frame_length)->data;
    if (signal->selector.length)
        can_bits_write(signal->selector, data, signal->first_page);
    can_bits_write(signal->bits, data, raw_of(signal, value));
}

static double usual_value(const struct bms_source *source, const struct bms_report *report)
{
    const struct can_signal *signal = &source->signal;
    const double value = report->values[source->role];
    if (source->role == BMS_CELL_VOLTAGE || source->role == BMS_MIN_CELL_VOLTAGE)
        return report->usual_cell_v;
    if (source->role == BMS_TEMPERATURE || source->role == BMS_MIN_TEMPERATURE)
        return report->usual_temperature_c;
    return can_signal_compare_range(signal, value) > 0 ? signal->highest : value;
}

// The highest is two thirds of the way along the role's signals, and the lowest one third.
static void put_extreme(struct bms_frames *frames, const struct bms_layout *layout,
                        enum bms_role role, const struct bms_report *report)
{
    const struct bms_source *first = NULL;
    size_t count = 0;
    for (size_t i = 0; i < layout->source_count; i++)
        if (layout->sources[i].role == role && count++ == 0)
            first = &layout->sources[i];
    const size_t thirds = bms_role_merge(role) == BMS_MERGE_HIGHEST ? 2 : 1;
    if (first && report->values[role] != usual_value(first, report))
        put_signal(frames, &first[count * thirds / 3].signal, report->values[role]);
}

// Multiplexed signals go first, so that each page exists when the others are written to them all.
static void encode_dbc(struct bms_frames *frames, const struct bms_layout *layout,
                       const struct bms_report *report)
{
    const struct bms_identity *identity = &layout->config.identity;
    for (int pass = 0; pass < 2; pass++) {
        const bool multiplexed = pass == 0;
        for (size_t i = 0; i < layout->source_count; i++) {
            const struct bms_source *source = &layout->sources[i];
            if ((source->signal.selector.length > 0) == multiplexed)
                put_signal(frames, &source->signal, usual_value(source, report));
        }
        if (identity->signal[0] && (layout->identity.selector.length > 0) == multiplexed)
            put_signal(frames, &layout->identity, identity->value);
    }
    put_extreme(frames, layout, BMS_MIN_CELL_VOLTAGE, report);
    put_extreme(frames, layout, BMS_CELL_VOLTAGE, report);
    put_extreme(frames, layout, BMS_MIN_TEMPERATURE, report);
    put_extreme(frames, layout, BMS_TEMPERATURE, report);
}

void bms_frames_encode(struct bms_frames *frames, const struct bms_layout *layout,
                       const struct bms_report *report)
{
    const struct bms_config *config = &layout->config;
    if (!frames->messages)
        frames->messages =
            memory_new(layout->source_count + EXTRA_FRAMES, sizeof *frames->messages);
    frames->count = 0;
    if (config->protocol == BMS_PROTOCOL_ELCON)
        encode_elcon(frames, report->values);
    else if (config->protocol == BMS_PROTOCOL_PYLONTECH)
        encode_pylontech(frames, report->values, config->voltage_scale_v);
    else
        encode_dbc(frames, layout, report);
    if (config->identity.message.length)
        frames->messages[frames->count++] = config->identity.message;
}
